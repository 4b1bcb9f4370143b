"""The paper's estimating equation, linear in each unit's integrals."""


import numpy as np

from pylocpce.estimation.equation import Equation, Terms
from pylocpce.estimation.ignorability import Departure
from pylocpce.integration.factored import Factored, Term
from pylocpce.nuisances.curves import Curves


class Part(Equation):
    def __init__(
        self, localizer, mass, outcome=None, residual=None, departure=Departure()
    ):
        self.localizer, self.mass, self.outcome, self.residual = (
            localizer,
            mass,
            outcome,
            residual,
        )
        self.departure, self.width = departure, len(mass)
        self.rows_per_chunk, self.nudges = localizer.rows_per_chunk, localizer.nudges

    def terms(self, units):
        return Evaluated(self, units)


class Evaluated(Terms):
    def __init__(self, part, units):
        localizer, self.part = part.localizer, part
        self.integrals = localizer.integrals(units.margins)
        self.value = self.integrals.mass() * part.mass
        if part.outcome is not None:
            for arm, coefficient in enumerate(part.outcome):
                outcome = part.departure.outcome(self.integrals, units, arm)
                self.value += outcome * coefficient
        self.per_residual = self.inverse_weighted = self.integrals.mass() * 0.0
        if part.residual is not None:
            base = localizer.observed(
                units.margins, units.treatment, units.intermediate
            )
            arms = list(
                zip(units.inverse_propensity.T[:, :, None], part.residual[:, None])
            )
            self.per_residual = Factored(tuple(Term(base, *arm) for arm in arms))
            self.inverse_weighted = self.per_residual.times_units(units.residual)
            self.value += self.inverse_weighted

    def outcome_sums(self, arm, change, by_unit):
        integral = self.integrals.moment(
            arm, change or Curves(np.arange(2.0), np.ones((len(by_unit), 2)))
        )
        return integral.sums(by_unit) * (
            0 if self.part.outcome is None else self.part.outcome[arm]
        )
