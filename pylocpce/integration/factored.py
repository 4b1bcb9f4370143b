"""Matrices over units and strata that stay factored for as long as that is cheaper.

On a grid, the sum over units of an outer product is one matrix product, so most
sums never form the units x strata matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.integration.chunks import once, runs
from pylocpce.integration.strata import Strata

_CELLS_IN_CACHE = 150_000
# In columns of a plain product; a factored sum costs 2. Choosing the cheaper route
# saves three quarters of the time of a surface under a normal law for each arm.
_COLUMNS_PER_DENSE_PASS = 40


@dataclass(frozen=True, eq=False)
class Dense:
    matrix: Array

    def __len__(self) -> int:
        return len(self.matrix)

    def sums(self, multipliers: Array) -> Array:
        return multipliers.T @ self.matrix

    def times(self, rows: slice, factor: Array) -> Array:
        """These rows times `factor`, which is overwritten."""
        factor *= self.matrix[rows]
        return factor

    def along(self, arm: int, values: Array, strata: Strata) -> "Dense":
        """Times a function of one arm's m, given on that arm's axis."""
        return Dense(self.matrix * values[:, strata.index[arm]])

    def squared(self) -> "Dense":
        return Dense(self.matrix**2)

    def columns(self, picked: Indices) -> Array:
        return self.matrix[:, picked]


@dataclass(frozen=True, eq=False)
class Outer:
    """treated[i, a] * control[i, b] for stratum (a, b) of a grid."""

    treated: Array
    control: Array

    def __len__(self) -> int:
        return len(self.treated)

    def sums(self, multipliers: Array) -> Array:
        by_column = np.ascontiguousarray(multipliers.T)[:, None, :]
        scaled = by_column * np.ascontiguousarray(self.treated.T)
        products = self.control.T @ scaled.reshape(-1, len(self)).T
        return products.T.reshape(multipliers.shape[1], -1)

    def times(self, rows: slice, factor: Array) -> Array:
        treated = np.ascontiguousarray(self.treated[rows])
        control = np.ascontiguousarray(self.control[rows])
        factor *= np.einsum("ia,ib->iab", treated, control).reshape(factor.shape)
        return factor

    def along(self, arm: int, values: Array, strata: Strata) -> "Outer":
        if arm == 1:
            return Outer(self.treated * values, self.control)
        return Outer(self.treated, self.control * values)

    def squared(self) -> "Outer":
        return Outer(self.treated**2, self.control**2)

    def columns(self, picked: Indices) -> Array:
        treated, control = np.divmod(picked, self.control.shape[1])
        return self.treated[:, treated] * self.control[:, control]


@dataclass(frozen=True, eq=False)
class Repeated:
    """matrix[:, index], for strata that share a few columns."""

    matrix: Array
    index: Indices

    def __len__(self) -> int:
        return len(self.matrix)

    def sums(self, multipliers: Array) -> Array:
        return (multipliers.T @ self.matrix).take(self.index, axis=1)

    def times(self, rows: slice, factor: Array) -> Array:
        factor *= self.matrix[rows].take(self.index, axis=1)
        return factor


class Base(Protocol):
    """Units x strata, in any form that can be summed over units and read by rows."""

    def __len__(self) -> int:
        ...

    def sums(self, multipliers: Array) -> Array:
        """k x strata, for units x k multipliers."""

    def times(self, rows: slice, factor: Array) -> Array:
        """These rows times `factor`, which is overwritten."""


Explicit = Dense | Outer
Merged = tuple[Base, Array, Array]


@dataclass(frozen=True, eq=False)
class Product:
    """base * (by_unit @ by_stratum); `by_unit` None stands for a column of ones."""

    base: Base
    by_unit: Array | None
    by_stratum: Array


@dataclass(frozen=True, eq=False)
class Factored:
    """A sum of products."""

    products: tuple[Product, ...]

    @classmethod
    def of(cls, matrix: Array) -> "Factored":
        return cls.on(Dense(matrix), matrix.shape[1])

    @classmethod
    def on(cls, base: Base, width: int) -> "Factored":
        return cls((Product(base, None, np.ones((1, width))),))

    def dense(self) -> Array:
        matrix = np.zeros((len(self.products[0].base), self._width))
        for rows in self.slices():
            self.add_to(matrix[rows], rows)
        return matrix

    def __add__(self, other: "Factored") -> "Factored":
        return Factored(self.products + other.products)

    def __mul__(self, per_stratum: Array | float) -> "Factored":
        scaled = (
            Product(t.base, t.by_unit, t.by_stratum * per_stratum)
            for t in self.products
        )
        return Factored(tuple(scaled))

    def times_units(self, per_unit: Array) -> "Factored":
        scaled = (Product(b, u * per_unit[:, None], s) for b, u, s in self._merged)
        return Factored(tuple(scaled))

    def sums(self, multipliers: Array) -> Array:
        """k x strata: the sums over units weighted by each of k columns."""
        count, (first, *others) = multipliers.shape[1], self.products
        if first.by_unit is None and not others:
            return first.base.sums(multipliers) * first.by_stratum
        total = np.zeros((count, self._width))
        for base, by_unit, by_stratum in self._merged:
            rank = len(by_stratum)
            few = 2 * count * rank <= count + rank + _COLUMNS_PER_DENSE_PASS
            if few or isinstance(base, Repeated):
                columns = multipliers.T[:, None, :] * by_unit.T
                sums = base.sums(columns.reshape(count * rank, -1).T)
                total += (sums.reshape(count, rank, -1) * by_stratum).sum(axis=1)
                continue
            for rows in self.slices():
                block = base.times(rows, by_unit[rows] @ by_stratum)
                total += multipliers[rows].T @ block
        return total

    def add_to(self, block: Array, rows: slice) -> None:
        """Add these rows of the field to `block`."""
        for base, by_unit, by_stratum in self._merged:
            # With one column, `@` passes BLAS by and takes three times as long.
            block += base.times(rows, np.dot(by_unit[rows], by_stratum))

    def slices(self) -> Iterator[slice]:
        """Runs of rows small enough to stay in the processor's cache."""
        return runs(len(self.products[0].base), max(16, _CELLS_IN_CACHE // self._width))

    @property
    def _width(self) -> int:
        return self.products[0].by_stratum.shape[1]

    @once
    def _merged(self) -> list[Merged]:
        bases = dict.fromkeys(each.base for each in self.products)
        return [_merge([p for p in self.products if p.base is b]) for b in bases]


def separable(strata: Strata, treated: Array, control: Array) -> Factored:
    """The product of a function of m1 and a function of m0, given on the axes."""
    if strata.is_grid:
        return Factored.on(Outer(treated, control), len(strata))
    return Factored.of(treated[:, strata.index[1]] * control[:, strata.index[0]])


def _merge(products: list[Product]) -> Merged:
    """Products of one base as one; those alike for all patients share a column."""
    base = products[0].base
    by_unit = [each.by_unit for each in products if each.by_unit is not None]
    by_stratum = [each.by_stratum for each in products if each.by_unit is not None]
    constants = [each.by_stratum for each in products if each.by_unit is None]
    if constants:
        by_unit.append(np.ones((len(base), 1)))
        by_stratum.append(sum(constants[1:], constants[0]))
    return base, np.concatenate(by_unit, axis=1), np.concatenate(by_stratum)
