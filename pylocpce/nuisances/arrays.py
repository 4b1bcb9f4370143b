"""All that the estimator needs from the learners, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array, Rows
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.margin import Margins, take_margins


@dataclass(frozen=True, eq=False)
class Nuisances:
    """In the user's units. Pairs are indexed by arm: control, then treated."""

    treatment: Array
    intermediate: Array
    weights: Array
    propensity: Array  # of the treated arm, after clipping
    residual: Array
    curves: tuple[Curves, Curves]
    margins: Margins

    @property
    def n(self) -> int:
        return len(self.treatment)

    @property
    def inverse_propensity(self) -> Array:
        """units x arms: 1 / pi_z in the column of the unit's own arm, else 0."""
        treated = self.treatment
        inverse = 1 / np.where(treated == 1, self.propensity, 1 - self.propensity)
        return np.array([(1 - treated) * inverse, treated * inverse]).T

    def take(self, rows: Rows) -> "Nuisances":
        if isinstance(rows, slice) and rows.indices(self.n) == (0, self.n, 1):
            return self
        return Nuisances(
            self.treatment[rows],
            self.intermediate[rows],
            self.weights[rows],
            self.propensity[rows],
            self.residual[rows],
            (self.curves[0].take(rows), self.curves[1].take(rows)),
            take_margins(self.margins, rows),
        )
