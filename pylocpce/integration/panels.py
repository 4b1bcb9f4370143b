"""One axis of the quadrature grid, with the kernels integrated against its basis.

The density is interpolated by a polynomial on each panel. Kernels and outcome curves
are integrated exactly against those polynomials, so the grid follows the smoothness
of the density alone, whatever the bandwidth, the kernel's edges or a tree's steps.
"""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from pylocpce._arrays import Array, Indices
from pylocpce.integration.kernels import Kernel
from pylocpce.nuisances.curves import Curves, locate
from pylocpce.scores.margin import Margin

NODES_PER_PANEL = 12
_SUPPORT_SCORE = 8.0

_PANEL_NODES = legendre.leggauss(NODES_PER_PANEL)[0]
_TO_BASIS = np.linalg.inv(legendre.legvander(_PANEL_NODES, NODES_PER_PANEL - 1))
_CELL_NODES, _CELL_WEIGHTS = legendre.leggauss(8)


def lay_panels(margin: Margin, centres: Array, radius: float, width: float) -> Array:
    """Panel ends (panels x 2) that cover where both a kernel and the law have mass.

    `width` is the widest panel, in units of the law's scale.
    """
    support = margin.quantile(np.array([-_SUPPORT_SCORE, _SUPPORT_SCORE]))
    windows = np.unique(centres)[:, None] + [-radius, radius]
    windows = np.clip(windows, support[:, 0].min(), support[:, 1].max())
    starts, ends = margin.to_model_scale(windows).T
    step = width * float(np.quantile(margin.scale, 0.05))
    gaps = np.flatnonzero(starts[1:] - ends[:-1] > step)
    panels = []
    for start, end in zip(starts[np.r_[0, gaps + 1]], ends[np.r_[gaps, -1]]):
        end = max(end, start + step / 100)  # windows beyond the support are points
        edges = np.linspace(start, end, int(np.ceil((end - start) / step)) + 1)
        panels.append(np.column_stack([edges[:-1], edges[1:]]))
    return margin.from_model_scale(np.concatenate(panels))


class Axis:
    """`weights[s, g]` turns a function at `nodes` into its kernel mean at centre s."""

    def __init__(self, panels: Array, centres: Array, kernel: Kernel, bandwidth: float):
        self.panels, self.centres = panels, centres
        self.kernel, self.bandwidth = kernel, bandwidth
        self.nodes = _spread(panels[:, 0], panels[:, 1], _PANEL_NODES).ravel()
        slots, _, pieces = self._pieces(np.empty(0))
        size = len(centres) * len(self.nodes)
        weights = np.bincount(slots.ravel(), pieces.sum(axis=1).ravel(), size)
        self.weights = weights.reshape(len(centres), -1).astype(float)
        self._by_table: dict[bytes, Any] = {}

    def weights_with(self, curves: Curves) -> Array:
        """Units x centres x nodes: `weights` with each unit's curve in the integral."""
        key = curves.nodes.tobytes()
        if key not in self._by_table:
            self._by_table[key] = self._table_weights(curves.nodes)
        flat = np.ascontiguousarray(curves.values @ self._by_table[key])
        return flat.reshape(-1, *self.weights.shape)

    def _table_weights(self, table_nodes: Array) -> Any:
        from scipy.sparse import csc_matrix

        slots, points, pieces = self._pieces(table_nodes[1:-1])
        left, fraction = locate(table_nodes, points)
        upper = np.einsum("cp,cpg->cg", fraction, pieces)
        lower = pieces.sum(axis=1) - upper
        rows = np.broadcast_to(left[:, :1], slots.shape)
        where = np.stack([rows, rows + 1]).ravel(), np.stack([slots, slots]).ravel()
        shape = len(table_nodes), self.weights.size
        matrix = csc_matrix((np.stack([lower, upper]).ravel(), where), shape=shape)
        return matrix.toarray() if len(table_nodes) == 2 else matrix

    def _pieces(self, breaks: Array) -> tuple[Indices, Array, Array]:
        """Gauss rules on the cells where kernel, basis and curve are all smooth.

        Returns each cell's slots in the flattened `weights`, its points, and the
        weight of each point on each of the panel's nodes.
        """
        radius = self.kernel.radius
        own = self.centres[:, None] + self.bandwidth * np.arange(-radius, radius + 1)
        shared = np.concatenate([self.panels.ravel(), breaks])
        cuts = np.sort(np.hstack([own, np.clip(shared, own[:, :1], own[:, -1:])]))
        low, high = cuts[:, :-1], cuts[:, 1:]
        middle = (low + high) / 2
        panel = np.searchsorted(self.panels[:, 0], middle) - 1
        covered = (high > low) & (panel >= 0) & (middle < self.panels[panel, 1])
        centre = np.nonzero(covered)[0]
        low, high, panel = low[covered], high[covered], panel[covered]

        points = _spread(low, high, _CELL_NODES)
        kernel = self.kernel.at(points - self.centres[centre, None], self.bandwidth)
        mass = kernel * _CELL_WEIGHTS * ((high - low) / 2)[:, None]
        start, end = self.panels[panel].T[:, :, None]
        local = 2 * (points - start) / (end - start) - 1
        basis = legendre.legvander(local, NODES_PER_PANEL - 1) @ _TO_BASIS
        first = centre * len(self.nodes) + panel * NODES_PER_PANEL
        slots = first[:, None] + np.arange(NODES_PER_PANEL)
        return slots, points, mass[:, :, None] * basis


def _spread(low: Array, high: Array, nodes: Array) -> Array:
    return low[:, None] + (high - low)[:, None] * (nodes + 1) / 2
