"""The influence function of an estimating equation, with the nuisances stacked.

Unit i's influence is its own term of the equation, plus its influence on each
parametric nuisance times the equation's gradient in that nuisance. With the score
model alone, this is the variance formula of the paper's Theorem on Loc.PCE inference.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Indices, Rows
from pylocpce.estimation.equation import Equation
from pylocpce.inference.gradient import gradient
from pylocpce.inference.sampling_error import SamplingError, sum_of_squares
from pylocpce.inference.stacking import Stack
from pylocpce.integration.chunks import runs, sum_over_chunks
from pylocpce.nuisances.arrays import Nuisances

_CELLS_WORTH_KEEPING = 500_000


def influence_error(
    parts: Sequence[Equation],
    nuisances: Nuisances,
    stack: Stack,
    clusters: Indices | None,
    seed: int,
) -> SamplingError:
    slopes = np.sum([gradient(part, nuisances, stack) for part in parts], axis=0)
    rows = _Influence(parts, nuisances, stack, slopes, clusters)
    error = SamplingError(rows, seed, np.inf if clusters is None else rows.count - 1)
    if rows.count * slopes.shape[1] <= _CELLS_WORTH_KEEPING:
        return error.stored()
    return error if clusters is not None else replace(error, variance=rows.variance)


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

    def __call__(self) -> Iterator[Array]:
        chunks = runs(self.nuisances.n, self._chunk_size)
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
