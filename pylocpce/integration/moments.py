"""What a local polynomial needs of the integrals, whatever computes them.

With x the distance from a stratum in bandwidths and K the kernel, a *moment* is a
unit's integral of K x^a against some measure. The monomials x^a are ordered by degree,
so a polynomial of lower degree has the first few.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.integration.factored import Factored
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves

Monomial = tuple[int, ...]
Integrand = tuple[int, Curves] | None  # a curve in one arm's m, or the constant one


def monomials(degree: int, dimensions: int) -> list[Monomial]:
    powers = product(range(degree + 1), repeat=dimensions)
    return sorted((each for each in powers if sum(each) <= degree), key=sum)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """One for each stratum."""

    coefficients: Array  # monomials x strata
    cache: dict[object, Any] = field(default_factory=dict)  # for the moments' own use


class Moments(ABC):
    """For one chunk of units."""

    @abstractmethod
    def sums(self, by_unit: Array, count: int) -> Array:
        """k x monomials x strata: the first `count` moments, summed with k weights."""

    @abstractmethod
    def of(self, polynomial: Polynomial) -> Factored:
        """Units x strata: the integral of K times the polynomial."""


@dataclass(frozen=True, eq=False)
class DenseMoments(Moments):
    values: Array  # monomials x strata x units

    def sums(self, by_unit: Array, count: int) -> Array:
        return (self.values[:count] @ by_unit).transpose(2, 0, 1)

    def of(self, polynomial: Polynomial) -> Factored:
        coefficients = polynomial.coefficients
        used = self.values[: len(coefficients)]
        return Factored.of(np.einsum("ps,psi->is", coefficients, used))


@dataclass(frozen=True, eq=False)
class LawMoments(Moments):
    """See `Measures.law`."""

    observed: Moments
    rest: Moments  # transported - modelled

    def sums(self, by_unit: Array, count: int) -> Array:
        return self.observed.sums(by_unit, count) + self.rest.sums(by_unit, count)

    def of(self, polynomial: Polynomial) -> Factored:
        return self.observed.of(polynomial) + self.rest.of(polynomial)


class Measures(ABC):
    """The three measures of one chunk of units; e_i is a unit's density of strata."""

    @abstractmethod
    def modelled(self, integrand: Integrand) -> Moments:
        """Against e_i."""

    @abstractmethod
    def observed(self, integrand: Integrand) -> Moments:
        """Against the law of the stratum given the unit's own M."""

    @abstractmethod
    def law(self, integrand: Integrand) -> Moments:
        """B(M_i) - E B(M): the influence of the own arm's law on the modelled integral.

        B' is the expected slope of the whole integrand in the own m. Integration by
        parts makes this observed - modelled + transported, where the last is against

            {1(M_i <= m) - F(m)} times the slope in m of e_i(other | m).
        """

    def simplified(self, terms: Factored) -> Factored:
        """The same, in a form that may be quicker to read."""
        return terms

    def modelled_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        """`modelled(...).sums(...)`, where there is a more exact way to them."""
        return self.modelled(integrand).sums(by_unit, count)

    def law_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        return self.law(integrand).sums(by_unit, count)


class Windows(ABC):
    """A kernel and a polynomial basis at each stratum, ready to meet any units."""

    monomials: list[Monomial]  # of at least twice the degree of the basis
    size: int  # of the basis
    width: int  # the number of strata
    rows_per_chunk: int
    nudges: tuple[float, float] = (0.0, 1e-6)  # see `Equation`

    @abstractmethod
    def measures(self, units: Nuisances) -> Measures:
        """Nothing is computed until it is asked for."""

    def for_errors(self) -> "Windows":
        """Ones that may be quicker, as errors need fewer digits than estimates."""
        return self

    def level(self, arm: int, count: int) -> Integrand:
        """What adding one to that arm's outcome curves adds to the integrand."""
        return None

    @property
    def reported(self) -> Indices:
        """For each stratum, the coefficient that is its estimate."""
        return np.zeros(self.width, dtype=np.intp)

    @property
    def products(self) -> Array:
        """Basis x basis x monomials: one where the product of the two is the third."""
        basis = np.array(self.monomials[: self.size])
        sums = basis[:, None, None] + basis[None, :, None]
        return np.asarray((sums == self.monomials).all(axis=-1), dtype=float)
