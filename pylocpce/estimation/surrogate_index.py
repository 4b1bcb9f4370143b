"""A new trial's effect on the outcome, from its markers and an old trial's outcomes.

With mu(x, m) the old trial's mean outcome, the estimate is the new trial's effect on
mu(X, M), plus the old trial's mean of r (Y - mu), where

    r = p_new(x) {f_1(m | x) - f_0(m | x)} / p_old(x, m)

(Athey, Chetty, Imbens and Kang). It holds if mu or r is right. By Bayes' rule r follows
from the chances, given (X, M), of being in the new trial and there in the treated arm.
"""

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.errors import warn
from pylocpce.estimation.chance_influence import influence_of_chances
from pylocpce.estimation.linear_terms import ArmContrast, LeastSquares
from pylocpce.learners.linear import with_intercept
from pylocpce.nuisances.surrogate_index import IndexModels

_ROUNDING = 1e-12


def density_ratio(models: IndexModels) -> Array:
    """p_new(x, m) / p_old(x, m), at the rows of both trials."""
    chance, share = models.chance_new, models.is_new.mean()
    return chance / np.maximum(1 - chance, _ROUNDING) * (1 - share) / share


def correction(
    models: IndexModels,
    old: Study,
    outcome: Array,
    new: Study,
    contrast: ArmContrast,
    clip: float,
) -> tuple[float, Array, Array]:
    """The mean of r (Y - mu), and the influence on it of each old and each new row.

    r gains the linear function of (X, M) that makes the estimate insensitive to mu's
    linear terms. It vanishes if r is right. If only mu is, it carries mu's own error.
    """
    is_new, mu = models.is_new, models.index
    shares = old.weights / old.weights.sum()
    pi, treated = contrast.shares @ new.treatment, models.treated_if_new[~is_new]
    uncapped = density_ratio(models)[~is_new]
    ratio = _capped(uncapped, clip)
    tilt = treated / pi - (1 - treated) / (1 - pi)
    weights = shares * ratio * tilt

    terms = with_intercept(models.features)
    # How mu moves with its linear predictor; a tree's risks can be exactly 0.
    rate = np.maximum(mu * (1 - mu), _ROUNDING) if models.is_risk else np.ones_like(mu)
    moves = terms * rate[:, None]
    imbalance = contrast.weights @ moves[is_new] - weights @ moves[~is_new]
    regression = LeastSquares.of(terms[~is_new], shares * rate[~is_new])
    weights = weights + regression.per_value @ imbalance / rate[~is_new]

    parts = weights * (outcome - mu[~is_new])
    estimate = float(parts.sum())
    restored = parts if models.is_cross_fitted else parts * regression.unshrinking
    of_old = restored - shares * estimate
    if models.logistic_fits is None:
        return estimate, of_old, np.zeros(new.n)

    # What the calibration leaves of the residuals, through which r moves the estimate.
    working = (outcome - mu[~is_new]) / rate[~is_new]
    left = working - regression.design @ (working @ regression.per_value)
    by_tilt = shares * ratio * left * rate[~is_new]
    of_rows = influence_of_chances(
        models,
        models.logistic_fits,
        by_membership=by_tilt * tilt * (ratio == uncapped),
        by_new_arm=by_tilt * treated * (1 - treated) / (pi * (1 - pi)),
    )
    by_pi = -by_tilt @ (treated / pi**2 + (1 - treated) / (1 - pi) ** 2)
    of_new = of_rows[is_new] + by_pi * contrast.shares * (new.treatment - pi)
    return estimate, of_old + of_rows[~is_new], of_new


def direct_effect(
    models: IndexModels, old: Study, outcome: Array
) -> tuple[float, Array]:
    """What the old trial's arm adds to the outcome given (X, M), with its influence.

    It is the mean of E(Y | X, M, Z = 1) - E(Y | X, M, Z = 0), weighted by e (1 - e)
    with e = P(Z = 1 | X, M), so it compares where the arms overlap (Robinson 1988).
    """
    arm = old.treatment - models.treated_if_old[~models.is_new]
    residual = outcome - models.index[~models.is_new]
    information = old.weights @ arm**2
    if information < _ROUNDING**0.5 * old.weights.sum():  # the arms do not overlap
        return np.nan, np.zeros(old.n)
    weights = old.weights * arm / information
    estimate = float(weights @ residual)
    return estimate, weights * (residual - estimate * arm)


def _capped(ratio: Array, clip: float) -> Array:
    if count := np.count_nonzero(ratio * clip > 1):
        warn(
            "clipped-trial-weights",
            f"{count} of the old trial's patients are over {1 / clip:g} times as like "
            "the new one's, and their weights were cut to that by the fit's clip.",
            count=count,
            clip=clip,
        )
        return np.minimum(ratio, 1 / clip)
    return ratio
