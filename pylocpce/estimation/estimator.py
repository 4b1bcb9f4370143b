"""The localized, doubly robust estimator, and its debiased variant.

Each arm's mean outcome in a stratum is a plug-in plus a residual correction:

    sum_i w_i moment_i(mu_z) / D  +  sum_i w_i observed_i (Y_i - mu_i) / pi_z,i / D

with D = sum_i w_i mass_i. The debiased variant takes the plug-in at h = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.effects import DIFFERENCE, Effect
from pylocpce.estimation.ignorability import Departure
from pylocpce.estimation.local_equation import Part
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import totals
from pylocpce.integration.integrals import Localizer
from pylocpce.integration.kernels import GAUSSIAN, Kernel
from pylocpce.integration.localizers import sharp_localizer_for, smoother_for
from pylocpce.integration.smoothing import blurred
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula

_SMALLEST_TOTAL = 1e-150  # below this a square underflows; no data lie there


@dataclass(frozen=True, eq=False)
class Target:
    """What to estimate."""

    strata: Strata
    copula: Copula
    bandwidth: float
    kernel: Kernel = GAUSSIAN
    debias: bool = False
    effect: Effect = DIFFERENCE
    deltas: tuple[float, float] = (0.0, 0.0)  # indexed by arm
    errs_locally: bool = False  # of the outcome model; its errors are then widened


@dataclass(frozen=True, eq=False)
class PlugIn:
    localizer: Localizer
    total: Array  # D; NaN where it vanishes
    means: Array  # arms x strata


class Estimator:
    """Each sum over units is taken once, when first needed."""

    def __init__(self, nuisances: Nuisances, target: Target):
        self.nuisances, self.target = nuisances, target
        self._setting = target.strata, target.copula, target.kernel, target.bandwidth
        self.smoother = smoother_for(nuisances, *self._setting)
        self.departure = Departure.of(nuisances, target.copula, target.deltas)

    @cached_property
    def smoothed(self) -> PlugIn:
        return self._plug_in(self.smoother)

    @cached_property
    def sharp(self) -> PlugIn:
        return self._plug_in(sharp_localizer_for(self.nuisances, *self._setting))

    @cached_property
    def correction(self) -> Array:
        return self._observed_sums[0] / self.smoothed.total

    @cached_property
    def means(self) -> Array:
        plug_in = self.sharp if self.target.debias else self.smoothed
        return plug_in.means + self.correction

    @property
    def working(self) -> Array:
        """The effect on its working scale."""
        return self.target.effect.working(self.means)

    @property
    def with_and_without_bias(self) -> tuple[Array, Array]:
        """The paper's estimate and the debiased one, on the working scale."""
        working = self.target.effect.working
        return (
            working(self.smoothed.means + self.correction),
            working(self.sharp.means + self.correction),
        )

    @property
    def effective_sizes(self) -> Array:
        """Arms x strata: Kish's effective number of patients behind the correction."""
        _, totals, squares = self._observed_sums
        return totals**2 / np.where(squares > 0, squares, np.inf)

    @property
    def weight_ratio(self) -> Array:
        """Arms x strata: the correction's total weight over its expectation, D."""
        return self._observed_sums[1] / self.smoothed.total

    @property
    def imbalance(self) -> Array:
        """How far the estimate would move if the correction's weights summed to D."""
        ratio = np.where(self.weight_ratio > 0, self.weight_ratio, np.nan)
        moves = self.correction * (1 / ratio - 1)
        return (self.target.effect.gradient(self.means) * moves).sum(axis=0)

    @property
    def roughness(self) -> Array:
        """What the plug-in at h = 0 owes to bends and steps within one bandwidth."""
        sd = self.target.bandwidth * self.target.kernel.sd

        def blur(units: Nuisances) -> Nuisances:
            control, treated = units.curves
            return replace(units, curves=(blurred(control, sd), blurred(treated, sd)))

        moves = self.sharp.means - self._plug_in(self.sharp.localizer, blur).means
        return (self.target.effect.gradient(self.means) * moves).sum(axis=0)

    def correction_part(self, factor: float = 1.0) -> Part:
        """The residual correction's own share of `equation`, times `factor`."""
        scaled = factor * self.target.effect.gradient(self.means) / self.smoothed.total
        mass = -(scaled * self.correction).sum(axis=0)
        return Part(self.smoother, _known(mass), residual=_known(scaled))

    def equation(self) -> list[Part]:
        plug_in = self.sharp if self.target.debias else self.smoothed
        scaled = self.target.effect.gradient(self.means) / plug_in.total
        outcome, mass = _known(scaled), _known(-(scaled * plug_in.means).sum(axis=0))
        correction = self.correction_part()
        if self.target.debias:
            sharp = Part(plug_in.localizer, mass, outcome, departure=self.departure)
            return [correction, sharp]
        mass = mass + correction.mass
        return [Part(self.smoother, mass, outcome, correction.residual, self.departure)]

    def _plug_in(
        self,
        localizer: Localizer,
        change: Callable[[Nuisances], Nuisances] = lambda units: units,
    ) -> PlugIn:
        def of_chunk(rows: slice) -> Array:
            units = change(self.nuisances.take(rows))
            integrals = localizer.integrals(units.margins)
            fields = [self.departure.outcome(integrals, units, arm) for arm in (0, 1)]
            return totals([*fields, integrals.mass()], units.weights)

        sums = sum_over_chunks(of_chunk, self.nuisances.n, localizer.rows_per_chunk)
        total = np.where(sums[2] > _SMALLEST_TOTAL, sums[2], np.nan)
        return PlugIn(localizer, total, sums[:2] / total)

    @cached_property
    def _observed_sums(self) -> Array:
        """Sums of weighted residuals, weights and squared weights, by arm."""

        def of_chunk(rows: slice) -> Array:
            units = self.nuisances.take(rows)
            base = self.smoother.observed(
                units.margins, units.treatment, units.intermediate
            )
            weights = units.inverse_propensity.T * units.weights
            sums = base.sums(np.concatenate([weights * units.residual, weights]).T)
            return np.concatenate([sums, base.squared().sums(weights.T**2)])

        sums = sum_over_chunks(of_chunk, self.nuisances.n, self.smoother.rows_per_chunk)
        return sums.reshape(3, 2, -1)


def _known(coefficients: Array) -> Array:
    """Zero where there is no estimate, so that NaN stays out of the matrix products."""
    return np.where(np.isfinite(coefficients), coefficients, 0.0)
