"""The general path: any copula, law and kernel, on one grid shared by all units."""

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.errors import warn
from pylocpce.integration.chunks import runs
from pylocpce.integration.factored import Base, Factored, separable
from pylocpce.integration.integrals import Integrals, Smoother, rows_within
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.panels import NODES_PER_PANEL, Axis, lay_panels
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.copula import Copula, conditional_width, log_density
from pylocpce.scores.margin import Margins, observed_scores, take_margins

_FIRST_PANEL_WIDTH = 2.5  # conditional standard deviations: 1e-7 for a normal density
_REFINEMENT = 1.5
_TOLERANCE = 1e-4
_MAX_NODES = 1500
_CELLS_IN_CACHE = 100_000


class GridSmoother(Smoother):
    def __init__(self, strata: Strata, copula: Copula, axes: list[Axis]):
        self.strata, self.copula, self.axes = strata, copula, axes
        nodes = max(len(axis.nodes) for axis in axes)
        columns = max(map(len, strata.axes)) if strata.is_grid else len(strata)
        self.rows_per_chunk = rows_within(500_000, max(nodes * columns, len(strata)))

    def integrals(self, margins: Margins) -> Integrals:
        return _GridIntegrals(self, margins)

    def observed(self, margins: Margins, treatment: Array, intermediate: Array) -> Base:
        own_scores = observed_scores(margins, treatment, intermediate)
        factors = []
        for arm in (1, 0):
            axis = self.axes[arm]
            distance = intermediate[:, None] - axis.centres
            factor = axis.kernel.at(distance, axis.bandwidth)
            others = np.flatnonzero(treatment != arm)
            if len(others):
                margin = margins[arm].take(others)
                scores = margin.normal_score(axis.nodes)
                log_law = log_density(
                    self.copula, arm, scores, own_scores[others, None]
                )
                log_law += margin.log_density(axis.nodes)
                factor[others] = np.exp(log_law) @ axis.weights.T
            factors.append(factor)
        return separable(self.strata, *factors)


class _GridIntegrals(Integrals):
    def __init__(self, smoother: GridSmoother, margins: Margins):
        self.smoother, self.margins = smoother, margins
        self._half_smoothed = self._smooth_one_axis()

    def mass(self) -> Factored:
        return self._finish(1, self.smoother.axes[1].weights[None])

    def moment(self, arm: int, curves: Curves) -> Factored:
        return self._finish(arm, self.smoother.axes[arm].weights_with(curves))

    def _smooth_one_axis(self) -> list[Array]:
        """For each arm: units x its nodes x the other arm's centres."""
        axes, count = self.smoother.axes, len(self.margins[0].location)
        t0, t1 = (m.normal_score(a.nodes) for m, a in zip(self.margins, axes))
        log0, log1 = (m.log_density(a.nodes) for m, a in zip(self.margins, axes))
        control = np.empty((count, len(axes[1].centres), t0.shape[1]))
        treated = np.empty((count, t1.shape[1], len(axes[0].centres)))
        step = rows_within(_CELLS_IN_CACHE, t0.shape[1] * t1.shape[1])
        for rows in runs(count, step):
            joint = log_density(
                self.smoother.copula, 1, t1[rows, :, None], t0[rows, None]
            )
            joint += log1[rows, :, None]
            joint += log0[rows, None]
            # The floor avoids subnormal numbers, which are a hundred times slower.
            np.exp(np.maximum(joint, -600, out=joint), out=joint)
            np.matmul(axes[1].weights, joint, out=control[rows])
            np.matmul(joint, axes[0].weights.T, out=treated[rows])
        return [control.transpose(0, 2, 1), treated]

    def _finish(self, arm: int, weights: Array) -> Factored:
        strata, half = self.smoother.strata, self._half_smoothed[arm]
        if not strata.is_grid:
            own, other = strata.index[arm], strata.index[1 - arm]
            paired = weights[:, own] * half.transpose(0, 2, 1)[:, other]
            return Factored.of(paired.sum(axis=2))
        if arm == 0:
            weights, half = half.transpose(0, 2, 1), weights.transpose(0, 2, 1)
        return Factored.of((weights @ half).reshape(-1, len(strata)))


