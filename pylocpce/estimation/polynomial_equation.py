"""The influence function of the local polynomial estimator.

It is the paper's equation with the equivalent kernel w = e1' D^-1 g K in the kernel's
place, and the local fit g'b in the estimate's. See `polynomial_estimator`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.estimation.ignorability import Departure
from pylocpce.integration.factored import Dense, Factored, Term
from pylocpce.integration.moments import Integrand, Moments, Polynomial, Windows
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves


@dataclass(frozen=True, eq=False)
class Weighting:
    """One line of the equation: the integral of w (mu_1 - mu_0 - g'b)."""

    kernel: Polynomial  # w
    centring: Polynomial  # -w g'b

    @classmethod
    def of(cls, windows: Windows, *pairs: tuple[Array, Array]) -> "Weighting":
        """The sum over pairs of coefficients of w and of g'b, each basis x strata."""
        outer = sum(kernel[:, None] * fit for kernel, fit in pairs)
        centring = -np.tensordot(windows.products, outer, ((0, 1), (0, 1)))
        kernel = np.sum([kernel for kernel, _ in pairs], axis=0)
        return cls(Polynomial(kernel), Polynomial(centring))


@dataclass(eq=False)
class PolynomialEquation(Equation):
    windows: Windows
    gradient: Array  # arms x strata: of the effect in each arm's mean
    departure: Departure
    plain: Weighting  # of the plug-in
    law: Weighting | None  # of the term that `robust` adds
    residual: Polynomial  # the residuals' weight
    learned_residual: Polynomial  # the same, for an outcome model that is not stacked

    corrects_leverage = True

    def __post_init__(self) -> None:
        self.width, self.nudges = self.windows.width, self.windows.nudges
        self.rows_per_chunk = self.windows.rows_per_chunk

    @property
    def is_orthogonal(self) -> bool:  # type: ignore[override]
        return self.law is not None

    def terms(self, units: Nuisances) -> "PolynomialTerms":
        return PolynomialTerms(self, units)

    def for_learned_outcome(self) -> Equation:
        return replace(self, residual=self.learned_residual)


class PolynomialTerms(Terms):
    def __init__(self, equation: PolynomialEquation, units: Nuisances):
        self.equation, self.units = equation, units
        self.measures = measures = equation.windows.measures(units)
        self.inverse = units.inverse_propensity.sum(axis=1)
        base = Dense(measures.observed(None).of(equation.residual).dense())
        arms = zip(units.inverse_propensity.T[:, :, None], equation.gradient[:, None])
        self.per_residual = Factored(tuple(Term(base, *arm) for arm in arms))
        self.law = self._law()
        self.inverse_weighted = self.per_residual.times_units(units.residual) + self.law
        plug_in = measures.simplified(self._contrast(measures.modelled, equation.plain))
        self.value = plug_in + self.inverse_weighted

    def outcome_sums(self, arm: int, change: Curves | None, by_unit: Array) -> Array:
        equation = self.equation
        level = equation.windows.level(arm, len(by_unit))
        integrand = level if change is None else (arm, change)
        moved = self.measures.modelled(integrand).of(equation.plain.kernel)
        if equation.law is not None:
            law = self.measures.law(integrand).of(equation.law.kernel)
            moved += law.times_units(self.inverse)
        return moved.sums(by_unit) * equation.gradient[arm]

    def _contrast(
        self, measure: Callable[[Integrand], Moments], weighting: Weighting
    ) -> Factored:
        total = measure(None).of(weighting.centring)
        for arm, gradient in enumerate(self.equation.gradient):
            for share, integrand in self.equation.departure.outcome(self.units, arm):
                total += measure(integrand).of(weighting.kernel) * (share * gradient)
        return total

    def _law(self) -> Factored:
        equation = self.equation
        if equation.law is None:
            return Factored(())
        law = self._contrast(self.measures.law, equation.law)
        for arm, gradient in enumerate(equation.gradient):
            if (moved := equation.departure.law_influence(self.units, arm)) is not None:
                moments = self.measures.modelled((arm, moved))
                law += moments.of(equation.law.kernel) * gradient
        return self.measures.simplified(law).times_units(self.inverse)
