"""One axis of the quadrature grid, with the kernels integrated against its basis.

The density is interpolated by a polynomial on each panel. Kernels and outcome curves
are integrated exactly against those polynomials, so the grid follows the smoothness
of the density alone, whatever the bandwidth, the kernel's edges or a tree's steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from pylocpce._arrays import Array, Indices
from pylocpce.integration.kernels import Kernel
from pylocpce.nuisances.curves import PiecewiseLines, locate
from pylocpce.scores.margin import Margin

NODES_PER_PANEL = 12
_SUPPORT_SCORE = 8.0  # it leaves out 1e-15 of a law

_PANEL_NODES, _PANEL_WEIGHTS = legendre.leggauss(NODES_PER_PANEL)
# Each column holds the coefficients of one node's Lagrange polynomial on [-1, 1].
_TO_BASIS = np.linalg.inv(np.vander(_PANEL_NODES, increasing=True))
_POWERS = np.arange(NODES_PER_PANEL)
_DERIVATIVE = (_POWERS * _PANEL_NODES[:, None] ** (_POWERS - 1.0)) @ _TO_BASIS
# From 1 - x^(k + 1) to the integral above x of each polynomial, over its whole.
_ABOVE = (_TO_BASIS / (_POWERS + 1)[:, None] / _PANEL_WEIGHTS).T
_CELL_NODES, _CELL_WEIGHTS = legendre.leggauss(8)


@dataclass(frozen=True, eq=False)
class Panels:
    """Intervals of M, or of log M where that is the scale of the law."""

    ends: Array  # panels x 2, in order
    log_scale: bool = False

    @classmethod
    def covering(cls, windows: Array, step: float, log_scale: bool) -> "Panels":
        """Panels at most `step` wide over sorted windows, (low, high) on that scale."""
        starts, ends = windows.T
        gaps = np.flatnonzero(starts[1:] - ends[:-1] > step)
        panels = []
        for start, end in zip(starts[np.r_[0, gaps + 1]], ends[np.r_[gaps, -1]]):
            end = max(end, start + step / 100)  # windows beyond the support are points
            edges = np.linspace(start, end, int(np.ceil((end - start) / step)) + 1)
            panels.append(np.column_stack([edges[:-1], edges[1:]]))
        return cls(np.concatenate(panels), log_scale)

    def __len__(self) -> int:
        return len(self.ends)

    def to_own_scale(self, m: Array) -> Array:
        return np.log(np.maximum(m, 1e-300)) if self.log_scale else m

    def from_own_scale(self, value: Array) -> Array:
        return np.exp(np.minimum(value, 700)) if self.log_scale else value

    @cached_property
    def nodes(self) -> Array:
        """In M's units."""
        return self.from_own_scale(
            _spread(self.ends[:, 0], self.ends[:, 1], _PANEL_NODES).ravel()
        )

    @cached_property
    def stretch(self) -> Array:
        """At each node, the derivative of M in the panel's own coordinate."""
        half_widths = np.repeat(np.diff(self.ends)[:, 0] / 2, NODES_PER_PANEL)
        return half_widths * self.nodes if self.log_scale else half_widths

    @cached_property
    def node_weights(self) -> Array:
        """Gauss's rule for an integral over M."""
        return np.tile(_PANEL_WEIGHTS, len(self)) * self.stretch

    def differentiate(self, values: Array) -> Array:
        """The derivative in M of smooth functions, along the first axis."""
        by_panel = values.reshape(len(self), NODES_PER_PANEL, -1)
        rule = _DERIVATIVE / self.stretch.reshape(len(self), -1, 1)
        return (rule @ by_panel).reshape(values.shape)

    def steps_at(self, m: Array) -> Array:
        """Nodes x points: the polynomials nearest to a step from 0 to 1 at each m."""
        start, end = self.ends.T[:, :, None]
        local = np.clip(2 * (self.to_own_scale(m) - start) / (end - start) - 1, -1, 1)
        above = _ABOVE @ (1 - _powers_of(local, NODES_PER_PANEL + 1)[1:]).transpose(
            1, 0, 2
        )
        return above.reshape(-1, len(m))

    def cells(self, cuts: Array) -> tuple[Indices, Indices, Array, Array]:
        """Gauss rules between the sorted cuts of each row, which include panel ends.

        Returns each cell's row and its panel's nodes, its points, and the weight of
        each point on each of those nodes.
        """
        cuts = self.to_own_scale(cuts)
        low, high = cuts[:, :-1], cuts[:, 1:]
        middle = (low + high) / 2
        panel = np.searchsorted(self.ends[:, 0], middle) - 1
        covered = (high > low) & (panel >= 0) & (middle < self.ends[panel, 1])
        low, high, panel = low[covered], high[covered], panel[covered]
        points = _spread(low, high, _CELL_NODES)
        start, end = self.ends[panel].T[:, :, None]
        local = 2 * (points - start) / (end - start) - 1
        basis = _powers_of(local.ravel(), NODES_PER_PANEL).T @ _TO_BASIS
        nodes = panel[:, None] * NODES_PER_PANEL + _POWERS
        mass = _CELL_WEIGHTS * (high - low)[:, None] / (end - start)
        pieces = basis.reshape(*points.shape, NODES_PER_PANEL) * mass[:, :, None]
        pieces *= self.stretch[nodes][:, None]
        return np.nonzero(covered)[0], nodes, self.from_own_scale(points), pieces


