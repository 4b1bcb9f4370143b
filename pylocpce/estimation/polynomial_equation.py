"""The influence function of the local polynomial estimator.

It is the paper's equation with the equivalent kernel w = e1' D^-1 g K in the kernel's
place, and the local fit g'b in the estimate's. See `polynomial_estimator`.
"""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.estimation.ignorability import Departure
from pylocpce.integration.factored import Dense, Factored, Term
from pylocpce.integration.moments import Integrand, Polynomial, Windows
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves


@dataclass(eq=False)
class PolynomialEquation(Equation):
    windows: Windows
    kernel: Polynomial  # the equivalent kernel
    centring: Polynomial  # it, times minus the local fit of the effect
    gradient: Array  # arms x strata: of the effect in each arm's mean
    departure: Departure
    robust: bool

    corrects_leverage = True

    def __post_init__(self) -> None:
        self.width, self.nudges = self.windows.width, self.windows.nudges
        self.rows_per_chunk = self.windows.rows_per_chunk
        self.is_orthogonal = self.robust

    @classmethod
    def at(
        cls,
        windows: Windows,
        kernel: Polynomial,
        coefficients: Array,
        gradient: Array,
        departure: Departure,
        robust: bool,
    ) -> "PolynomialEquation":
        """`coefficients` are the local fits: arms x basis x strata."""
        fit = (gradient[:, None] * coefficients).sum(axis=0)
        pairs = kernel.coefficients[:, None] * fit
        centring = Polynomial(-np.tensordot(windows.products, pairs, ((0, 1), (0, 1))))
        return cls(windows, kernel, centring, gradient, departure, robust)

    def terms(self, units: Nuisances) -> "PolynomialTerms":
        return PolynomialTerms(self, units)


class PolynomialTerms(Terms):
    def __init__(self, equation: PolynomialEquation, units: Nuisances):
        self.equation, self.units = equation, units
        self.measures = equation.windows.measures(units)
        self.inverse = units.inverse_propensity.sum(axis=1)
        base = Dense(self.measures.observed(None).of(equation.kernel).dense())
        arms = zip(units.inverse_propensity.T[:, :, None], equation.gradient[:, None])
        self.per_residual = Factored(tuple(Term(base, *arm) for arm in arms))
        self.inverse_weighted = self.per_residual.times_units(units.residual)

        plug_in, law = self._integrals(None, equation.centring, 1.0)
        for arm, gradient in enumerate(equation.gradient):
            for share, integrand in equation.departure.outcome(units, arm):
                more = self._integrals(integrand, equation.kernel, share * gradient)
                plug_in, law = plug_in + more[0], law + more[1]
            if equation.robust:
                moved = equation.departure.law_influence(units, arm)
                if moved is not None:
                    moments = self.measures.modelled((arm, moved))
                    law += moments.of(equation.kernel) * gradient
        # The term that `robust` adds; it has no terms otherwise.
        self.law = law.times_units(self.inverse)
        self.inverse_weighted += self.law
        self.value = plug_in + self.inverse_weighted

    def outcome_sums(self, arm: int, change: Curves | None, by_unit: Array) -> Array:
        level = self.equation.windows.level(arm, len(by_unit))
        integrand = level if change is None else (arm, change)
        gradient = self.equation.gradient[arm]
        plug_in, law = self._integrals(integrand, self.equation.kernel, gradient)
        return (plug_in + law.times_units(self.inverse)).sums(by_unit)

    def _integrals(
        self, integrand: Integrand, polynomial: Polynomial, factor: Array | float
    ) -> tuple[Factored, Factored]:
        """The modelled integral, and the law's influence on it before 1 / pi."""
        measures = self.measures
        modelled = measures.modelled(integrand).of(polynomial) * factor
        if not self.equation.robust:
            return modelled, Factored(())
        return modelled, measures.law(integrand).of(polynomial) * factor
