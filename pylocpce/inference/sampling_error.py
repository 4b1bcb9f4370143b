"""Sampling error as a matrix F, with covariance F'F between the estimates.

Its rows are patients' or clusters' influences, or bootstrap deviations. Errors,
contrasts and bands all read it, so they work alike for both.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from pylocpce._arrays import Array, Mask
from pylocpce._spelling import argument
from pylocpce.errors import DataError

BAND_DRAWS = 2000  # a 5% level is then right to half a percentage point
# Beyond this, multiplying the rows of F by noise is quicker, unless they are many.
_FEW_ESTIMATES = 128
_ROWS_PER_PRODUCT = 512
_NORMAL_DF = 1e9


@dataclass(frozen=True, eq=False)
class SamplingError:
    """`blocks()` yields the rows of F, in runs, so that F need not fit in memory."""

    blocks: Callable[[], Iterable[Array]]
    seed: int
    df: float | Array = np.inf  # of the t law that intervals use; one, or one each
    variance: Callable[[], Array] | None = None  # a quicker way to the diagonal of F'F
    rows: int = 0  # of F, where that is known

    @classmethod
    def of(cls, matrix: Array, seed: int, df: float | Array) -> "SamplingError":
        return cls(partial(_one_block, matrix), seed, df, rows=len(matrix))

    def with_df(self, df: float | Array) -> "SamplingError":
        """With these degrees of freedom, where they are the fewer."""
        return replace(self, df=np.minimum(self.df, df))

    def with_rows(self, blocks: Callable[[], Iterable[Array]]) -> "SamplingError":
        return replace(self, blocks=blocks, variance=None)

    def mapped(self, transform: Callable[[Array], Array]) -> "SamplingError":
        """The error of a few linear functions of the estimates.

        Each has the fewest degrees of freedom of the estimates that enter it.
        """
        matrix = np.concatenate([transform(block) for block in self.blocks()])
        df = self.df
        if isinstance(df, np.ndarray) and df.ndim:
            levels = np.unique(df)
            # Uneven probes, so that the weights of a contrast cannot cancel.
            noise = np.random.default_rng(0).random(len(df)) + 1
            enters = transform((df == levels[:, None]) * noise) != 0
            df = np.where(enters, levels[:, None], np.inf).min(axis=0)
        return SamplingError.of(matrix, self.seed, df)

    def plus(self, other: "SamplingError", factor: float = 1.0) -> "SamplingError":
        """The error of a sum; both must be of one fit and one method."""
        matrix = self.matrix() + factor * other.matrix()
        return SamplingError.of(matrix, self.seed, np.minimum(self.df, other.df))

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
        """Draws x estimates, from the normal law with this covariance."""
        rng = np.random.default_rng(self.seed)
        unit = np.where(self.std_error > 0, self.std_error, 1.0)
        if len(unit) <= max(_FEW_ESTIMATES, min(self.rows / 4, BAND_DRAWS / 2)):
            values, vectors = np.linalg.eigh(self.covariance() / np.outer(unit, unit))
            # The symmetric root is unique, so the draws agree between platforms.
            root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
            return unit * (rng.standard_normal((BAND_DRAWS, len(unit))) @ root)
        return unit * sum(
            rng.standard_normal((len(block), BAND_DRAWS), np.float32).T
            @ (block / unit).astype(np.float32)
            for block in self._long_blocks()
        )

    def critical_value(self, level: float) -> float | Array:
        return t_quantile(self.df, (1 + level) / 2)

    def p_value(self, statistics: Array) -> Array:
        return 2 * t_tail(self.df, np.abs(statistics))

    def table(
        self, estimates: Array, level: float, null: Array | float = 0.0
    ) -> dict[str, Array]:
        """The columns that every table of estimates has."""
        known = np.isfinite(estimates) & (self.std_error > 0)
        std_error = np.where(known, self.std_error, np.nan)
        reach = self.critical_value(level) * std_error
        return {
            "estimate": estimates,
            "std_error": std_error,
            "conf_low": estimates - reach,
            "conf_high": estimates + reach,
            "p_value": self.p_value((estimates - null) / std_error),
        }

    def supremum(
        self, included: Mask, df: float | Array = np.inf, centring: Array | None = None
    ) -> "Supremum":
        """Over the included estimates, each less their `centring`-weighted mean."""
        draws, std_error = self.draws, self.std_error
        if centring is not None:
            draws = draws - (draws @ centring)[:, None]
            blocks = (
                block - (block @ centring)[:, None] for block in self._long_blocks()
            )
            std_error = np.sqrt(sum_of_squares(blocks))
        largest = np.abs(draws[:, included] / std_error[included]).max(axis=1)
        fewest = np.minimum(df, self.df)
        fewest = fewest[included] if np.ndim(fewest) else fewest
        return Supremum(largest, std_error[included], fewest)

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
    """The law of the largest absolute t statistic over a set of estimates.

    Each statistic is put on the normal scale through its own t law.
    """

    draws: Array  # of the largest on that scale
    std_error: Array
    df: float | Array

    def critical_value(self, level: float) -> float | Array:
        """Exceeded exactly when `p_value` is at most 1 - level."""
        allowed = int((1 - level) * (len(self.draws) + 1) + 1e-9)
        if allowed < 2:
            raise DataError(
                f"{argument('level', level)} is too high for a band from "
                f"{len(self.draws):,} draws. Give at most 0.999."
            )
        simulated = float(special.ndtr(np.sort(self.draws)[-allowed]))
        return t_quantile(self.df, max(simulated, (1 + level) / 2))

    def p_value(self, estimates: Array) -> float:
        """Of the hypothesis that the true values are all zero."""
        tail = t_tail(self.df, np.abs(estimates / self.std_error)).min()
        beyond = np.sum(special.ndtr(-self.draws) <= tail)
        return float((1 + beyond) / (1 + len(self.draws)))


def t_quantile(df: float | Array, probability: float) -> float | Array:
    distinct, which = np.unique(df, return_inverse=True)  # stdtrit is slow
    finite = special.stdtrit(np.minimum(distinct, _NORMAL_DF), probability)
    values = np.where(np.isinf(distinct), special.ndtri(probability), finite)
    return values[which].reshape(np.shape(df)) if np.ndim(df) else float(values[0])


def t_tail(df: float | Array, size: Array) -> Array:
    finite = special.stdtr(np.minimum(df, _NORMAL_DF), -size)
    return np.where(np.isinf(df), special.ndtr(-size), finite)


def sum_of_squares(blocks: Iterable[Array]) -> Array:
    return np.asarray(sum(np.einsum("ij,ij->j", block, block) for block in blocks))


def _one_block(matrix: Array) -> list[Array]:
    return [matrix]
