"""Each unit's integrals against one measure, and the plain ways to hold them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.factored import Factored


class Moments(ABC):
    """Of the kernel times each product of the basis, for one chunk of units."""

    @abstractmethod
    def sums(self, by_unit: Array, count: int) -> Array:
        """k x moments x strata: the first `count` moments, summed with k weights."""

    @abstractmethod
    def of(self, coefficients: Array) -> Factored:
        """Units x strata: the first moments, combined as given, moments x strata."""


@dataclass(frozen=True, eq=False)
class DenseMoments(Moments):
    values: Array  # moments x strata x units

    def sums(self, by_unit: Array, count: int) -> Array:
        return (self.values[:count] @ by_unit).transpose(2, 0, 1)

    def of(self, coefficients: Array) -> Factored:
        used = self.values[: len(coefficients)]
        return Factored.of(np.einsum("ps,psi->is", coefficients, used))


@dataclass(frozen=True, eq=False)
class KernelMoments(Moments):
    """The one moment of the basis g = 1."""

    values: Factored

    def sums(self, by_unit: Array, count: int) -> Array:
        return self.values.sums(by_unit)[:, None]

    def of(self, coefficients: Array) -> Factored:
        return self.values * coefficients[0]


@dataclass(frozen=True, eq=False)
class AddedMoments(Moments):
    first: Moments
    second: Moments

    def sums(self, by_unit: Array, count: int) -> Array:
        return self.first.sums(by_unit, count) + self.second.sums(by_unit, count)

    def of(self, coefficients: Array) -> Factored:
        return self.first.of(coefficients) + self.second.of(coefficients)
