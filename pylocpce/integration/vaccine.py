"""The densities behind a curve, when only the treated have a marker.

Both arms' outcomes are weighted by f_1(m1 | X), so there is no copula. Patients at the
assay's lower limit are one more node, which only the stratum at the limit sees.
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
from pylocpce.nuisances.curves import Curves

# Spreading the limit's mass as a normal law makes any polynomial's fit there a mean.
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
        margin, limit, values = nuisances.margins[1], nuisances.limit, levels.values
        width, reach, _ = FOR_POLYNOMIALS
        radius, lowest = (
            min(kernel.radius, reach) * h,
            limit.value if limit else -np.inf,
        )
        panels = lay_panels(margin, values, radius, width * margin.law.detail, lowest)
        super().__init__(panels, levels, kernel, h, degree)
        self.above = values > lowest
        at_limit = _NORMAL_MOMENTS[: 2 * degree + 1, None] * (values == lowest)
        smooth = self.axis.weights * self.above[:, None]
        self.weights = np.concatenate([smooth, at_limit[:, :, None]], axis=2)

    def measures(self, units: Nuisances) -> Measures:
        return _VaccineMeasures(self, units)


class _VaccineMeasures(AlongTreated):
    def __init__(self, windows: VaccineWindows, units: Nuisances):
        super().__init__(windows, units)
        self.windows, margin, limit = windows, units.margins[1], units.limit
        above = exp(margin.log_density(self.axis.nodes)).T
        chance = np.zeros(units.n)
        if limit is not None:  # the law is cut at the limit, and has the mass left over
            chance = limit.probability
            kept = ndtr(-margin.normal_score(np.array([limit.value]))[:, 0])
            above *= (1 - chance) / kept
        self.mass: Array = np.vstack([above, chance])

    def density(self, integrand: Integrand, transported: bool) -> Array:
        if transported:  # with no other M, nothing is carried along
            return np.zeros_like(self.mass)
        if integrand is None:
            return self.mass
        arm, curves = integrand
        return self.mass * np.vstack(
            [self.axis.at_nodes(curves).T, self._at_limit(arm, curves)]
        )

    def level(self, arm: int) -> Integrand:
        return arm, Curves.constant(self.units.n, 1.0)

    def given_control(self, integrand: Integrand) -> Array:
        return self.density(integrand, False)

    def given_treated(self, integrand: Integrand) -> Array:
        if integrand is None:
            return np.ones(self.units.n)
        above = integrand[1].at(self.units.intermediate[:, None])[:, 0]
        limit = self._at_limit(*integrand)
        return np.asarray(np.where(self.units.at_limit, limit, above))

    def kernels_at_seen(self) -> Array:
        above = np.where(self.windows.above[:, None], super().kernels_at_seen(), 0.0)
        return np.where(self.units.at_limit, self.weights[:, :, -1:], above)

    def _at_limit(self, arm: int, curves: Curves) -> Array:
        """The treated outcome at the limit stays as it is when the curves change."""
        if arm == 0:
            return curves.values[:, 0]
        if self.units.limit is None or curves is not self.units.curves[1]:
            return np.zeros(self.units.n)
        return self.units.limit.outcome
