"""Choosing the estimator that a target asks for."""

from dataclasses import replace
from functools import cached_property

from pylocpce._arrays import Array
from pylocpce.estimation.estimator import Estimator, Target
from pylocpce.estimation.kernel_estimator import KernelEstimator
from pylocpce.estimation.polynomial_estimator import PolynomialEstimator
from pylocpce.integration.curve_measures import CurveWindows
from pylocpce.integration.moments import Windows
from pylocpce.integration.refinement import FOR_POLYNOMIALS, choose_panels
from pylocpce.integration.strata import Levels
from pylocpce.integration.surface_moments import SurfaceWindows
from pylocpce.integration.vaccine_measures import VaccineWindows
from pylocpce.nuisances.arrays import Nuisances


def estimator_for(nuisances: Nuisances, target: Target) -> Estimator:
    """For these nuisances and deltas; `inference.adjustments` settles both first."""
    if isinstance(target.strata, Levels):
        return _CurveEstimator(nuisances, target, windows_for(nuisances, target))
    if target.is_papers:
        return KernelEstimator(nuisances, target)
    return PolynomialEstimator(nuisances, target, windows_for(nuisances, target))


def windows_for(nuisances: Nuisances, target: Target) -> Windows:
    strata, copula, degree = target.strata, target.copula, 2 if target.debias else 0
    smoothing = target.kernel, target.bandwidth
    if not isinstance(strata, Levels):
        panels = choose_panels(nuisances, strata, copula, *smoothing, FOR_POLYNOMIALS)
        return SurfaceWindows(panels, strata, copula, *smoothing, degree)
    if strata.needs_copula:
        return CurveWindows(nuisances, strata, copula, *smoothing, degree)
    return VaccineWindows(nuisances, strata, *smoothing, degree)


class _CurveEstimator(PolynomialEstimator):
    @cached_property
    def _sharp(self) -> tuple[Array, Array]:
        """The local quadratic stands in for the limit at h = 0."""
        target = replace(self.target, debias=True, robust=False)
        return self.total, estimator_for(self.nuisances, target).plug_in