def lay_panels(
    margin: Margin,
    centres: Array,
    radius: float,
    width: float,
    within: tuple[float, float] = (-np.inf, np.inf),
) -> Panels:
    """Panels that cover where both a kernel and the law have mass.

    `width` is the widest panel, in units of the law's scale.
    """
    support = margin.quantile(np.array([-_SUPPORT_SCORE, _SUPPORT_SCORE]))
    windows = np.unique(centres)[:, None] + [-radius, radius]
    low, high = np.clip([support[:, 0].min(), support[:, 1].max()], *within)
    windows = np.clip(windows, low, high)
    scale = (
        margin.scale[0] if len(margin.scale) == 1 else np.quantile(margin.scale, 0.05)
    )
    step = width * float(scale)
    return Panels.covering(margin.to_model_scale(windows), step, margin.log_scale)


class Axis:
    """A kernel at each centre, times the powers of x = (m - centre) / bandwidth.

    `weights[p, s, g]` integrates a function given at `nodes` against x^p k at centre s.
    """

    def __init__(
        self,
        panels: Panels,
        centres: Array,
        kernel: Kernel,
        bandwidth: float,
        powers: int,
    ):
        self.panels, self.nodes, self.centres = panels, panels.nodes, centres
        self.kernel, self.bandwidth, self.powers = kernel, bandwidth, powers
        slots, _, kernels, pieces = self._cells(np.empty(0), powers)
        size = len(centres) * len(self.nodes)
        by_power = (kernels @ pieces).transpose(1, 0, 2).reshape(powers, -1)
        weights = [np.bincount(slots.ravel(), each, size) for each in by_power]
        self.weights = np.array(weights, float).reshape(powers, len(centres), -1)
        self._by_table: dict[tuple[bytes, int], Any] = {}

    def at(self, m: Array) -> Array:
        """Powers x centres x points."""
        return self._with_powers(m - self.centres[:, None], self.powers)

    def weights_with(self, curves: PiecewiseLines) -> Array:
        """Units x centres x nodes: `weights[0]` with each unit's curve inside."""
        flat = curves.values @ self._table_weights(curves.nodes, 1)
        return np.ascontiguousarray(flat).reshape(-1, *self.weights.shape[1:])

    def _table_weights(self, table_nodes: Array, powers: int) -> Any:
        """Table nodes x flattened weights, with each node's hat function inside."""
        key = table_nodes.tobytes(), powers
        if key not in self._by_table:
            slots, points, kernels, pieces = self._cells(table_nodes[1:-1], powers)
            size = self.weights[0].size
            slots = slots[:, None] + size * np.arange(powers)[:, None]
            self._by_table[key] = _against_hats(
                table_nodes, points, kernels, pieces, slots, powers * size
            )
        return self._by_table[key]

    def integrate(
        self, powers: int, table_nodes: Array, values: Array, measure: Array
    ) -> Array:
        """Powers x centres x r: the sum over units of kernel times curve times measure.

        `values` is table nodes x units, and `measure` is nodes x r x units.
        """
        key = table_nodes.tobytes(), -powers
        if key not in self._by_table:
            self._by_table[key] = list(self._blocks(table_nodes, powers))
        total = np.zeros((powers * len(self.centres), measure.shape[1]))
        for rows, nodes, block in self._by_table[key]:
            total += block @ (values[rows] @ measure[nodes].transpose(0, 2, 1)).reshape(
                -1, total.shape[1]
            )
        return total.reshape(powers, len(self.centres), -1)

    def _blocks(
        self, table_nodes: Array, powers: int
    ) -> Iterator[tuple[slice, slice, Array]]:
        """For each panel: the table nodes that reach it, its nodes and the weights."""
        weights = self._table_weights(table_nodes, powers)
        slots = np.arange(weights.shape[1]).reshape(-1, len(self.nodes))
        ends = self.panels.from_own_scale(self.panels.ends)
        for panel, (first, last) in enumerate(locate(table_nodes, ends)[0]):
            rows = slice(first, last + 2)
            nodes = slice(panel * NODES_PER_PANEL, (panel + 1) * NODES_PER_PANEL)
            block = weights[:, slots[:, nodes].ravel()][rows].T.toarray()
            yield rows, nodes, block.reshape(len(slots), -1)

    def at_nodes(self, curves: PiecewiseLines) -> Array:
        """Units x nodes: the polynomials nearest to the curves, steps and all."""
        if curves.is_straight:
            return curves.at(self.nodes)
        key = curves.nodes.tobytes(), 0
        if key not in self._by_table:
            panels = self.panels
            ends = panels.from_own_scale(panels.ends.ravel())
            _, nodes, points, pieces = panels.cells(
                np.union1d(ends, curves.nodes)[None]
            )
            flat = np.ones((len(points), 1, points.shape[1]))
            hats = _against_hats(
                curves.nodes, points, flat, pieces, nodes[:, None], len(self.nodes)
            )
            self._by_table[key] = hats.toarray() / panels.node_weights
        return np.asarray(curves.values @ self._by_table[key])

    def _cells(self, breaks: Array, powers: int) -> tuple[Indices, Array, Array, Array]:
        """Cells in which kernel, basis and curve are all smooth.

        Returns each one's slots in the flattened `weights[0]`, its points, the kernel's
        powers there, and each point's weight on each slot.
        """
        radius = self.kernel.radius
        own = self.centres[:, None] + self.bandwidth * np.arange(-radius, radius + 1)
        ends = self.panels.from_own_scale(self.panels.ends.ravel())
        shared = np.clip(np.concatenate([ends, breaks]), own[:, :1], own[:, -1:])
        centre, nodes, points, pieces = self.panels.cells(
            np.sort(np.hstack([own, shared]))
        )
        kernels = self._with_powers(points - self.centres[centre, None], powers)
        slots = centre[:, None] * len(self.nodes) + nodes
        return slots, points, kernels.transpose(1, 0, 2), pieces

    def _with_powers(self, distance: Array, powers: int) -> Array:
        kernel = self.kernel.at(distance, self.bandwidth)
        return _powers_of(distance / self.bandwidth, powers, kernel)


def _powers_of(x: Array, count: int, first: Array | float = 1.0) -> Array:
    """`first` times 1, x, x^2 and so on, along a new first axis."""
    result = np.empty((count, *x.shape))
    result[0] = first
    for power in range(1, count):
        np.multiply(result[power - 1], x, out=result[power])
    return result


def _against_hats(
    table_nodes: Array,
    points: Array,
    kernels: Array,
    pieces: Array,
    slots: Indices,
    size: int,
) -> Any:
    """Table nodes x slots: a sparse matrix."""
    from scipy.sparse import csc_matrix

    left, fraction = locate(table_nodes, points)
    upper = (kernels * fraction[:, None]) @ pieces
    lower = kernels @ pieces - upper
    rows = np.broadcast_to(left[:, :1, None], slots.shape)
    where = np.stack([rows, rows + 1]).ravel(), np.stack([slots, slots]).ravel()
    shape = len(table_nodes), size
    return csc_matrix((np.stack([lower, upper]).ravel(), where), shape=shape)


def _spread(low: Array, high: Array, nodes: Array) -> Array:
    return low[:, None] + (high - low)[:, None] * (nodes + 1) / 2
