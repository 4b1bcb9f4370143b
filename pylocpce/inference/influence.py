"""The influence function of an estimating equation, with the nuisances stacked.

Unit i's influence is its own term of the equation, plus its influence on each
parametric nuisance times the equation's gradient in that nuisance. With the score
model alone, this is the variance formula of the paper's Theorem on Loc.PCE inference.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pylocpce._arrays import Array, Indices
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
    blocks = [b for b in (stack.score, stack.propensity, stack.outcome) if b is not None]
    gradient = sum(_gradient(part, nuisances, stack) for part in parts)
    order = None if clusters is None else np.argsort(clusters, kind="stable")
    count = nuisances.n if clusters is None else int(clusters.max()) + 1
    scale = nuisances.weights * np.sqrt(count / (count - 1))
    size = min(part.localizer.rows_per_chunk for part in parts)

    def by_unit() -> Iterator[Array]:
        for run in runs(nuisances.n, size):
            rows = run if order is None else order[run]
            units = nuisances.take(rows)
            fields = [Evaluated(part, units).field for part in parts]
            field = sum(fields[1:], fields[0]).times_units(scale[rows])
            influence = np.hstack(
                [np.empty((units.n, 0)), *(block.influence[rows] for block in blocks)]
            )
            influence *= scale[rows, None]
            for piece in field.slices():
                values = influence[piece] @ gradient
                field.add_to(values, piece)
                yield values

    if clusters is None:
        deviations = Deviations(by_unit, seed)
    else:
        ordered = clusters[order]
        deviations = Deviations(lambda: _by_cluster(by_unit(), ordered), seed, count - 1)
    small = count * len(parts[0].mass) <= _CELLS_WORTH_KEEPING
    return deviations.stored() if small else deviations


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


def _xi_sums(part: Part, units: Nuisances, evaluated: Evaluated, columns: Array) -> Array:
    if evaluated.xi is None:
        return np.zeros((columns.shape[1], len(part.mass)))
    return evaluated.xi.sums(columns * units.weights[:, None])
