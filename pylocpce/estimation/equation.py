"""The estimating equation, linear in each unit's integrals.

An estimate's error is, to first order, the weighted sum over units of its parts.
The inference layer adds what the estimated nuisances contribute.
"""

from dataclasses import dataclass

from pylocpce._arrays import Array
from pylocpce.estimation.fields import Field, Term
from pylocpce.estimation.ignorability import Departure
from pylocpce.estimation.integrals import Localizer, Smoother
from pylocpce.nuisances.arrays import Nuisances


@dataclass(frozen=True, eq=False)
class Part:
    """Coefficients, by stratum, of one localizer's integrals."""

    localizer: Localizer
    mass: Array
    outcome: Array | None = None  # arms x strata
    residual: Array | None = None  # arms x strata
    departure: Departure = Departure()


class Evaluated:
    """A part for one chunk of units.

    `field` is its value, and `xi` the share of it that multiplies each residual.
    """

    def __init__(self, part: Part, units: Nuisances):
        localizer = part.localizer
        self.integrals = localizer.integrals(units.margins)
        self.field = self.integrals.mass() * part.mass
        if part.outcome is not None:
            for arm, coefficient in enumerate(part.outcome):
                outcome = part.departure.outcome(self.integrals, units, arm)
                self.field += outcome * coefficient
        self.xi: Field | None = None
        if part.residual is not None:
            assert isinstance(localizer, Smoother)
            base = localizer.observed(
                units.margins, units.treatment, units.intermediate
            )
            arms = list(
                zip(units.inverse_propensity.T[:, :, None], part.residual[:, None])
            )
            self.xi = Field(tuple(Term(base, *arm) for arm in arms))
            self.field += self.xi.times_units(units.residual)
