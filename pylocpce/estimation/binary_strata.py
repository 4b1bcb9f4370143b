"""The means behind a binary marker's strata.

With p_z = P(M = 1 | X, Z = z), e(p_1, p_0) the stratum's probability given X, and
w_z = 1{Z = z} / pi_z, a unit's contributions to the stratum (s_1, s_0) are

    q   = e + sum over z of (de/dp_z) w_z (M - p_z)
    o_z = mu_z(X, s_z) q + w_z 1{M = s_z} (Y - mu_z) e / P(M = s_z | X, Z = z)

The stratum's share is mean(q), and its mean outcome in arm z is mean(o_z) / mean(q).
Under monotonicity e is linear, and any two right models of the three suffice (Jiang,
Yang and Ding 2022). At a finite odds ratio (Tong, Kahan, Harhay and Li 2025) the
marker's model must be one of the two.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.mean_equation import Contribution, Mean
from pylocpce.nuisances.arrays import Nuisances

Stratum = tuple[int, int]  # (m1, m0)


def strata_means(strata: Sequence[Stratum], odds_ratio: float) -> list[Mean]:
    """Of o_0 by stratum, then of o_1, then of q."""
    outcomes = [partial(_outcomes, strata, odds_ratio, arm) for arm in (0, 1)]
    shares = partial(stratum_shares, strata, odds_ratio)
    return [*(Mean(each, of_outcome=True) for each in outcomes), Mean(shares, False)]


def _outcomes(
    strata: Sequence[Stratum], odds_ratio: float, arm: int, units: Nuisances
) -> Contribution:
    cells, corrections, _ = stratum_shares(strata, odds_ratio, units)
    levels = np.array([stratum[1 - arm] for stratum in strata], dtype=float)
    fitted, p = units.curves[arm].at(levels), units.margins[arm].location[:, None]
    of_level = np.where(levels == 1, p, 1 - p)
    weight = units.inverse_propensity[:, [arm]] * (
        units.intermediate[:, None] == levels
    )
    # Where a learner rules out a patient's own value, that residual is unused.
    weight *= cells / np.where(of_level > 0, of_level, np.inf)
    residuals = weight * units.residual[:, None]
    return Contribution(fitted * cells, fitted * corrections + residuals)


def stratum_shares(
    strata: Sequence[Stratum], odds_ratio: float, units: Nuisances
) -> Contribution:
    """Units x strata: e, and the correction that makes it q."""
    p0, p1 = (margin.location for margin in units.margins)
    by_stratum = [cell_probability(p1, p0, each, odds_ratio) for each in strata]
    cells, in_p1, in_p0 = np.moveaxis(np.array(by_stratum), 1, 0)
    (control, treated), marker = units.inverse_propensity.T, units.intermediate
    corrections = in_p1 * (treated * (marker - p1)) + in_p0 * (control * (marker - p0))
    return Contribution(cells.T, corrections.T)


def cell_probability(
    p1: Array, p0: Array, stratum: Stratum, odds_ratio: float
) -> tuple[Array, Array, Array]:
    """P((M1, M0) = stratum | X), and its derivatives in p1 and in p0.

    NaN stands for any odds ratio: where one arm's marker is constant, all agree.
    """
    odds_ratio = 1.0 if math.isnan(odds_ratio) else odds_ratio
    if math.isinf(odds_ratio):
        both, in_p1, in_p0 = p0, np.zeros_like(p0), np.ones_like(p0)
    else:
        # Plackett's root, in a form that loses no digits near an odds ratio of 1.
        excess = odds_ratio - 1
        discordant = p1 + p0 - 2 * p1 * p0
        root = np.sqrt(1 + 2 * excess * discordant + (excess * (p1 - p0)) ** 2)
        both = 2 * odds_ratio * p1 * p0 / (1 + excess * (p1 + p0) + root)
        in_p1, in_p0 = ((odds_ratio * p - excess * both) / root for p in (p0, p1))
    if stratum == (1, 1):
        return both, in_p1, in_p0
    if stratum == (1, 0):
        return p1 - both, 1 - in_p1, -in_p0
    if stratum == (0, 1):
        return p0 - both, -in_p1, 1 - in_p0
    return 1 - p1 - p0 + both, in_p1 - 1, in_p0 - 1
