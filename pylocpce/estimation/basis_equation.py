"""The influence function of a `BasisFit`.

It is the paper's equation with the equivalent kernel w = e1' D^-1 g K in the kernel's
place, and the local fit g'b in the estimate's. Functions of the stratum are given by
their coefficients, moments x strata.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.estimation.ignorability import Departure
from pylocpce.integration.factored import Factored
from pylocpce.integration.moments import Moments
from pylocpce.integration.windows import Integrand, Measures, Windows
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines


@dataclass(frozen=True, eq=False)
class Weighting:
    """One line of the equation: the integral of w (mu_1 - mu_0 - g'b)."""

    kernel: Array  # w
    centring: Array  # -w g'b

    @classmethod
    def of(cls, windows: Windows, *pairs: tuple[Array, Array]) -> "Weighting":
        """The sum over pairs of coefficients of w and of g'b."""
        outer = sum(kernel[:, None] * fit for kernel, fit in pairs)
        centring = -np.tensordot(windows.products, outer, ((0, 1), (0, 1)))
        return cls(np.sum([kernel for kernel, _ in pairs], axis=0), centring)


@dataclass(eq=False)
class BasisEquation(Equation):
    windows: Windows
    gradient: Array  # arms x strata: of the effect in each arm's mean
    departure: Departure
    corrects_leverage: bool = field()
    plain: Weighting  # of the plug-in
    law: Weighting | None  # of the term that `robust` adds
    residual: Array  # the residuals' weight
    learned_residual: Array  # the same, for an outcome model that is not stacked

    def __post_init__(self) -> None:
        self.width, self.nudges = self.gradient.shape[1], self.windows.nudges
        self.rows_per_chunk = self.windows.rows_per_chunk

    @property
    def is_orthogonal(self) -> bool:  # type: ignore[override]
        return self.law is not None

    def terms(self, units: Nuisances) -> Terms:
        return _BasisTerms(self, units)

    def for_learned_outcome(self) -> Equation:
        return replace(self, residual=self.learned_residual)


class _BasisTerms(Terms):
    def __init__(self, equation: BasisEquation, units: Nuisances):
        self.equation, self.units = equation, units
        self.measures = measures = equation.windows.measures(units)
        setting = equation.departure, equation.gradient
        weights = measures.observed().of(equation.residual)
        control, treated = (
            weights.times_units(inverse) * gradient
            for inverse, gradient in zip(units.inverse_propensity.T, equation.gradient)
        )
        self.per_residual = control + treated
        self.inverse_weighted = self.per_residual.times_units(units.residual)
        if equation.law is not None:
            self.inverse_weighted += law_term(measures, *setting, equation.law)
        plug_in = _contrast(measures.modelled, units, *setting, equation.plain)
        self.value = plug_in + self.inverse_weighted

    def outcome_sums(
        self, arm: int, change: PiecewiseLines | None, by_unit: Array
    ) -> Array:
        equation, measures = self.equation, self.measures
        integrand = measures.level(arm) if change is None else (arm, change)
        moved = measures.modelled(integrand).of(equation.plain.kernel)
        if equation.law is not None:
            law = measures.law(integrand).of(equation.law.kernel)
            moved += law.times_units(self.units.inverse_propensity.sum(axis=1))
        return moved.sums(by_unit) * equation.gradient[arm]


def law_term(
    measures: Measures, departure: Departure, gradient: Array, weighting: Weighting
) -> Factored:
    """Each unit's {B(M_i) - E B(M)} / pi."""
    law = _contrast(measures.law, measures.units, departure, gradient, weighting)
    for arm in (0, 1):
        if moved := departure.law_influence(measures.units, arm):
            law += measures.modelled((arm, moved)).of(weighting.kernel) * gradient[arm]
    return law.times_units(measures.units.inverse_propensity.sum(axis=1))


def _contrast(
    measure: Callable[[Integrand], Moments],
    units: Nuisances,
    departure: Departure,
    gradient: Array,
    weighting: Weighting,
) -> Factored:
    total = measure(None).of(weighting.centring)
    for arm in (0, 1):
        for share, outcome in departure.outcome(units, arm):
            total += measure(outcome).of(weighting.kernel) * (share * gradient[arm])
    return total
