"""The densities behind a curve, when only the treated have a marker.

Both arms' outcomes are weighted by f_1(m1 | X), so there is no copula. Each limit of
the assay is one more node, which only the stratum at that limit sees.
"""

import numpy as np
from scipy.special import ndtr

from pylocpce._arrays import Array
from pylocpce.integration.along_axis import AlongTreated, AxisWindows
from pylocpce.integration.coupling import exp
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.panels import lay_panels
from pylocpce.integration.refinement import FOR_POLYNOMIALS
from pylocpce.integration.strata import Levels
from pylocpce.integration.windows import Integrand, Measures
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines
from pylocpce.scores.margin import Margin

# Spreading a limit's mass as a normal law makes any polynomial's fit there a mean.
_NORMAL_MOMENTS = np.array([1.0, 0.0, 1.0, 0.0, 3.0])


class VaccineWindows(AxisWindows):
    def __init__(
        self,
        nuisances: Nuisances,
        levels: Levels,
        kernel: Kernel,
        h: float,
        degree: int,
    ):
        margin, ends, values = (
            nuisances.margins[1],
            nuisances.assay_range,
            levels.values,
        )
        width, reach, _ = FOR_POLYNOMIALS
        radius = min(kernel.radius, reach) * h
        panels = lay_panels(margin, values, radius, width * margin.law.detail, ends)
        super().__init__(panels, levels, kernel, h, degree)
        self.within = (ends[0] < values) & (values < ends[1])
        is_limit = values[:, None] == [limit.value for limit in nuisances.limits]
        self.at_limits = _NORMAL_MOMENTS[: 2 * degree + 1, None, None] * is_limit
        smooth = self.axis.weights * self.within[:, None]
        self.weights = np.concatenate([smooth, self.at_limits], axis=2)

    def measures(self, units: Nuisances) -> Measures:
        return _VaccineMeasures(self, units)


class _VaccineMeasures(AlongTreated):
    def __init__(self, windows: VaccineWindows, units: Nuisances):
        super().__init__(windows, units)
        self.windows, margin = windows, units.margins[1]
        smooth = exp(margin.log_density(self.axis.nodes)).T
        chances, left = units.limit_chances
        if chances:  # the law is cut at the limits, and has the mass left over
            smooth *= left / _mass_between(margin, *units.assay_range)
        self.mass: Array = np.vstack([smooth, *chances])

    def density(self, integrand: Integrand, transported: bool) -> Array:
        if transported:  # with no other M, nothing is carried along
            return np.zeros_like(self.mass)
        if integrand is None:
            return self.mass
        arm, curves = integrand
        return self.mass * np.vstack(
            [self.axis.at_nodes(curves).T, *self._at_limits(arm, curves)]
        )

    def level(self, arm: int) -> Integrand:
        return arm, PiecewiseLines.constant(self.units.n, 1.0)

    def given_control(self, integrand: Integrand) -> Array:
        return self.density(integrand, False)

    def given_treated(self, integrand: Integrand) -> Array:
        if integrand is None:
            return np.ones(self.units.n)
        own = integrand[1].at(self.units.intermediate[:, None])[:, 0]
        for limit, there in zip(self.units.limits, self._at_limits(*integrand)):
            own = np.where(self.units.at(limit), there, own)
        return own

    def kernels_at_seen(self) -> Array:
        units, windows = self.units, self.windows
        kernels = np.where(windows.within[:, None], super().kernels_at_seen(), 0.0)
        for index, limit in enumerate(units.limits):
            kernels[:, :, units.at(limit)] = windows.at_limits[:, :, [index]]
        return kernels

    def _at_limits(self, arm: int, curves: PiecewiseLines) -> list[Array]:
        """The treated outcome at a limit stays as it is when the curves change."""
        limits = self.units.limits
        if arm == 0:
            return [curves.values[:, 0]] * len(limits)
        if curves is not self.units.curves[1]:
            return [np.zeros(self.units.n)] * len(limits)
        return [limit.outcome for limit in limits]


def _mass_between(margin: Margin, low: float, high: float) -> Array:
    """From the nearer tail, where no digits are lost."""
    ends = np.array([low, high])
    finite, scores = np.isfinite(ends), np.tile(ends, (len(margin.location), 1))
    scores[:, finite] = margin.normal_score(ends[finite])
    a, b = scores.T
    return np.where(a > -b, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))
