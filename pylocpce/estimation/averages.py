"""The mean of M and of Y under each arm, by augmented inverse probability weighting.

With g_z(X) = E[V | X, Z = z], the mean of a variable V under arm z is that of

    g_z(X) + 1{Z = z} {V - g_z(X)} / pi_z(X)

(Robins, Rotnitzky and Zhao 1994). If the propensity is right, any g will do. Without
covariates it is the arm's own mean, with normalized weights.
"""

from functools import partial

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.mean_equation import Contribution, Mean
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.means import arm_means


def marker_means(adjusted: bool) -> list[Mean]:
    """Under control, then treatment."""
    return [Mean(partial(_marker, arm, adjusted), False) for arm in (0, 1)]


def outcome_means(adjusted: bool) -> list[Mean]:
    """Under control, then treatment."""
    return [Mean(partial(_outcome, arm, adjusted), True) for arm in (0, 1)]


def _marker(arm: int, adjusted: bool, units: Nuisances) -> Contribution:
    regression = arm_means(units, arm)[0] if adjusted else None
    return _augmented(units, arm, units.intermediate, regression)


def _outcome(arm: int, adjusted: bool, units: Nuisances) -> Contribution:
    regression = arm_means(units, arm)[1] if adjusted else None
    return _augmented(units, arm, units.fitted + units.residual, regression)


def _augmented(
    units: Nuisances, arm: int, values: Array, regression: Array | None
) -> Contribution:
    inverse = units.inverse_propensity[:, arm]
    if regression is None:
        return Contribution(np.zeros(units.n), inverse * values, inverse)
    return Contribution(regression, inverse * (values - regression))
