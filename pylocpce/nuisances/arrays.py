"""All that the estimator needs from the learners, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array, Mask, Rows
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.margin import Margins, take_margins


@dataclass(frozen=True, eq=False)
class AssayLimit:
    """The stratum of patients whose marker under treatment is at the lower limit."""

    value: float
    probability: Array  # P(M1 is at the limit | X)
    outcome: Array  # mu_1(X, at the limit)

    def take(self, rows: Rows) -> "AssayLimit":
        return AssayLimit(self.value, self.probability[rows], self.outcome[rows])


@dataclass(frozen=True, eq=False)
class Attrition:
    """The models behind the residuals, when outcomes are missing or censored."""

    fitted: Array  # the outcome at the unit's own (X, Z, M); if censored, the risk
    hazard: Array  # units x periods: the chance of being lost in each
    weight: Array  # 1 / P(the outcome is known) where it is, else 0
    floor: float  # under those probabilities

    def take(self, rows: Rows) -> "Attrition":
        per_unit = self.fitted[rows], self.hazard[rows], self.weight[rows]
        return Attrition(*per_unit, self.floor)


@dataclass(frozen=True, eq=False)
class Nuisances:
    """In the user's units. Pairs are indexed by arm: control, then treated.

    The fitted value plus `residual` is the outcome or, where some are missing or
    censored, a doubly robust pseudo-outcome.

    For a treated-only marker, `curves[0]` is flat, `margins[0]` is a stand-in centred
    on the controls' constant, and arm 1 describes M above the assay's `limit`. For a
    binary marker, a margin's `location` is P(M = 1 | X) and the nodes are 0 and 1.
    """

    treatment: Array
    intermediate: Array
    weights: Array
    propensity: Array  # of the treated arm, after clipping
    residual: Array
    curves: tuple[Curves, Curves]
    margins: Margins
    limit: AssayLimit | None = None
    attrition: Attrition | None = None

    @property
    def n(self) -> int:
        return len(self.treatment)

    @property
    def inverse_propensity(self) -> Array:
        """units x arms: 1 / pi_z in the column of the unit's own arm, else 0."""
        treated = self.treatment
        inverse = 1 / np.where(treated == 1, self.propensity, 1 - self.propensity)
        return np.array([(1 - treated) * inverse, treated * inverse]).T

    @property
    def at_limit(self) -> Mask:
        """The treated units at the assay's lower limit."""
        if self.limit is None:
            return np.zeros(self.n, dtype=bool)
        return (self.treatment == 1) & (self.intermediate == self.limit.value)

    @property
    def fitted(self) -> Array:
        """The outcome model at each unit's own arm and marker."""
        marker = self.intermediate[:, None]
        control, treated = (curves.at(marker)[:, 0] for curves in self.curves)
        if self.limit is not None:
            treated = np.where(self.at_limit, self.limit.outcome, treated)
        return np.where(self.treatment == 1, treated, control)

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
            self.limit and self.limit.take(rows),
            self.attrition and self.attrition.take(rows),
        )
