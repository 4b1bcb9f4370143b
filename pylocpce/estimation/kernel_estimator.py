"""Zhang and Yang's localized, doubly robust estimator (their section 4).

Each arm's mean outcome in a stratum is a plug-in plus a residual correction:

    sum_i w_i moment_i(mu_z) / D  +  sum_i w_i observed_i (Y_i - mu_i) / pi_z,i / D

with D = sum_i w_i mass_i.
"""

from functools import cached_property

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation
from pylocpce.estimation.estimator import Estimator, Target, known
from pylocpce.estimation.ignorability import Departure
from pylocpce.estimation.kernel_equation import KernelEquation
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import Explicit
from pylocpce.integration.localizers import smoother_for
from pylocpce.nuisances.arrays import Nuisances


class KernelEstimator(Estimator):
    def __init__(self, nuisances: Nuisances, target: Target):
        self.nuisances, self.target = nuisances, target
        setting = target.strata, target.copula, target.kernel, target.bandwidth
        self.smoother = smoother_for(nuisances, *setting)
        self.rows_per_chunk = self.smoother.rows_per_chunk
        self.departure = Departure.of(nuisances, target.copula, target.deltas)

    @property
    def total(self) -> Array:
        return self._smoothed[0]

    @property
    def plug_in(self) -> Array:
        return self._smoothed[1]

    @cached_property
    def means(self) -> Array:
        return self.plug_in + self._correction

    @property
    def with_and_without_bias(self) -> tuple[Array, Array]:
        """The bias is that of the plug-in, against its limit at h = 0."""
        unbiased = self._sharp[1] + self._correction
        return self.working, self.target.effect.working(unbiased)

    def residual_weights(self, units: Nuisances) -> tuple[Explicit, Array]:
        observed = units.margins, units.treatment, units.intermediate
        return self.smoother.observed(*observed), known(1 / self.total)

    def local_fit(self) -> tuple[Array, Array]:
        return known(1 / self.total[None]), known(self.means[:, None])

    def equation(self) -> Equation:
        scaled = self.target.effect.gradient(self.means) / self.total
        mass = -(scaled * self.means).sum(axis=0)
        smoother = self.smoother.for_errors()
        return KernelEquation(smoother, known(mass), known(scaled), self.departure)

    @cached_property
    def _smoothed(self) -> tuple[Array, Array]:
        return self._total_and_means(self.smoother)

    @cached_property
    def _correction(self) -> Array:
        def of_chunk(rows: slice) -> Array:
            units = self.nuisances.take(rows)
            base = self.smoother.observed(
                units.margins, units.treatment, units.intermediate
            )
            weighted = units.weights * units.residual
            return base.sums(units.inverse_propensity * weighted[:, None])

        sums = sum_over_chunks(of_chunk, self.nuisances.n, self.rows_per_chunk)
        return sums / self.total
