"""The influence function of an estimating equation, with the nuisances stacked.

Unit i's influence is its own term of the equation, plus its influence on each
parametric nuisance times the equation's gradient in that nuisance. With the score
model alone, this is the variance formula of the paper's Theorem on Loc.PCE inference.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Indices, Rows
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.inference.sampling_error import SamplingError, sum_of_squares
from pylocpce.inference.stacking import OutcomeParameters, Stack
from pylocpce.integration.chunks import runs, sum_over_chunks
from pylocpce.integration.factored import Factored
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.margin import nudge_margins
from pylocpce.scores.model import ScoreParameters

_CELLS_WORTH_KEEPING = 500_000


def influence_error(
    parts: Sequence[Equation],
    nuisances: Nuisances,
    stack: Stack,
    clusters: Indices | None,
    seed: int,
) -> SamplingError:
    gradient = np.sum([_gradient(part, nuisances, stack) for part in parts], axis=0)
    rows = _Influence(parts, nuisances, stack, gradient, clusters)
    error = SamplingError(rows, seed, np.inf if clusters is None else rows.count - 1)
    if rows.count * gradient.shape[1] <= _CELLS_WORTH_KEEPING:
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


def _gradient(equation: Equation, nuisances: Nuisances, stack: Stack) -> Array:
    """Parameters x estimates: the derivative of the weighted sum of the terms."""

    def of_chunk(rows: slice) -> Array:
        units = nuisances.take(rows)
        terms, weights = equation.terms(units), units.weights[:, None]
        pieces = [np.empty((0, equation.width))]
        if stack.score is not None:
            pieces.append(_in_score(equation, units, terms.value, stack.score, rows))
        if stack.propensity is not None:
            jacobian = stack.propensity.jacobian[rows] * weights
            pieces.append(terms.inverse_weighted.sums(jacobian))
        if stack.outcome is not None:
            pieces.append(_in_outcome(units, terms, stack.outcome, rows))
        return np.concatenate(pieces)

    return sum_over_chunks(of_chunk, nuisances.n, equation.rows_per_chunk)


def _in_score(
    equation: Equation,
    units: Nuisances,
    value: Factored,
    score: ScoreParameters,
    rows: slice,
) -> Array:
    """By finite differences in each unit's law, so any copula and law will do."""
    design = score.terms[rows] * units.weights[:, None]
    low, high = equation.nudges
    unmoved = value.sums(design) if low == 0 else np.empty(0)
    gradient = np.zeros((score.influence.shape[1], equation.width))
    for (channel, arms), to_parameters in score.maps.items():
        unit, count = units.margins[arms[0]].unit(channel), len(to_parameters)
        sums = []
        for nudge in (low, high):
            if nudge == 0:
                sums.append(unmoved[:count])
                continue
            margins = nudge_margins(units.margins, channel, arms, nudge * unit)
            moved = equation.terms(replace(units, margins=margins)).value
            sums.append(moved.sums(design[:, :count]))
        gradient += to_parameters.T @ (sums[1] - sums[0]) / ((high - low) * unit)
    return gradient


def _in_outcome(
    units: Nuisances, terms: Terms, outcome: OutcomeParameters, rows: slice
) -> Array:
    weights = units.weights[:, None]
    gradient = -terms.per_residual.sums(outcome.jacobian[rows] * weights)
    design = outcome.covariate_terms[rows] * weights
    for arm, own_terms in zip((1, 0), np.split(gradient[:-1], 2)):
        nodes, values = units.curves[arm].nodes, units.curves[arm].values
        link = values * (1 - values) if outcome.binary else np.ones_like(values)
        level = Curves(nodes, link) if outcome.binary else None
        own_terms += terms.outcome_sums(arm, level, design)
        slope = Curves(nodes, link * outcome.standardized_nodes)
        gradient[-1:] += terms.outcome_sums(arm, slope, weights)
    return gradient
