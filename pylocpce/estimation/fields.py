"""Matrices over units and strata that stay factored for as long as that is cheaper.

On a grid, the sum over units of an outer product is one matrix product, so most
sums never form the units x strata matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.strata import Strata

_CELLS_IN_CACHE = 100_000
_COLUMNS_PER_DENSE_PASS = 12  # forming the matrix costs about this many sums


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

    def squared(self) -> "Dense":
        return Dense(self.matrix**2)


@dataclass(frozen=True, eq=False)
class Outer:
    """treated[i, a] * control[i, b] for stratum (a, b) of a grid."""

    treated: Array
    control: Array

    def __len__(self) -> int:
        return len(self.treated)

    def sums(self, multipliers: Array) -> Array:
        scaled = multipliers.T[:, None, :] * self._treated_by_column
        products = scaled.reshape(-1, len(self)) @ self.control
        return products.reshape(multipliers.shape[1], -1)

    def times(self, rows: slice, factor: Array) -> Array:
        treated, control = self.treated[rows], self.control[rows]
        factor *= np.einsum("ia,ib->iab", treated, control).reshape(factor.shape)
        return factor

    def squared(self) -> "Outer":
        return Outer(self.treated**2, self.control**2)

    @cached_property
    def _treated_by_column(self) -> Array:
        return np.ascontiguousarray(self.treated.T)


Base = Dense | Outer


def separable(strata: Strata, treated: Array, control: Array) -> Base:
    """The product of a function of m1 and a function of m0, given on the axes."""
    if strata.is_grid:
        return Outer(treated, control)
    return Dense(treated[:, strata.index[1]] * control[:, strata.index[0]])


@dataclass(frozen=True, eq=False)
class Term:
    """base * (by_unit @ by_stratum); `by_unit` None stands for a column of ones."""

    base: Base
    by_unit: Array | None
    by_stratum: Array


@dataclass(frozen=True, eq=False)
class Field:
    """A sum of terms."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, matrix: Array) -> "Field":
        return cls((Term(Dense(matrix), None, np.ones((1, matrix.shape[1]))),))

    def __add__(self, other: "Field") -> "Field":
        return Field(self.terms + other.terms)

    def __mul__(self, per_stratum: Array | float) -> "Field":
        scaled = (
            Term(t.base, t.by_unit, t.by_stratum * per_stratum) for t in self.terms
        )
        return Field(tuple(scaled))

    def times_units(self, per_unit: Array) -> "Field":
        scaled = (Term(b, u * per_unit[:, None], s) for b, u, s in self._merged)
        return Field(tuple(scaled))

    def sums(self, multipliers: Array) -> Array:
        """k x strata: the sums over units weighted by each of k columns."""
        count = multipliers.shape[1]
        total = np.zeros((count, self._width))
        for base, by_unit, by_stratum in self._merged:
            rank = len(by_stratum)
            if count * rank <= count + rank + _COLUMNS_PER_DENSE_PASS:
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
            block += base.times(rows, by_unit[rows] @ by_stratum)

    def slices(self) -> Iterator[slice]:
        """Runs of rows small enough to stay in the processor's cache."""
        return runs(len(self.terms[0].base), max(16, _CELLS_IN_CACHE // self._width))

    @property
    def _width(self) -> int:
        return self.terms[0].by_stratum.shape[1]

    @cached_property
    def _merged(self) -> list[tuple[Base, Array, Array]]:
        """One term for each base, with one column of ones at most."""
        merged = []
        for base in dict.fromkeys(term.base for term in self.terms):
            terms = [term for term in self.terms if term.base is base]
            by_unit = [t.by_unit for t in terms if t.by_unit is not None]
            by_stratum = [t.by_stratum for t in terms if t.by_unit is not None]
            constant = [t.by_stratum for t in terms if t.by_unit is None]
            if constant:
                by_unit.append(np.ones((len(base), 1)))
                by_stratum.append(sum(constant[1:], constant[0]))
            merged.append(
                (base, np.concatenate(by_unit, axis=1), np.concatenate(by_stratum))
            )
        return merged


def runs(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
