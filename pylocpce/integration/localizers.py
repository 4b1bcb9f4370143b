"""Choosing how the integrals are computed."""

from pylocpce.integration.degenerate import EquipercentileSmoother, PointLocalizer
from pylocpce.integration.gaussian import GaussianSmoother
from pylocpce.integration.integrals import Localizer, Smoother
from pylocpce.integration.kernels import GAUSSIAN, Kernel
from pylocpce.integration.panels import Axis
from pylocpce.integration.quadrature import GridSmoother
from pylocpce.integration.refinement import FOR_KERNELS, choose_panels
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula, is_singular
from pylocpce.scores.families import GaussianCopula


def smoother_for(
    nuisances: Nuisances, strata: Strata, copula: Copula, kernel: Kernel, h: float
) -> Smoother:
    if kernel == GAUSSIAN and isinstance(copula, GaussianCopula):
        if _gaussian_laws(nuisances):
            return GaussianSmoother(strata, copula, h)
    if is_singular(copula):
        spread = nuisances.margins[0].typical_spread
        return EquipercentileSmoother(strata, copula, kernel, h, spread)
    panels = choose_panels(nuisances, strata, copula, kernel, h, FOR_KERNELS)
    axes = [Axis(p, centres, kernel, h) for p, centres in zip(panels, strata.axes)]
    return GridSmoother(strata, copula, axes)


def sharp_localizer_for(
    nuisances: Nuisances, strata: Strata, copula: Copula, kernel: Kernel, h: float
) -> Localizer:
    """The limit h = 0; at rho = +-1, where there is none, h / 4 stands in for it."""
    if is_singular(copula):
        return smoother_for(nuisances, strata, copula, kernel, h / 4)
    if isinstance(copula, GaussianCopula) and _gaussian_laws(nuisances):
        return GaussianSmoother(strata, copula, 0.0)
    return PointLocalizer(strata, copula)


def _gaussian_laws(nuisances: Nuisances) -> bool:
    return all(margin.is_plain_gaussian for margin in nuisances.margins)
