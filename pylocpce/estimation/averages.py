"""The mean of M and of Y under each arm, by augmented inverse probability weighting.

With g_z(X) = E[V | X, Z = z], the mean of a variable V under arm z is that of

    g_z(X) + 1{Z = z} {V - g_z(X)} / pi_z(X)

(Robins, Rotnitzky and Zhao 1994). If the propensity is right, any g will do. Without
covariates it is the arm's own mean, with normalized weights.
"""

from functools import partial

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.mean_equation import Mean, Summands
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves

# The trapezoid rule in the normal score, whose error is tiny for smooth integrands.
SCORE_SPACING = 0.5
_SCORES = SCORE_SPACING * np.arange(-12, 13)
_MASS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def expectation(units: Nuisances, arm: int, curves: Curves | None = None) -> Array:
    """E[curves(M) | X, Z = arm] for each unit; without `curves`, E[M | X, Z = arm].

    The only place where the means read the law of M.
    """
    margin = units.margins[arm]
    if curves is not None and len(curves.nodes) > 2:
        return curves.at(margin.quantile(_SCORES)) @ _MASS
    if margin.log_scale:
        mean = margin.quantile(_SCORES) @ _MASS
    else:
        mean = margin.location + margin.scale * (margin.law.quantile(_SCORES) @ _MASS)
    return mean if curves is None else curves.at(mean[:, None])[:, 0]


def at_own_marker(units: Nuisances, arm: int) -> Array:
    """mu_arm(X, M) at each unit's observed M."""
    return units.curves[arm].at(units.intermediate[:, None])[:, 0]


def marker_means(adjusted: bool) -> list[Mean]:
    """Under control, then treatment."""
    return [Mean(partial(_marker, arm, adjusted), False) for arm in (0, 1)]


def outcome_means(adjusted: bool) -> list[Mean]:
    """Under control, then treatment."""
    return [Mean(partial(_outcome, arm, adjusted), True) for arm in (0, 1)]


def _marker(arm: int, adjusted: bool, units: Nuisances) -> Summands:
    regression = expectation(units, arm) if adjusted else None
    return _augmented(units, arm, units.intermediate, regression)


def _outcome(arm: int, adjusted: bool, units: Nuisances) -> Summands:
    regression = expectation(units, arm, units.curves[arm]) if adjusted else None
    outcome = at_own_marker(units, arm) + units.residual
    return _augmented(units, arm, outcome, regression)


def _augmented(
    units: Nuisances, arm: int, values: Array, regression: Array | None
) -> Summands:
    inverse = units.inverse_propensity[:, arm]
    if regression is None:
        return Summands(np.zeros(units.n), inverse * values, inverse, True)
    return Summands(regression, inverse * (values - regression), np.ones(units.n))
