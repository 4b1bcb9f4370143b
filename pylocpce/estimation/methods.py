"""Choosing the estimator that a target asks for."""

from pylocpce.estimation.estimator import Estimator, Target
from pylocpce.estimation.kernel_estimator import KernelEstimator
from pylocpce.estimation.polynomial_estimator import PolynomialEstimator
from pylocpce.integration.refinement import FOR_POLYNOMIALS, choose_panels
from pylocpce.integration.surface_moments import SurfaceWindows
from pylocpce.nuisances.arrays import Nuisances


def estimator_for(nuisances: Nuisances, target: Target) -> Estimator:
    if target.is_papers:
        return KernelEstimator(nuisances, target)
    return PolynomialEstimator(nuisances, target, windows_for(nuisances, target))


def windows_for(nuisances: Nuisances, target: Target) -> SurfaceWindows:
    setting = target.strata, target.copula, target.kernel, target.bandwidth
    panels = choose_panels(nuisances, *setting, FOR_POLYNOMIALS)
    return SurfaceWindows(panels, *setting, degree=2 if target.debias else 0)
