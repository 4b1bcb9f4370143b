"""The departure from principal ignorability under which the marker is only prognostic.

The surface's projection on (1, m1, m0) has two slopes, each linear in the two deltas.
The pair delta* that makes both zero leaves the effect unrelated to the marker: all of
its association with the outcome is then due to unmeasured traits.
"""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.basis_fit import BasisFit
from pylocpce.estimation.ignorability import Departure
from pylocpce.integration.projection import ProjectionWindows
from pylocpce.integration.working_model import WorkingModel
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines
from pylocpce.scores.copula import Copula

_SPACING = 0.35  # of the lattice, which here meets the deltas' curves too


def plane(
    nuisances: Nuisances,
    copula: Copula,
    robust: bool,
    deltas: tuple[float, float] = (0.0, 0.0),
) -> BasisFit:
    """The projection on 1, m1 and m0, solved in one step as local estimates are."""
    has_steps = not nuisances.curves[0].is_straight
    windows = ProjectionWindows(nuisances, WorkingModel(), copula, _SPACING, has_steps)
    return BasisFit(nuisances, windows, Departure.of(nuisances, copula, deltas), robust)


@dataclass(frozen=True, eq=False)
class OnlyPrognostic:
    deltas: Array  # delta*, indexed by arm
    per_term: Array  # arms x the plane's terms: how it moves with an error in them

    @classmethod
    def of(cls, nuisances: Nuisances, copula: Copula, robust: bool) -> "OnlyPrognostic":
        plain, step = plane(nuisances, copula, robust), delta_step(nuisances)
        # An arm's mean depends on its own delta alone, so one move shows both.
        moved = plane(without_outcome(nuisances), copula, robust, (step, step))
        per_delta = moved.means.T[1:] * [-1, 1] / step
        per_term = -np.linalg.inv(per_delta) @ np.eye(3)[1:]
        return cls(per_term @ plain.working, per_term)


def delta_step(nuisances: Nuisances) -> float:
    """A delta of ordinary size, so that differences lose no digits."""
    return float(nuisances.residual.std() / nuisances.intermediate.std()) or 1.0


def without_outcome(nuisances: Nuisances) -> Nuisances:
    """Estimates are linear in the outcome, so those from this are the deltas' share."""
    zero = PiecewiseLines.constant(nuisances.n, 0.0)
    return replace(nuisances, curves=(zero, zero), residual=np.zeros(nuisances.n))
