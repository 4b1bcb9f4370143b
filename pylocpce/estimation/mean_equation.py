"""The estimating equation of a few doubly robust means, with dense terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import Factored
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves


@dataclass(frozen=True, eq=False)
class Summands:
    """By unit. The mean is the sum of `plug_in + correction` over that of `count`."""

    plug_in: Array
    correction: Array  # proportional to the unit's inverse propensity
    count: Array
    count_is_inverse_weighted: bool = False


@dataclass(frozen=True)
class Mean:
    summands: Callable[[Nuisances], Summands]
    of_outcome: bool  # then the summands are linear in the outcome's arrays


class MeanEquation(Equation):
    """Solved on construction: `means` has the estimates."""

    rows_per_chunk = 8000

    def __init__(self, columns: Sequence[Mean], nuisances: Nuisances):
        def totals(rows: slice) -> Array:
            units = nuisances.take(rows)
            parts = [column.summands(units) for column in columns]
            by_unit = np.array([(p.plug_in + p.correction, p.count) for p in parts])
            return by_unit @ units.weights

        sums, self.counts = sum_over_chunks(totals, nuisances.n, self.rows_per_chunk).T
        self.columns, self.width = columns, len(columns)
        self.means: Array = sums / self.counts

    def terms(self, units: Nuisances) -> Terms:
        return _MeanTerms(self, units)


class _MeanTerms(Terms):
    def __init__(self, equation: MeanEquation, units: Nuisances):
        self._equation, self._units = equation, units
        value, inverse_weighted = np.empty((2, units.n, equation.width))
        for j, (column, mean) in enumerate(zip(equation.columns, equation.means)):
            part = column.summands(units)
            centre = mean * part.count
            value[:, j] = part.plug_in + part.correction - centre
            inverse_weighted[:, j] = (
                part.correction - centre * part.count_is_inverse_weighted
            )
        self.value = Factored.of(value / equation.counts)
        self.inverse_weighted = Factored.of(inverse_weighted / equation.counts)
        self._zero = straight_lines(units.n, 0.0, 0.0)
        self.per_residual = Factored.of(self._move((self._zero, self._zero), 1.0))

    def outcome_sums(self, arm: int, change: Curves | None, by_unit: Array) -> Array:
        if change is None:
            change = straight_lines(self._units.n, 1.0, 0.0)
        curves = (self._zero, change) if arm == 1 else (change, self._zero)
        return by_unit.T @ self._move(curves, 0.0)

    def _move(self, curves: tuple[Curves, Curves], residual: float) -> Array:
        """By linearity, a change moves the terms by the summands of that change."""
        equation, n = self._equation, self._units.n
        limit = self._units.limit
        change = replace(
            self._units,
            curves=curves,
            residual=np.full(n, residual),
            limit=limit and replace(limit, outcome=np.zeros(n)),
        )
        move = np.zeros((n, equation.width))
        for j, column in enumerate(equation.columns):
            if column.of_outcome:
                part = column.summands(change)
                move[:, j] = part.plug_in + part.correction
        return move / equation.counts


def straight_lines(n: int, intercept: float, slope: float) -> Curves:
    """The same line in m for each of n units."""
    values = np.broadcast_to([intercept, intercept + slope], (n, 2))
    return Curves(np.array([0.0, 1.0]), values)