def grid_smoother(
    nuisances: Nuisances, strata: Strata, copula: Copula, kernel: Kernel, h: float
) -> GridSmoother:
    """The coarsest grid that a finer one confirms, on a spread of probe units."""
    margins = nuisances.margins

    def panels_of(width: float) -> list[Array]:
        return [
            lay_panels(margin, centres, kernel.radius * h, width)
            for margin, centres in zip(margins, strata.axes)
        ]

    def smoother_on(panels: list[Array]) -> GridSmoother:
        axes = [Axis(p, c, kernel, h) for p, c in zip(panels, strata.axes)]
        return GridSmoother(strata, copula, axes)

    detail = min(margin.law.detail for margin in margins)
    width = _FIRST_PANEL_WIDTH * max(min(conditional_width(copula), detail), 0.01)
    panels = panels_of(width)
    while _node_count(panels) > _MAX_NODES and width < 1e6:
        width *= _REFINEMENT
        panels = panels_of(width)
    probe = _Probe(nuisances)
    current = smoother_on(panels)
    values = probe.values(current)
    while True:
        counts = [len(ends) for ends in panels]
        while any(len(ends) == count for ends, count in zip(panels, counts)):
            width /= _REFINEMENT
            panels = [
                finer if len(ends) == count else ends
                for ends, count, finer in zip(panels, counts, panels_of(width))
            ]
        finer_smoother = smoother_on(panels)
        finer_values = probe.values(finer_smoother)
        error = probe.disagreement(values, finer_values, h)
        if error < _TOLERANCE:
            return current
        if _node_count(panels) > _MAX_NODES:
            warn(
                f"The quadrature reached a relative accuracy of only {error:.0e} with "
                f"the {copula.family} copula. Weaken the dependence, or use a smaller "
                "bandwidth or a narrower range of strata."
            )
            return finer_smoother
        current, values = finer_smoother, finer_values


def _node_count(panels: list[Array]) -> int:
    return NODES_PER_PANEL * max(map(len, panels))


class _Probe:
    """Units spread over the fitted means, and over the observed scores."""

    def __init__(self, nuisances: Nuisances):
        margins = nuisances.margins
        middles = margins[0].location + margins[1].location
        self.margins = take_margins(margins, _spread_over(middles, 24))
        scores = observed_scores(margins, nuisances.treatment, nuisances.intermediate)
        rows = _spread_over(scores, 400)
        self.observed = (
            take_margins(margins, rows),
            nuisances.treatment[rows],
            nuisances.intermediate[rows],
        )
        self.spreads = [margin.typical_spread for margin in self.margins]

    def values(self, smoother: GridSmoother) -> list[Array]:
        width = len(smoother.strata)
        mass = np.zeros((len(self.margins[0].location), width))
        for rows in runs(len(mass), smoother.rows_per_chunk):
            field = smoother.integrals(take_margins(self.margins, rows)).mass()
            field.add_to(mass[rows], slice(None))
        observed = smoother.observed(*self.observed)
        return [mass, observed.times(slice(None), np.ones((len(observed), width)))]

    def disagreement(self, coarse: list[Array], fine: list[Array], h: float) -> float:
        """The worst stratum's absolute error over units, relative to its total."""
        # Strata far rarer than this floor are flagged as unsupported anyway.
        floor = 1e-4 / np.prod(np.hypot(self.spreads, h))
        return max(
            float(np.max(np.abs(a - b).mean(axis=0) / (np.abs(b).mean(axis=0) + floor)))
            for a, b in zip(coarse, fine)
        )


def _spread_over(values: Array, count: int) -> Indices:
    ranks = np.linspace(0, len(values) - 1, min(count, len(values))).round()
    return np.argsort(values, kind="stable")[ranks.astype(np.intp)]
