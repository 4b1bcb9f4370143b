"""What is to be estimated, and what any local estimator offers the layers above."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.effects import DIFFERENCE, Effect
from pylocpce.estimation.equation import Equation
from pylocpce.estimation.ignorability import Departure
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import Explicit, totals
from pylocpce.integration.integrals import Localizer
from pylocpce.integration.kernels import GAUSSIAN, Kernel
from pylocpce.integration.localizers import sharp_localizer_for
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula
from pylocpce.scores.parametric import ParametricScore

SMALLEST_TOTAL = 1e-150  # below this a square underflows; no data lie there


@dataclass(frozen=True, eq=False)
class Target:
    """What to estimate, and how."""

    strata: Strata
    copula: Copula
    bandwidth: float
    kernel: Kernel = GAUSSIAN
    debias: bool = False
    robust: bool = False
    effect: Effect = DIFFERENCE
    deltas: tuple[float, float] = (0.0, 0.0)  # indexed by arm
    # `inference.adjustments` turns these two into deltas and calibrated nuisances.
    prognostic: float = 0.0
    reliability: float = 1.0
    better_law: ParametricScore | None = None  # the fit's, to be named with the result

    @property
    def is_orthogonal(self) -> bool:
        """To the law of M. A calibration is not, as it is made from that law."""
        return self.robust and self.reliability == 1

    @property
    def is_papers(self) -> bool:
        return not (self.debias or self.robust)


class Estimator(ABC):
    """Each sum over units is taken once, when first needed.

    An arm's mean outcome is a plug-in, plus a weighted sum of that arm's residuals.
    """

    nuisances: Nuisances
    target: Target
    departure: Departure
    rows_per_chunk: int

    @property
    @abstractmethod
    def total(self) -> Array:
        """The kernel-weighted mass of each stratum; NaN where it vanishes."""

    @property
    @abstractmethod
    def plug_in(self) -> Array:
        """Arms x strata: the mean outcomes that the models alone give."""

    @property
    @abstractmethod
    def means(self) -> Array:
        """Arms x strata."""

    @property
    @abstractmethod
    def with_and_without_bias(self) -> tuple[Array, Array]:
        """The kernel estimate, and one free of localization bias, as `working` is."""

    @abstractmethod
    def residual_weights(self, units: Nuisances) -> tuple[Explicit, Array]:
        """Each residual's weight before 1 / pi, as a base and a factor by stratum."""

    @abstractmethod
    def local_fit(self) -> tuple[Array, Array]:
        """The equivalent kernel's coefficients, basis x strata, and each arm's fit."""

    @abstractmethod
    def equation(self) -> Equation:
        """Of the effect on its working scale."""

    @property
    def working(self) -> Array:
        """The effect on its working scale."""
        return self.target.effect.working(self.means)

    @property
    def means_trusting_the_law(self) -> Array:
        """`means` without the term that `robust` adds."""
        return self.means

    @property
    def point_total(self) -> Array:
        """The limit of `total` at h = 0."""
        return self._sharp[0]

    def weight_sums(self, columns: Array) -> tuple[Array, Array]:
        """Sums of the residual weights times units x k columns, and times the first.

        The first is k x arms x strata; the second, of squares, is arms x strata.
        """
        width = len(self.total)  # solved here, where its pass can use all threads

        def of_chunk(rows: slice) -> Array:
            units = self.nuisances.take(rows)
            base, factor = self.residual_weights(units)
            by_arm = units.inverse_propensity * units.weights[:, None]
            weights = (columns[rows, :, None] * by_arm[:, None]).reshape(units.n, -1)
            squares = base.squared().sums(weights[:, :2] ** 2) * factor**2
            return np.concatenate([base.sums(weights) * factor, squares])

        sums = sum_over_chunks(of_chunk, self.nuisances.n, self.rows_per_chunk)
        by_column = sums.reshape(columns.shape[1] + 1, 2, width)
        return by_column[:-1], by_column[-1]

    @cached_property
    def _sharp(self) -> tuple[Array, Array]:
        target = self.target
        setting = target.strata, target.copula, target.kernel, target.bandwidth
        return self._total_and_means(sharp_localizer_for(self.nuisances, *setting))

    def _total_and_means(self, localizer: Localizer) -> tuple[Array, Array]:
        def of_chunk(rows: slice) -> Array:
            units = self.nuisances.take(rows)
            integrals, outcomes = localizer.integrals(units.margins), []
            for arm in (0, 1):
                first, *others = (
                    integrals.moment(*integrand) * share
                    for share, integrand in self.departure.outcome(units, arm)
                )
                outcomes.append(sum(others, first))
            return totals([*outcomes, integrals.mass()], units.weights)

        sums = sum_over_chunks(of_chunk, self.nuisances.n, localizer.rows_per_chunk)
        total = np.where(sums[2] > SMALLEST_TOTAL, sums[2], np.nan)
        return total, sums[:2] / total


def known(coefficients: Array) -> Array:
    """Zero where there is no estimate, so that NaN stays out of the matrix products."""
    return np.where(np.isfinite(coefficients), coefficients, 0.0)
