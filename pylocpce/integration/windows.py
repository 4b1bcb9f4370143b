"""The integrals behind every estimator, whatever computes them.

Unit i has a density e_i of strata u = (m1, m0). With K a kernel at a stratum and g a
basis, the estimators need integrals of K g and K g g' against three measures:

    Windows    K and g at each stratum, ready to meet any units
    Measures   the three measures of one chunk of units
    Moments    the integrals against one of them, with or without an outcome curve

The paper's estimator has the basis g = 1. `estimation/routes.py` picks the `Windows`.
"""

from abc import ABC, abstractmethod
from functools import cache
from itertools import product

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.moments import Moments
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines

Monomial = tuple[int, ...]  # a power for each arm's m, control first
Outcome = tuple[int, PiecewiseLines]  # each unit's curve in that arm's m
Integrand = Outcome | None  # None is the constant one


class Measures(ABC):
    """Nothing is computed until it is asked for."""

    units: Nuisances

    @abstractmethod
    def modelled(self, integrand: Integrand) -> Moments:
        """Against e_i."""

    def observed(self) -> Moments:
        """Against the law of the stratum given the unit's own M."""
        raise NotImplementedError("A kernel of no width gives patients no weight.")

    def law(self, integrand: Integrand) -> Moments:
        """B(M_i) - E B(M): the influence of the own arm's law on the modelled integral.

        B' is the expected slope of the whole integrand in the own m. Integration by
        parts makes this observed - modelled + transported, where the last is against

            {1(M_i <= m) - F(m)} times the slope in m of e_i(other | m).
        """
        raise NotImplementedError("The special cases serve the paper's estimator.")

    def level(self, arm: int) -> Integrand:
        """What adding one to that arm's outcome curves adds to the integrand."""
        return None

    def exact_sums(self, outcome: Outcome, by_unit: Array, count: int) -> Array:
        """`modelled(outcome).sums`, with none of the error that a tree's steps cause.

        That error averages out of a variance, but would add up in an estimate.
        """
        return self.modelled(outcome).sums(by_unit, count)

    def exact_law_sums(self, outcome: Outcome, by_unit: Array, count: int) -> Array:
        """`law` reads a unit's own curve exactly, and so must its expectation."""
        sums = self.law(outcome).sums(by_unit, count)
        if outcome[1].is_straight:
            return sums
        own = by_unit * (self.units.treatment == outcome[0])[:, None]
        rough = self.modelled(outcome).sums(own, count)
        return sums + rough - self.exact_sums(outcome, own, count)


class Windows(ABC):
    """Moments are numbered so that the first are those of the basis itself."""

    products: Array  # basis x basis x moments: one where the third is their product
    reported: Array  # basis x estimates: the sum of coefficients that is the estimate
    rows_per_chunk: int
    nudges: tuple[float, float] = (0.0, 1e-6)  # see `Equation`

    @abstractmethod
    def measures(self, units: Nuisances) -> Measures:
        ...

    def use_polynomials(self, degree: int, dimensions: int, strata: int) -> None:
        """In the distance from each stratum, so that the estimate is the constant."""
        self.products = _products(degree, dimensions)
        self.reported = np.zeros((len(self.products), strata))
        self.reported[0] = 1


def monomials(degree: int, dimensions: int) -> list[Monomial]:
    """By degree, so that a polynomial of lower degree has the first few."""
    powers = product(range(degree + 1), repeat=dimensions)
    return sorted((each for each in powers if sum(each) <= degree), key=sum)


@cache
def _products(degree: int, dimensions: int) -> Array:
    basis = np.array(monomials(degree, dimensions))
    sums = basis[:, None, None] + basis[None, :, None]
    return np.asarray((sums == monomials(2 * degree, dimensions)).all(axis=-1), float)
