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

from pylocpce._arrays import Array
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


class Measures(ABC):
    """The three measures of one chunk of units; e_i is a unit's density of strata."""

    @abstractmethod
    def modelled(self, integrand: Integrand) -> Moments:
        """Against e_i."""

    @abstractmethod
    def observed(self, integrand: Integrand) -> Moments:
        """Against the law of the stratum given the unit's own M."""

    @abstractmethod
    def transported(self, integrand: Integrand) -> Moments:
        """Against -{F(m) - 1(M_i <= m)} d e_i(other | m) / dm, in the unit's own arm.

        Integration by parts shows that observed - modelled + transported is
        B(M_i) - E B(M), the influence of that arm's law of M on the modelled integral.
        """

    def modelled_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        """`modelled(...).sums(...)`, where there is a more exact way to them."""
        return self.modelled(integrand).sums(by_unit, count)

    def law_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        """The sums of observed - modelled + transported."""
        return (
            self.observed(integrand).sums(by_unit, count)
            - self.modelled(integrand).sums(by_unit, count)
            + self.transported(integrand).sums(by_unit, count)
        )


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

    @property
    def products(self) -> Array:
        """Basis x basis x monomials: one where the product of the two is the third."""
        basis = np.array(self.monomials[: self.size])
        sums = basis[:, None, None] + basis[None, :, None]
        return np.asarray((sums == self.monomials).all(axis=-1), dtype=float)
