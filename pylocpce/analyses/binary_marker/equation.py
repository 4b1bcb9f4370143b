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

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import Factored
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves

Stratum = tuple[int, int]  # (m1, m0)


class StrataEquation(Equation):
    """Solved on construction: `means` are of o_0 by stratum, then of o_1, then of q."""

    rows_per_chunk = 20_000

    def __init__(
        self, nuisances: Nuisances, strata: Sequence[Stratum], odds_ratio: float
    ):
        self.strata, self.odds_ratio, self.width = strata, odds_ratio, 3 * len(strata)
        self.total, self.means = nuisances.weights.sum(), np.zeros(self.width)

        def of_chunk(rows: slice) -> Array:
            units = nuisances.take(rows)
            return self.terms(units).value.sums(units.weights[:, None])[0]

        self.means = sum_over_chunks(of_chunk, nuisances.n, self.rows_per_chunk)

    def terms(self, units: Nuisances) -> Terms:
        return _StrataTerms(self, units)


class _StrataTerms(Terms):
    def __init__(self, equation: StrataEquation, units: Nuisances):
        self._levels = np.array(equation.strata, dtype=float).T[::-1]  # arms x strata
        cells, corrections = share_summands(units, equation.strata, equation.odds_ratio)
        self._shares = (cells + corrections) / equation.total
        factors = np.ones((3, *cells.shape))  # of q, in o_0, o_1 and q itself
        per_residual = np.zeros_like(factors)
        for arm, levels in enumerate(self._levels):
            factors[arm] = units.curves[arm].at(levels)
            p = units.margins[arm].location[:, None]
            of_level = np.where(levels == 1, p, 1 - p)
            has_level = units.intermediate[:, None] == levels
            weight = units.inverse_propensity[:, [arm]] * has_level
            # Where a learner rules out a patient's own value, that residual is unused.
            per_residual[arm] = (
                weight * cells / np.where(of_level > 0, of_level, np.inf)
            )
        weighted = factors * corrections + per_residual * units.residual[:, None]
        value = np.hstack(list(factors * cells + weighted)) - equation.means
        self.value = Factored.of(value / equation.total)
        self.inverse_weighted = Factored.of(np.hstack(list(weighted)) / equation.total)
        self.per_residual = Factored.of(np.hstack(list(per_residual)) / equation.total)

    def outcome_sums(self, arm: int, change: Curves | None, by_unit: Array) -> Array:
        moved = 1.0 if change is None else change.at(self._levels[arm])
        sums = np.zeros((by_unit.shape[1], 3, self._shares.shape[1]))
        sums[:, arm] = by_unit.T @ (moved * self._shares)
        return sums.reshape(len(sums), -1)


def share_summands(
    units: Nuisances, strata: Sequence[Stratum], odds_ratio: float
) -> tuple[Array, Array]:
    """Units x strata: e, and the correction that makes it q."""
    p0, p1 = (margin.location for margin in units.margins)
    by_stratum = [cell_probability(p1, p0, each, odds_ratio) for each in strata]
    cells, in_p1, in_p0 = np.moveaxis(np.array(by_stratum), 1, 0)
    (control, treated), marker = units.inverse_propensity.T, units.intermediate
    corrections = in_p1 * (treated * (marker - p1)) + in_p0 * (control * (marker - p0))
    return cells.T, corrections.T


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
