"""Choosing how a target's integrals are computed."""

from dataclasses import replace

from pylocpce.estimation.target import Target
from pylocpce.integration.curve import CurveWindows
from pylocpce.integration.degenerate import EquipercentileWindows, PointWindows
from pylocpce.integration.gaussian import GaussianWindows, has_closed_form
from pylocpce.integration.kernels import GAUSSIAN
from pylocpce.integration.refinement import FOR_KERNELS, FOR_POLYNOMIALS, refined
from pylocpce.integration.strata import Levels, Strata
from pylocpce.integration.vaccine import VaccineWindows
from pylocpce.integration.windows import Windows
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import is_singular


def windows_for(nuisances: Nuisances, target: Target, general: bool = False) -> Windows:
    """`general` passes the special cases by, as they have no robust term."""
    strata, copula, kernel = target.strata, target.copula, target.kernel
    smoothing = kernel, target.bandwidth, target.degree
    if isinstance(strata, Levels) and strata.needs_copula:
        return CurveWindows(nuisances, strata, copula, *smoothing)
    if isinstance(strata, Levels):
        return VaccineWindows(nuisances, strata, *smoothing)
    if general or not target.is_papers:
        return refined(
            nuisances, strata, copula, *smoothing, FOR_POLYNOMIALS, target.robust
        )
    if kernel == GAUSSIAN and has_closed_form(nuisances, copula):
        return GaussianWindows(strata, copula.parameter, target.bandwidth)
    if is_singular(copula):
        return EquipercentileWindows(nuisances, strata, copula, *smoothing[:2])
    return refined(nuisances, strata, copula, *smoothing, FOR_KERNELS, robust=False)


def sharp_windows_for(nuisances: Nuisances, target: Target) -> Windows:
    """The limit h = 0, or a stand-in for it where there is none."""
    if not isinstance(target.strata, Strata):
        return windows_for(nuisances, replace(target, debias=True))
    if is_singular(target.copula):
        return windows_for(nuisances, replace(target, bandwidth=target.bandwidth / 4))
    if has_closed_form(nuisances, target.copula):
        return GaussianWindows(target.strata, target.copula.parameter, 0.0)
    return PointWindows(target.strata, target.copula)
