"""The departure from principal ignorability under which the marker is only prognostic.

The surface's projection on (1, m1, m0) has two slopes, each linear in the two deltas.
The pair delta* that makes both zero leaves the effect unrelated to the marker: all of
its association with the outcome is then due to unmeasured traits.
"""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.estimator import Estimator, Target
from pylocpce.estimation.mean_equation import straight_lines
from pylocpce.estimation.polynomial_estimator import PolynomialEstimator
from pylocpce.integration.plane_moments import PlaneWindows
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula


def slopes(
    nuisances: Nuisances,
    copula: Copula,
    robust: bool,
    deltas: tuple[float, float] = (0.0, 0.0),
) -> Estimator:
    """Its two estimates are the projection's slopes in m1 and in m0."""
    target = Target(Strata.of([(1, 0), (0, 1)]), copula, np.inf, robust=robust)
    windows = PlaneWindows(nuisances, copula)
    return PolynomialEstimator(nuisances, replace(target, deltas=deltas), windows)


@dataclass(frozen=True, eq=False)
class OnlyPrognostic:
    deltas: Array  # delta*, indexed by arm
    per_slope: Array  # arms x slopes: how it moves with an error in the slopes

    @classmethod
    def of(cls, nuisances: Nuisances, copula: Copula, robust: bool) -> "OnlyPrognostic":
        plain, step = slopes(nuisances, copula, robust), delta_step(nuisances)
        # An arm's mean depends on its own delta alone, so one move shows both.
        moved = slopes(without_outcome(nuisances), copula, robust, (step, step))
        per_delta = moved.means.T * [-1, 1] / step
        per_slope = -np.linalg.inv(per_delta).astype(np.float64)
        return cls(per_slope @ plain.working, per_slope)


def delta_step(nuisances: Nuisances) -> float:
    """A delta of ordinary size, so that differences lose no digits."""
    return float(nuisances.residual.std() / nuisances.intermediate.std()) or 1.0


def without_outcome(nuisances: Nuisances) -> Nuisances:
    """Estimates are linear in the outcome, so those from this are the deltas' share."""
    zero = straight_lines(nuisances.n, 0.0, 0.0)
    return replace(nuisances, curves=(zero, zero), residual=np.zeros(nuisances.n))
