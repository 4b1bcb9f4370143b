"""Each unit's outcome as a function of m, and how a black box is tabulated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array, Indices, Rows

TABLE_SIZE = 160
_NEGLIGIBLE_ERROR = 1e-10


@dataclass(frozen=True, eq=False)
class PiecewiseLines:
    """Straight between the nodes and beyond them; two nodes make exact lines."""

    nodes: Array
    values: Array  # units x nodes

    @classmethod
    def constant(cls, count: int, value: float) -> "PiecewiseLines":
        return cls(np.arange(2.0), np.full((count, 2), value))

    @property
    def is_straight(self) -> bool:
        return len(self.nodes) == 2

    def take(self, rows: Rows) -> "PiecewiseLines":
        return PiecewiseLines(self.nodes, self.values[rows])

    def at(self, m: Array) -> Array:
        """Values at points shared by the units, (k,), or each unit's own, (n, k)."""
        if self.is_straight:
            low, high = self.values.T[:, :, None]
            start, end = self.nodes
            return np.asarray(low + (m - start) / (end - start) * (high - low))
        left, fraction = locate(self.nodes, m)
        # One flat index is twice as quick as a row's and a column's.
        cell = left + len(self.nodes) * np.arange(len(self.values))[:, None]
        flat = self.values.ravel()
        low = flat.take(cell)
        return low + fraction * (flat[1:].take(cell) - low)


def locate(nodes: Array, m: Array) -> tuple[Indices, Array]:
    """The segment that serves each point, and how far along it the point lies."""
    left = np.searchsorted(nodes[1:-1], m)
    return left, (m - nodes.take(left)) / np.diff(nodes).take(left)


def tabulate(
    predict: Callable[[Array], Array], observed: Array, size: int = TABLE_SIZE
) -> tuple[Array, Array]:
    """Nodes, and the table `predict(nodes)`, whose first axis runs along them.

    `observed` is the standardized M. Rounds of bisection spend the nodes where
    straight segments fit worst, which pins down the steps of trees. Each round is
    one call of `predict`.
    """
    nodes = _first_nodes(observed, size // 5)
    first = predict(nodes)
    # Rows are filled as they come and sorted in place, as the table can be gigabytes.
    table, rows = np.empty((size, *first.shape[1:])), np.arange(len(nodes))
    table[rows] = first
    misfit = np.full(len(nodes) - 1, np.inf)
    batch = len(misfit)
    while len(nodes) < size and misfit.max() > _NEGLIGIBLE_ERROR:
        middles = (nodes[:-1] + nodes[1:]) / 2
        priority = misfit * np.diff(nodes) * _importance(middles, observed)
        cells = np.sort(_largest(priority, min(batch, size - len(nodes))))
        added = len(nodes) + np.arange(len(cells))
        table[added] = predict(middles[cells])
        for cell, row in zip(cells, added):
            straight = (table[rows[cell]] + table[rows[cell + 1]]) / 2
            misfit[cell] = np.abs(table[row] - straight).mean()
        rows = np.insert(rows, cells + 1, added)
        misfit = np.insert(misfit, cells + 1, misfit[cells])
        nodes = np.insert(nodes, cells + 1, middles[cells])
        batch = size // 16
    return nodes, _reordered(table[: len(nodes)], rows)


def _reordered(table: Array, rows: Indices) -> Array:
    """`table[rows]` in place, one cycle of the permutation at a time."""
    placed = rows == np.arange(len(rows))
    for start in range(len(rows)):
        if placed[start]:
            continue
        spare, row = table[start].copy(), start
        while rows[row] != start:
            table[row], placed[row] = table[rows[row]], True
            row = rows[row]
        table[row], placed[row] = spare, True
    return table


def _first_nodes(observed: Array, count: int) -> Array:
    """Even over the data, with a few far out, where kernels and laws still reach."""
    low, high = observed.min(), observed.max()
    beyond = np.array([0.5, 1.5, 4.0])
    inside = np.linspace(low, high, count - 2 * len(beyond))
    return np.concatenate([low - beyond[::-1], inside, high + beyond])


def _importance(points: Array, observed: Array) -> Array:
    """Falls off outside the data, where little weight lies."""
    outside = points - np.clip(points, observed.min(), observed.max())
    return np.exp(-2 * np.abs(outside)) / (1 + points**2 / 2)


def _largest(priority: Array, count: int) -> Indices:
    # Single precision, so that rounding noise does not decide between equals.
    return np.argsort(-priority.astype(np.float32), kind="stable")[:count]
