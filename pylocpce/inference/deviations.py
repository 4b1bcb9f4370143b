"""Sampling error as a matrix F, with covariance F'F between the estimates.

Its rows are patients' or clusters' influences, or bootstrap deviations. Errors,
contrasts and bands all read it, so they work alike for both.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pylocpce._arrays import Array, Mask

MULTIPLIER_DRAWS = 2000
_ROWS_PER_PRODUCT = 512


@dataclass(frozen=True, eq=False)
class Deviations:
    """`blocks()` yields the rows of F, in runs, so that F need not fit in memory."""

    blocks: Callable[[], Iterable[Array]]
    seed: int
    df: float = np.inf  # of the t law that intervals use

    def mapped(self, transform: Callable[[Array], Array]) -> "Deviations":
        """The deviations of a linear function of the estimates."""
        return Deviations(lambda: map(transform, self.blocks()), self.seed, self.df)

    def stored(self) -> "Deviations":
        matrix = self.matrix()
        return Deviations(lambda: [matrix], self.seed, self.df)

    def matrix(self) -> Array:
        return np.concatenate(list(self.blocks()))

    @cached_property
    def std_error(self) -> Array:
        return np.sqrt(sum(np.einsum("ij,ij->j", b, b) for b in self.blocks()))

    def covariance(self) -> Array:
        return np.asarray(sum(block.T @ block for block in self._long_blocks()))

    @cached_property
    def draws(self) -> Array:
        """Draws x estimates, by the Gaussian multiplier bootstrap."""
        rng = np.random.default_rng(self.seed)
        total = sum(
            rng.standard_normal((len(block), MULTIPLIER_DRAWS)).T @ block
            for block in self._long_blocks()
        )
        if np.isinf(self.df):
            return np.asarray(total)
        return total / np.sqrt(rng.chisquare(self.df, (MULTIPLIER_DRAWS, 1)) / self.df)

    def critical_value(self, level: float) -> float:
        tail = (1 + level) / 2
        return float(
            special.ndtri(tail) if np.isinf(self.df) else special.stdtrit(self.df, tail)
        )

    def p_value(self, estimates: Array) -> Array:
        size = -np.abs(standardized(estimates, self.std_error))
        return 2 * (special.ndtr(size) if np.isinf(self.df) else special.stdtr(self.df, size))

    def supremum(self, included: Mask) -> "Supremum":
        ratios = self.draws[:, included] / self.std_error[included]
        return Supremum(np.abs(ratios).max(axis=1), self)

    def _long_blocks(self) -> Iterator[Array]:
        waiting: list[Array] = []
        for block in self.blocks():
            for start in range(0, len(block), _ROWS_PER_PRODUCT):
                waiting.append(block[start : start + _ROWS_PER_PRODUCT])
                if sum(map(len, waiting)) >= _ROWS_PER_PRODUCT:
                    yield np.concatenate(waiting)
                    waiting = []
        if waiting:
            yield np.concatenate(waiting)


@dataclass(frozen=True, eq=False)
class Supremum:
    """The law of the largest absolute t statistic over a set of estimates."""

    draws: Array
    deviations: Deviations

    def critical_value(self, level: float) -> float:
        """Exceeded exactly when `p_value` is at most 1 - level."""
        allowed = int((1 - level) * (len(self.draws) + 1) + 1e-9)
        simulated = np.sort(self.draws)[-allowed] if allowed else np.inf
        return max(float(simulated), self.deviations.critical_value(level))

    def p_value(self, statistic: float) -> float:
        return float((1 + np.sum(self.draws >= statistic)) / (1 + len(self.draws)))


def standardized(estimates: Array, std_error: Array) -> Array:
    return estimates / np.where(std_error > 0, std_error, np.nan)
