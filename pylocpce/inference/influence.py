"""The influence function of an estimating equation, with the nuisances stacked.

Unit i's influence is its own term of the equation, plus its influence on each
parametric nuisance times the equation's gradient in that nuisance. With the score
model alone, this is the variance formula of the paper's Theorem on Loc.PCE inference.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Indices, Rows
from pylocpce._progress import advancing
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.inference.gradient import gradient
from pylocpce.inference.sampling_error import SamplingError, sum_of_squares
from pylocpce.inference.stacking import OutcomeParameters, Stack
from pylocpce.integration.chunks import map_chunks, runs, sum_over_chunks
from pylocpce.integration.factored import Factored
from pylocpce.nuisances.arrays import Nuisances

_WIDEST_KEPT = 500
_CELLS_WORTH_KEEPING = 25_000_000


def influence_error(
    parts: Sequence[Equation],
    nuisances: Nuisances,
    stack: Stack,
    clusters: Indices | None,
    seed: int,
) -> SamplingError:
    if all(part.is_orthogonal for part in parts):
        stack = replace(stack, score=None)
    if stack.outcome is None:
        parts = [part.for_learned_outcome() for part in parts]
    elif any(part.corrects_leverage for part in parts):
        nuisances, stack = _unshrunk(nuisances, stack, stack.outcome)
    slopes = np.zeros((0, parts[0].width))
    if stack.influences:
        if all(nuisances.n <= part.rows_per_chunk for part in parts):
            parts = [_EvaluatedOnce(part, nuisances) for part in parts]
        slopes = np.sum([gradient(part, nuisances, stack) for part in parts], axis=0)
    rows = _Influence(parts, nuisances, stack, slopes, clusters)
    df = np.inf if clusters is None else rows.count - 1
    error = SamplingError(rows, seed, df, rows=rows.count)
    # A surface is mostly asked for its errors alone, and those need no storing.
    width = slopes.shape[1]
    if width <= _WIDEST_KEPT and rows.count * width <= _CELLS_WORTH_KEEPING:
        return SamplingError.of(rows.matrix(), seed, error.df)
    return error if clusters is not None else replace(error, variance=rows.variance)


class _EvaluatedOnce(Equation):
    """A study that is one chunk needs its terms for both gradient and influence."""

    def __init__(self, equation: Equation, units: Nuisances):
        self.equation, self.units, self.kept = equation, units, equation.terms(units)
        self.width, self.rows_per_chunk = equation.width, equation.rows_per_chunk
        self.nudges, self.is_orthogonal = equation.nudges, equation.is_orthogonal
        if self.width <= _WIDEST_KEPT:  # reading them first makes their sums cheap
            self.kept.value = Factored.of(self.kept.value.dense())

    def terms(self, units: Nuisances) -> Terms:
        return self.kept if units is self.units else self.equation.terms(units)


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

    parts: Sequence[Equation]
    nuisances: Nuisances
    stack: Stack
    gradient: Array
    clusters: Indices | None

    @property
    def count(self) -> int:
        clusters = self.clusters
        return self.nuisances.n if clusters is None else int(clusters.max()) + 1

    @property
    def _chunk_size(self) -> int:
        return min(part.rows_per_chunk for part in self.parts)

    def variance(self) -> Array:
        """Without clusters the chunks are independent, so threads can share them."""
        return sum_over_chunks(
            lambda rows: sum_of_squares(self._by_unit([rows])),
            self.nuisances.n,
            self._chunk_size,
        )

    def matrix(self) -> Array:
        if self.clusters is not None:
            return np.concatenate(list(self()))
        chunks = map_chunks(
            lambda rows: np.concatenate(list(self._by_unit([rows]))),
            self.nuisances.n,
            self._chunk_size,
        )
        return np.concatenate(list(chunks))

    def __call__(self) -> Iterator[Array]:
        count, size = self.nuisances.n, self._chunk_size
        chunks = advancing(runs(count, size), -(-count // size))
        if self.clusters is None:
            return self._by_unit(chunks)
        order = np.argsort(self.clusters, kind="stable")
        by_unit = self._by_unit(order[chunk] for chunk in chunks)
        return _by_cluster(by_unit, self.clusters[order])

    def _by_unit(self, chunks: Iterable[Rows]) -> Iterator[Array]:
        inflation = np.sqrt(self.count / (self.count - 1))
        for rows in chunks:
            units = self.nuisances.take(rows)
            scale = units.weights * inflation
            fields = [part.terms(units).value for part in self.parts]
            field = sum(fields[1:], fields[0]).times_units(scale)
            on_nuisances = [influence[rows] for influence in self.stack.influences]
            influence = np.hstack([np.empty((units.n, 0)), *on_nuisances])
            influence *= scale[:, None]
            for piece in field.slices():
                values = influence[piece] @ self.gradient
                field.add_to(values, piece)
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
