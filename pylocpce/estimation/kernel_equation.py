"""The paper's estimating equation (its section 4), linear in each unit's integrals."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.estimation.ignorability import Departure
from pylocpce.integration.factored import Factored, Term
from pylocpce.integration.integrals import Smoother
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves


@dataclass(eq=False)
class KernelEquation(Equation):
    smoother: Smoother
    mass: Array  # the coefficient of each stratum's mass
    outcome: Array  # arms x strata: that of an arm's outcome and of its residuals
    departure: Departure = Departure()

    def __post_init__(self) -> None:
        self.width, self.nudges = len(self.mass), self.smoother.nudges
        self.rows_per_chunk = self.smoother.rows_per_chunk

    def terms(self, units: Nuisances) -> Terms:
        return _KernelTerms(self, units)


class _KernelTerms(Terms):
    def __init__(self, equation: KernelEquation, units: Nuisances):
        smoother, self.coefficients = equation.smoother, equation.outcome
        self.integrals = integrals = smoother.integrals(units.margins)
        base = smoother.observed(units.margins, units.treatment, units.intermediate)
        arms = zip(units.inverse_propensity.T[:, :, None], self.coefficients[:, None])
        self.per_residual = Factored(tuple(Term(base, *arm) for arm in arms))
        self.inverse_weighted = self.per_residual.times_units(units.residual)
        self.value = integrals.mass() * equation.mass
        for arm, coefficient in enumerate(self.coefficients):
            for share, integrand in equation.departure.outcome(units, arm):
                self.value += integrals.moment(*integrand) * (share * coefficient)
        self.value += self.inverse_weighted
        self._level_sums: tuple[Array, Array] | None = None

    def outcome_sums(self, arm: int, change: Curves | None, by_unit: Array) -> Array:
        if change is not None:
            sums = self.integrals.moment(arm, change).sums(by_unit)
            return sums * self.coefficients[arm]
        # The arms share these, and they are the dearest sums of the gradient.
        if self._level_sums is None or not np.array_equal(self._level_sums[0], by_unit):
            ones = Curves(np.arange(2.0), np.ones((len(by_unit), 2)))
            self._level_sums = by_unit, self.integrals.moment(arm, ones).sums(by_unit)
        return self._level_sums[1] * self.coefficients[arm]
