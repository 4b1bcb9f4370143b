"""The influence function of an estimating equation, with the nuisances stacked.

Unit i's influence is its own term of the equation, plus its influence on each
parametric nuisance times the equation's gradient in that nuisance. With the score
model alone, this is the variance formula of the paper's Theorem on Loc.PCE inference.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pylocpce._arrays import Array, Indices, Rows
from pylocpce._progress import advancing
from pylocpce.estimation.equation import Equation
from pylocpce.inference.gradient import gradient
from pylocpce.inference.sampling_error import SamplingError, sum_of_squares
from pylocpce.inference.stacking import OutcomeParameters, Stack
from pylocpce.integration.chunks import runs, sum_over_chunks
from pylocpce.nuisances.arrays import Nuisances

_WIDEST_KEPT = 500
_CELLS_WORTH_KEEPING = 25_000_000


def influence_error(
    equation: Equation,
    nuisances: Nuisances,
    stack: Stack,
    clusters: Indices | None,
    seed: int,
) -> SamplingError:
    if equation.is_orthogonal:
        stack = replace(stack, score=None)
    if stack.outcome is None:
        equation = equation.for_learned_outcome()
    elif equation.corrects_leverage:
        nuisances, stack = _unshrunk(nuisances, stack, stack.outcome)
    rows = _Influence(equation, nuisances, stack, clusters)
    df = np.inf if clusters is None else rows.count - 1
    # A surface is mostly asked for its errors alone, and those need no storing.
    width = equation.width
    if width <= _WIDEST_KEPT and rows.count * width <= _CELLS_WORTH_KEEPING:
        return SamplingError.of(np.concatenate(list(rows())), seed, df)
    variance = rows.variance if clusters is None else None
    return SamplingError(rows, seed, df, variance, rows.count)


def _unshrunk(
    nuisances: Nuisances, stack: Stack, outcome: OutcomeParameters
) -> tuple[Nuisances, Stack]:
    """A regression leaves a residual 1 - leverage of its variance; this restores it.

    It is the estimator HC2 of MacKinnon and White (1985).
    """
    left = 1 - outcome.leverage
    factor = np.where(left > 1e-8, left, 1.0) ** -0.5  # a perfect fit leaves nothing
    outcome = replace(outcome, influence=outcome.influence * factor[:, None])
    return (
        replace(nuisances, residual=nuisances.residual * factor),
        replace(stack, outcome=outcome),
    )


@dataclass(frozen=True, eq=False)
class _Influence:
    """Called, it yields the weighted influence of each unit or cluster, in runs."""

    equation: Equation
    nuisances: Nuisances
    stack: Stack
    clusters: Indices | None

    @property
    def count(self) -> int:
        clusters = self.clusters
        return self.nuisances.n if clusters is None else int(clusters.max()) + 1

    def variance(self) -> Array:
        """Without clusters the chunks are independent, so threads can share them."""
        slopes = self._gradient
        return sum_over_chunks(
            lambda rows: sum_of_squares(self._by_unit([rows], slopes)),
            self.nuisances.n,
            self.equation.rows_per_chunk,
        )

    def __call__(self) -> Iterator[Array]:
        count, size = self.nuisances.n, self.equation.rows_per_chunk
        slopes, chunks = self._gradient, advancing(runs(count, size), -(-count // size))
        if self.clusters is None:
            return self._by_unit(chunks, slopes)
        order = np.argsort(self.clusters, kind="stable")
        by_unit = self._by_unit((order[chunk] for chunk in chunks), slopes)
        return _by_cluster(by_unit, self.clusters[order])

    @cached_property
    def _gradient(self) -> Array:
        return gradient(self.equation, self.nuisances, self.stack)

    def _by_unit(self, chunks: Iterable[Rows], slopes: Array) -> Iterator[Array]:
        inflation = np.sqrt(self.count / (self.count - 1))
        for rows in chunks:
            units = self.nuisances.take(rows)
            scale = units.weights * inflation
            own = self.equation.terms(units).value.times_units(scale)
            blocks = [influence[rows] for influence in self.stack.influences]
            on_nuisances = np.hstack([np.empty((units.n, 0)), *blocks]) * scale[:, None]
            for piece in own.slices():
                values = on_nuisances[piece] @ slopes
                own.add_to(values, piece)
                yield values


def _by_cluster(blocks: Iterable[Array], clusters: Indices) -> Iterator[Array]:
    """Sums over sorted clusters, one of which may run across several blocks."""
    start, carried = 0, np.zeros(1)
    for block in blocks:
        end = start + len(block)
        firsts = np.flatnonzero(np.diff(clusters[start:end], prepend=-1))
        sums = np.add.reduceat(block, firsts, axis=0)
        sums[0] += carried
        unfinished = end < len(clusters) and clusters[end] == clusters[end - 1]
        carried = sums[-1] * unfinished
        yield sums[: len(sums) - unfinished]
        start = end
