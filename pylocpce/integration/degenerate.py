"""The two limits that no grid reaches: zero bandwidth, and rho = +-1."""

import numpy as np
from numpy.polynomial import legendre

from pylocpce._arrays import Array
from pylocpce.integration.factored import Explicit, Factored, separable
from pylocpce.integration.integrals import Integrals, Localizer, Smoother, rows_within
from pylocpce.integration.kernels import BOX, GAUSSIAN, Kernel
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.copula import Copula, log_density
from pylocpce.scores.margin import Margins, observed_scores

_SUPPORT_SCORE = 7.0


class PointLocalizer(Localizer):
    """At h = 0 the mass is the density e_i(u) itself."""

    def __init__(self, strata: Strata, copula: Copula):
        self.strata, self.copula = strata, copula
        self.rows_per_chunk = rows_within(200_000, len(strata))

    def integrals(self, margins: Margins) -> Integrals:
        return _PointIntegrals(self.strata, self.copula, margins)


class _PointIntegrals(Integrals):
    def __init__(self, strata: Strata, copula: Copula, margins: Margins):
        self.strata = strata
        arms = list(zip(margins, strata.axes, strata.index))
        control, treated = (m.normal_score(axis)[:, at] for m, axis, at in arms)
        log_laws = sum(m.log_density(axis)[:, at] for m, axis, at in arms)
        self.density = np.exp(log_density(copula, 1, treated, control) + log_laws)

    def mass(self) -> Factored:
        return Factored.of(self.density)

    def moment(self, arm: int, curves: Curves) -> Factored:
        values = curves.at(self.strata.axes[arm])[:, self.strata.index[arm]]
        return Factored.of(self.density * values)


class EquipercentileSmoother(Smoother):
    """At rho = +-1 a unit's strata lie on a curve, so its integrals are along it."""

    def __init__(
        self, strata: Strata, copula: Copula, kernel: Kernel, h: float, spread: float
    ):
        if kernel == BOX:
            nudge = min(0.125, h / spread / 2)
            self.nudges = (-nudge, nudge)
        self.strata, self.copula, self.kernel, self.bandwidth = (
            strata,
            copula,
            kernel,
            h,
        )
        self.sign = copula.kendall_tau
        self.rule = legendre.leggauss(64 if kernel == GAUSSIAN else 24)
        self.rows_per_chunk = rows_within(500_000, len(strata) * len(self.rule[0]))

    def integrals(self, margins: Margins) -> Integrals:
        return _CurveIntegrals(self, margins)

    def observed(
        self, margins: Margins, treatment: Array, intermediate: Array
    ) -> Explicit:
        scores = self.sign * observed_scores(margins, treatment, intermediate)
        factors = []
        for arm in (1, 0):
            implied = margins[arm].quantile(scores[:, None])[:, 0]
            m = np.where(treatment == arm, intermediate, implied)
            distance = m[:, None] - self.strata.axes[arm]
            factors.append(self.kernel.at(distance, self.bandwidth))
        return separable(self.strata, *factors)


class _CurveIntegrals(Integrals):
    """A Gauss rule over the treated arm's scores at which both kernels have mass."""

    def __init__(self, smoother: EquipercentileSmoother, margins: Margins):
        strata, kernel, h = smoother.strata, smoother.kernel, smoother.bandwidth
        signs = (smoother.sign, 1.0)
        low: Array = np.array(-_SUPPORT_SCORE)
        high: Array = np.array(_SUPPORT_SCORE)
        for arm, (margin, sign) in enumerate(zip(margins, signs)):
            first, last = (
                sign
                * margin.normal_score(strata.values(arm) + side * kernel.radius * h)
                for side in (-sign, sign)
            )
            low, high = np.maximum(low, first), np.minimum(high, last)
        half_length = np.maximum(high - low, 0)[:, :, None] / 2
        nodes, weights = smoother.rule
        scores = low[:, :, None] + half_length * (nodes + 1)
        self.weights = half_length * weights * GAUSSIAN.shape(scores)
        flat = scores.reshape(len(scores), -1)
        self.points = [m.quantile(sign * flat) for m, sign in zip(margins, signs)]
        for arm, points in enumerate(self.points):
            distance = points.reshape(scores.shape) - strata.values(arm)[:, None]
            self.weights *= kernel.at(distance, h)

    def mass(self) -> Factored:
        return Factored.of(self.weights.sum(axis=2))

    def moment(self, arm: int, curves: Curves) -> Factored:
        values = curves.at(self.points[arm]).reshape(self.weights.shape)
        return Factored.of((self.weights * values).sum(axis=2))
