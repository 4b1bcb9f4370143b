"""Choosing a grid that is fine enough for the copula and the laws."""

from typing import NamedTuple

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.errors import warn
from pylocpce.integration.chunks import runs
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.panels import NODES_PER_PANEL, Axis, Panels, lay_panels
from pylocpce.integration.quadrature import GridSmoother
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula, conditional_width
from pylocpce.scores.families import GaussianCopula
from pylocpce.scores.margin import observed_scores, take_margins
from pylocpce.scores.residuals import Normal


class Resolution(NamedTuple):
    panel_width: float
    reach: float


# The first panels' width in conditional standard deviations, and the kernel's reach in
# bandwidths. The paper's estimator meets very narrow kernels, so it needs the density
# itself to 1e-7. A local polynomial's are wide, and average out errors of 2e-5.
FOR_KERNELS, FOR_POLYNOMIALS = Resolution(2.5, 8.0), Resolution(4.0, 6.5)
_REFINEMENT = 1.5
_TOLERANCE = 1e-4
_MAX_NODES = 1500


def choose_panels(
    nuisances: Nuisances,
    strata: Strata,
    copula: Copula,
    kernel: Kernel,
    h: float,
    start: Resolution,
) -> list[Panels]:
    """For each arm, the coarsest panels that finer ones confirm on probe units."""
    margins = nuisances.margins

    def panels_of(width: float) -> list[Panels]:
        return [
            lay_panels(margin, centres, min(kernel.radius, start.reach) * h, width)
            for margin, centres in zip(margins, strata.axes)
        ]

    def smoother_on(panels: list[Panels]) -> GridSmoother:
        axes = [Axis(p, c, kernel, h) for p, c in zip(panels, strata.axes)]
        return GridSmoother(strata, copula, axes)

    detail = min(margin.law.detail for margin in margins)
    width = first = start.panel_width * max(
        min(conditional_width(copula), detail), 0.01
    )
    panels = panels_of(width)
    while _node_count(panels) > _MAX_NODES and width < 1e6:
        width *= _REFINEMENT
        panels = panels_of(width)
    normal = all(isinstance(m.law, Normal) and len(m.scale) == 1 for m in margins)
    if normal and isinstance(copula, GaussianCopula) and width < first * _REFINEMENT:
        return panels  # the case that the first width was made for
    probe = _Probe(nuisances)
    values = probe.values(smoother_on(panels))
    while True:
        coarse, counts = panels, [len(ends) for ends in panels]
        while any(len(ends) == count for ends, count in zip(panels, counts)):
            width /= _REFINEMENT
            panels = [
                finer if len(ends) == count else ends
                for ends, count, finer in zip(panels, counts, panels_of(width))
            ]
        finer_values = probe.values(smoother_on(panels))
        error = probe.disagreement(values, finer_values, h)
        if error < _TOLERANCE:
            return coarse
        if _node_count(panels) > _MAX_NODES:
            warn(
                f"The quadrature reached a relative accuracy of only {error:.0e} with "
                f"the {copula.family} copula. Weaken the dependence, or use a smaller "
                "bandwidth or a narrower range of strata.",
                kind="quadrature",
            )
            return panels
        values = finer_values


def _node_count(panels: list[Panels]) -> int:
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
