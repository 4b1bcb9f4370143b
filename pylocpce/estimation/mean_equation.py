"""The estimating equation of any few doubly robust means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import Factored
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines


class Contribution(NamedTuple):
    """Each unit's, to one mean or, as units x k, to several."""

    plug_in: Array
    correction: Array  # proportional to the unit's inverse propensity
    inverse_weight: Array | None = None  # if their sum, and not n, is the divisor


@dataclass(frozen=True)
class Mean:
    contribution: Callable[[Nuisances], Contribution]
    of_outcome: bool  # then the contribution is linear in the outcome's arrays


class MeanEquation(Equation):
    """Solved on construction: `means` has the estimates."""

    rows_per_chunk = 8000

    def __init__(self, columns: Sequence[Mean], nuisances: Nuisances):
        def totals(rows: slice) -> Array:
            units = nuisances.take(rows)
            return units.weights @ _stacked(columns, units)[:3]

        plug_in, correction, self.counts = sum_over_chunks(
            totals, nuisances.n, self.rows_per_chunk
        )
        self.columns, self.width = columns, len(self.counts)
        self.means: Array = (plug_in + correction) / self.counts

    def terms(self, units: Nuisances) -> Terms:
        return _MeanTerms(self, units)

    def shares(self, units: Nuisances) -> Array:
        return units.weights[:, None] * _stacked(self.columns, units)[2]


def _stacked(columns: Sequence[Mean], units: Nuisances) -> Array:
    """Units x means: plug-in, correction, count, its part in 1 / pi, and of_outcome."""
    blocks = []
    for column in columns:
        plug_in, correction, inverse = column.contribution(units)
        parts = np.empty((5, *plug_in.shape))
        parts[0], parts[1], parts[4] = plug_in, correction, column.of_outcome
        parts[2], parts[3] = (1.0, 0.0) if inverse is None else (inverse, inverse)
        blocks.append(parts.reshape(5, units.n, -1))
    return np.concatenate(blocks, axis=2)


class _MeanTerms(Terms):
    def __init__(self, equation: MeanEquation, units: Nuisances):
        self._equation, self._units = equation, units
        plug_in, correction, count, inverse, linear = _stacked(equation.columns, units)
        means, counts = equation.means, equation.counts
        self.value = Factored.of((plug_in + correction - means * count) / counts)
        self.inverse_weighted = Factored.of((correction - means * inverse) / counts)
        self._of_outcome, self._zero = linear[0] == 1, PiecewiseLines.constant(
            units.n, 0.0
        )
        self.per_residual = Factored.of(self._move((self._zero, self._zero), 1.0))

    def outcome_sums(
        self, arm: int, change: PiecewiseLines | None, by_unit: Array
    ) -> Array:
        change = change or PiecewiseLines.constant(self._units.n, 1.0)
        curves = (self._zero, change) if arm == 1 else (change, self._zero)
        return by_unit.T @ self._move(curves, 0.0)

    def _move(
        self, curves: tuple[PiecewiseLines, PiecewiseLines], residual: float
    ) -> Array:
        """By linearity, a change moves the terms by the contribution of that change."""
        equation, n = self._equation, self._units.n
        limits = (replace(each, outcome=np.zeros(n)) for each in self._units.limits)
        change = replace(
            self._units,
            curves=curves,
            residual=np.full(n, residual),
            limits=tuple(limits),
        )
        move = np.zeros((n, equation.width))
        if linear := [column for column in equation.columns if column.of_outcome]:
            move[:, self._of_outcome] = _stacked(linear, change)[:2].sum(axis=0)
        return move / equation.counts
