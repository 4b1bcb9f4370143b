"""Choosing a grid that is fine enough for the copula and the laws."""

from typing import NamedTuple

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.errors import warn
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.panels import NODES_PER_PANEL, Panels, lay_panels
from pylocpce.integration.strata import Strata
from pylocpce.integration.surface import SurfaceWindows
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula, conditional_width
from pylocpce.scores.families import GaussianCopula
from pylocpce.scores.margin import observed_scores
from pylocpce.scores.residuals import Normal


class Resolution(NamedTuple):
    panel_width: float  # of the first panels, in conditional standard deviations
    reach: float  # of the kernel, in bandwidths
    rank_tolerance: float  # what a `KernelBasis` may leave out


# The paper's estimator meets very narrow kernels, so it needs the density itself to
# 1e-7. A local polynomial's are wide, and average out errors of 2e-5.
FOR_KERNELS, FOR_POLYNOMIALS = Resolution(2.5, 8.0, 1e-12), Resolution(4.0, 6.5, 1e-7)
_REFINEMENT = 1.5
_TOLERANCE = 1e-4  # relative; far under the sampling error of any stratum
_MAX_NODES = 1500  # on an axis; one unit's density on the grid then takes 18 MB


def refined(
    nuisances: Nuisances,
    strata: Strata,
    copula: Copula,
    kernel: Kernel,
    h: float,
    degree: int,
    start: Resolution,
    robust: bool,
) -> SurfaceWindows:
    """On the coarsest panels that finer ones confirm on probe units."""
    margins = nuisances.margins

    def panels_of(width: float) -> list[Panels]:
        return [
            lay_panels(margin, centres, min(kernel.radius, start.reach) * h, width)
            for margin, centres in zip(margins, strata.axes)
        ]

    def windows_on(panels: list[Panels], degree: int) -> SurfaceWindows:
        setting = kernel, h, degree, start.rank_tolerance, robust
        return SurfaceWindows(panels, strata, copula, *setting)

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
        return windows_on(panels, degree)  # what the first width was made for
    probe = _Probe(nuisances)
    values = probe.values(windows_on(panels, 0))
    while True:
        coarse, counts = panels, [len(ends) for ends in panels]
        while any(len(ends) == count for ends, count in zip(panels, counts)):
            width /= _REFINEMENT
            panels = [
                finer if len(ends) == count else ends
                for ends, count, finer in zip(panels, counts, panels_of(width))
            ]
        finer_values = probe.values(windows_on(panels, 0))
        error = probe.disagreement(values, finer_values, h)
        if error < _TOLERANCE:
            return windows_on(coarse, degree)
        if _node_count(panels) > _MAX_NODES:
            warn(
                "quadrature",
                f"The quadrature reached a relative accuracy of only {error:.0e} with "
                f"the {copula.family} copula. Weaken the dependence, or use a smaller "
                "bandwidth or a narrower range of strata.",
                cause="accuracy",
                accuracy=error,
            )
            return windows_on(panels, degree)
        values = finer_values


def _node_count(panels: list[Panels]) -> int:
    return NODES_PER_PANEL * max(map(len, panels))


class _Probe:
    """Units spread over the fitted means, and over the observed scores."""

    def __init__(self, nuisances: Nuisances):
        margins = nuisances.margins
        middles = margins[0].location + margins[1].location
        self.by_mean = nuisances.take(_spread_over(middles, 24))
        scores = observed_scores(margins, nuisances.treatment, nuisances.intermediate)
        self.by_score = nuisances.take(_spread_over(scores, 400))
        self.spreads = [margin.typical_spread for margin in self.by_mean.margins]

    def values(self, windows: SurfaceWindows) -> list[Array]:
        mass = windows.measures(self.by_mean).modelled(None)
        observed = windows.measures(self.by_score).observed()
        return [each.of(windows.reported).dense() for each in (mass, observed)]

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
