"""The influence function of an estimating equation, with the nuisances stacked.

Unit i's influence is its own term of the equation, plus its influence on each
parametric nuisance times the equation's gradient in that nuisance. With the score
model alone, this is the variance formula of the paper's Theorem on Loc.PCE inference.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Indices, Rows
from pylocpce.estimation.equation import Evaluated, Part
from pylocpce.estimation.fields import Field, runs
from pylocpce.inference.deviations import Deviations
from pylocpce.inference.stacking import OutcomeParameters, Stack
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.margin import nudge_margins
from pylocpce.scores.model import ScoreParameters

_CELLS_WORTH_KEEPING = 2_000_000


def influence_deviations(
    parts: list[Part],
    nuisances: Nuisances,
    stack: Stack,
    clusters: Indices | None,
    seed: int,
) -> Deviations:
    gradient = np.sum([_gradient(part, nuisances, stack) for part in parts], axis=0)
    rows = _Influence(parts, nuisances, stack, gradient, clusters)
    deviations = Deviations(rows, seed, np.inf if clusters is None else rows.count - 1)
    small = rows.count * gradient.shape[1] <= _CELLS_WORTH_KEEPING
    return deviations.stored() if small else deviations


@dataclass(frozen=True, eq=False)
class _Influence:
    """Called, it yields the weighted influence of each unit or cluster, in runs."""

    parts: list[Part]
    nuisances: Nuisances
    stack: Stack
    gradient: Array
    clusters: Indices | None

    @property
    def count(self) -> int:
        clusters = self.clusters
        return self.nuisances.n if clusters is None else int(clusters.max()) + 1

    def __call__(self) -> Iterator[Array]:
        size = min(part.localizer.rows_per_chunk for part in self.parts)
        chunks = runs(self.nuisances.n, size)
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
            fields = [Evaluated(part, units).field for part in self.parts]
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


def _gradient(part: Part, nuisances: Nuisances, stack: Stack) -> Array:
    """Parameters x strata: the derivative of the part's weighted sum over units."""
    total: Array | float = 0.0
    for rows in runs(nuisances.n, part.localizer.rows_per_chunk):
        units = nuisances.take(rows)
        evaluated = Evaluated(part, units)
        pieces = [np.empty((0, len(part.mass)))]
        if stack.score is not None:
            pieces.append(_in_score(part, units, evaluated.field, stack.score, rows))
        if stack.propensity is not None:
            jacobian = stack.propensity.jacobian[rows] * units.residual[:, None]
            pieces.append(_xi_sums(part, units, evaluated, jacobian))
        if stack.outcome is not None:
            pieces.append(_in_outcome(part, units, evaluated, stack.outcome, rows))
        total = total + np.concatenate(pieces)
    return np.asarray(total)


def _in_score(
    part: Part, units: Nuisances, field: Field, score: ScoreParameters, rows: slice
) -> Array:
    """By finite differences in each unit's law, so any copula and law will do."""
    low, high = part.localizer.nudges
    gradient = np.zeros((score.influence.shape[1], len(part.mass)))
    for (channel, arms), jacobian in score.jacobians.items():
        used = jacobian[rows].any(axis=0)
        multipliers = jacobian[rows][:, used] * units.weights[:, None]
        for step, sign in ((high, 1), (low, -1)):
            moved = field
            if step:
                margins = nudge_margins(units.margins, channel, arms, step)
                moved = Evaluated(part, replace(units, margins=margins)).field
            gradient[used] += moved.sums(multipliers) * (sign / (high - low))
    return gradient


def _in_outcome(
    part: Part,
    units: Nuisances,
    evaluated: Evaluated,
    outcome: OutcomeParameters,
    rows: slice,
) -> Array:
    gradient = -_xi_sums(part, units, evaluated, outcome.jacobian[rows])
    if part.outcome is None:
        return gradient
    weights = units.weights[:, None]
    terms = outcome.covariate_terms[rows] * weights
    for arm, own_terms in zip((1, 0), np.split(gradient[:-1], 2)):
        nodes, values = units.curves[arm].nodes, units.curves[arm].values
        link = values * (1 - values) if outcome.binary else np.ones_like(values)
        in_level = evaluated.integrals.moment(arm, Curves(nodes, link))
        in_slope = evaluated.integrals.moment(
            arm, Curves(nodes, link * outcome.standardized_nodes)
        )
        own_terms += in_level.sums(terms) * part.outcome[arm]
        gradient[-1:] += in_slope.sums(weights) * part.outcome[arm]
    return gradient


def _xi_sums(
    part: Part, units: Nuisances, evaluated: Evaluated, columns: Array
) -> Array:
    if evaluated.xi is None:
        return np.zeros((columns.shape[1], len(part.mass)))
    return evaluated.xi.sums(columns * units.weights[:, None])
