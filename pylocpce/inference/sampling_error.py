"""Sampling error as a matrix F, with covariance F'F between the estimates.

Its rows are patients' or clusters' influences, or bootstrap deviations. Errors,
contrasts and bands all read it, so they work alike for both.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from pylocpce._arrays import Array, Mask
from pylocpce.errors import DataError

MULTIPLIER_DRAWS = 2000
_ROWS_PER_PRODUCT = 512


@dataclass(frozen=True, eq=False)
class SamplingError:
    """`blocks()` yields the rows of F, in runs, so that F need not fit in memory."""

    blocks: Callable[[], Iterable[Array]]
    seed: int
    df: float = np.inf  # of the t law that intervals use
    variance: Callable[[], Array] | None = None  # a quicker way to the diagonal of F'F

    @classmethod
    def of(cls, matrix: Array, seed: int, df: float) -> "SamplingError":
        return cls(partial(_followed_by, list, matrix), seed, df)

    def mapped(self, transform: Callable[[Array], Array]) -> "SamplingError":
        """The deviations of a few linear functions of the estimates."""
        return SamplingError.of(
            np.concatenate([transform(b) for b in self.blocks()]), self.seed, self.df
        )

    def stored(self) -> "SamplingError":
        return SamplingError.of(self.matrix(), self.seed, self.df)

    def minus(self, other: "SamplingError") -> "SamplingError":
        """The deviations of a difference; both must be of one fit and one method."""
        matrix, taken = self.matrix(), other.matrix()
        matrix[: len(taken)] -= taken  # only this one may have extra rows
        return SamplingError.of(matrix, self.seed, self.df)

    def with_rows(self, rows: Array) -> "SamplingError":
        """With more independent sources of error."""
        blocks = partial(_followed_by, self.blocks, rows)
        variance = partial(np.add, self.std_error**2, sum_of_squares([rows]))
        return SamplingError(blocks, self.seed, self.df, variance)

    def matrix(self) -> Array:
        return np.concatenate(list(self.blocks()))

    @cached_property
    def std_error(self) -> Array:
        return np.sqrt(
            self.variance() if self.variance else sum_of_squares(self.blocks())
        )

    def covariance(self) -> Array:
        return np.asarray(sum(block.T @ block for block in self._long_blocks()))

    @cached_property
    def draws(self) -> Array:
        """Draws x estimates, by the Gaussian multiplier bootstrap."""
        rng = np.random.default_rng(self.seed)
        unit = np.where(self.std_error > 0, self.std_error, 1.0)
        return unit * sum(
            rng.standard_normal((len(block), MULTIPLIER_DRAWS), np.float32).T
            @ (block / unit).astype(np.float32)
            for block in self._long_blocks()
        )

    def critical_value(self, level: float) -> float:
        tail = (1 + level) / 2
        return float(
            special.ndtri(tail) if np.isinf(self.df) else special.stdtrit(self.df, tail)
        )

    def table(
        self, estimates: Array, level: float, null: Array | float = 0.0
    ) -> dict[str, Array]:
        """The columns that every table of estimates has."""
        known = np.isfinite(estimates) & (self.std_error > 0)
        std_error = np.where(known, self.std_error, np.nan)
        reach = self.critical_value(level) * std_error
        size = -np.abs(estimates - null) / std_error
        tail = special.ndtr(size) if np.isinf(self.df) else special.stdtr(self.df, size)
        return {
            "estimate": estimates,
            "std_error": std_error,
            "conf_low": estimates - reach,
            "conf_high": estimates + reach,
            "p_value": 2 * tail,
        }

    def supremum(
        self, included: Mask, df: float, centring: Array | None = None
    ) -> "Supremum":
        """Over the included estimates, each less their `centring`-weighted mean."""
        draws, std_error = self.draws, self.std_error
        if centring is not None:
            draws = draws - (draws @ centring)[:, None]
            blocks = (block - (block @ centring)[:, None] for block in self.blocks())
            std_error = np.sqrt(sum_of_squares(blocks))
        largest = np.abs(draws[:, included] / std_error[included]).max(axis=1)
        df = min(df, self.df)
        largest *= np.sqrt(
            df / np.random.default_rng(self.seed + 1).chisquare(df, len(largest))
        )
        return Supremum(largest, std_error[included], self)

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
    std_error: Array
    error: SamplingError

    def critical_value(self, level: float) -> float:
        """Exceeded exactly when `p_value` is at most 1 - level."""
        allowed = int((1 - level) * (len(self.draws) + 1) + 1e-9)
        if allowed < 2:
            raise DataError(
                f"level={level:g} is too high for a band from {len(self.draws):,} "
                "draws. Give at most 0.999."
            )
        simulated = np.sort(self.draws)[-allowed]
        return max(float(simulated), self.error.critical_value(level))

    def p_value(self, estimates: Array) -> float:
        """Of the hypothesis that the true values are all zero."""
        statistic = np.abs(estimates / self.std_error).max()
        return float((1 + np.sum(self.draws >= statistic)) / (1 + len(self.draws)))


def sum_of_squares(blocks: Iterable[Array]) -> Array:
    return np.asarray(sum(np.einsum("ij,ij->j", block, block) for block in blocks))


def _followed_by(blocks: Callable[[], Iterable[Array]], last: Array) -> Iterator[Array]:
    yield from blocks()
    yield last
