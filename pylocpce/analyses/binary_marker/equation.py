"""The estimating equation of a binary marker's strata.

With p_z = P(M = 1 | X, Z = z), e(p_1, p_0) the stratum's probability given X, and
w_z = 1{Z = z} / pi_z, a unit's summands for the stratum (s_1, s_0) are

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
from pylocpce.estimation.mean_equation import Mean, MeanEquation, Summands
from pylocpce.nuisances.arrays import Nuisances

Stratum = tuple[int, int]  # (m1, m0)


def strata_equation(
    nuisances: Nuisances, strata: Sequence[Stratum], odds_ratio: float
) -> MeanEquation:
    """Its means are those of o_0 in each stratum, then of o_1, then of q."""
    columns = [
        Mean(partial(_outcome, stratum, odds_ratio, arm), True)
        for arm in (0, 1)
        for stratum in strata
    ]
    columns += [Mean(partial(share, each, odds_ratio), False) for each in strata]
    equation = MeanEquation(columns, nuisances)
    equation.is_orthogonal = (
        False  # to the marker's model, only if the others are right
    )
    return equation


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


def share(stratum: Stratum, odds_ratio: float, units: Nuisances) -> Summands:
    """q."""
    p0, p1 = (margin.location for margin in units.margins)
    cell, in_p1, in_p0 = cell_probability(p1, p0, stratum, odds_ratio)
    control, treated = units.inverse_propensity.T
    marker = units.intermediate
    correction = in_p1 * treated * (marker - p1) + in_p0 * control * (marker - p0)
    return Summands(cell, correction, np.ones(units.n))


def _outcome(
    stratum: Stratum, odds_ratio: float, arm: int, units: Nuisances
) -> Summands:
    level, q = stratum[1 - arm], share(stratum, odds_ratio, units)
    mean = units.curves[arm].at(np.array([float(level)]))[:, 0]
    p = units.margins[arm].location
    of_level = p if level == 1 else 1 - p
    # A learner may rule out a value that a patient has; that residual is then unused.
    in_stratum = q.plug_in / np.where(of_level > 0, of_level, np.inf)
    weight = units.inverse_propensity[:, arm] * (units.intermediate == level)
    correction = mean * q.correction + weight * in_stratum * units.residual
    return Summands(mean * q.plug_in, correction, q.count)
