"""Matrices over units and strata that stay factored for as long as that is cheaper.

On a grid, the sum over units of an outer product is one matrix product, so most
sums never form the units x strata matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.integration.chunks import runs
from pylocpce.integration.strata import Strata

_CELLS_IN_CACHE = 150_000
_COLUMNS_PER_DENSE_PASS = 40  # in columns of a plain product; a factored sum costs 2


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


def separable(strata: Strata, treated: Array, control: Array) -> Explicit:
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
class Factored:
    """A sum of terms."""

    terms: tuple[Term, ...]
    _cache: list[Merged] = field(default_factory=list)  # cached_property would lock

    @classmethod
    def of(cls, matrix: Array) -> "Factored":
        return cls.on(Dense(matrix), matrix.shape[1])

    @classmethod
    def on(cls, base: Base, width: int) -> "Factored":
        return cls((Term(base, None, np.ones((1, width))),))

    def dense(self) -> Array:
        matrix = np.zeros((len(self.terms[0].base), self._width))
        for rows in self.slices():
            self.add_to(matrix[rows], rows)
        return matrix

    def __add__(self, other: "Factored") -> "Factored":
        return Factored(self.terms + other.terms)

    def __mul__(self, per_stratum: Array | float) -> "Factored":
        scaled = (
            Term(t.base, t.by_unit, t.by_stratum * per_stratum) for t in self.terms
        )
        return Factored(tuple(scaled))

    def times_units(self, per_unit: Array) -> "Factored":
        scaled = (Term(b, u * per_unit[:, None], s) for b, u, s in self._merged)
        return Factored(tuple(scaled))

    def sums(self, multipliers: Array) -> Array:
        """k x strata: the sums over units weighted by each of k columns."""
        count = multipliers.shape[1]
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
        return runs(len(self.terms[0].base), max(16, _CELLS_IN_CACHE // self._width))

    @property
    def _width(self) -> int:
        return self.terms[0].by_stratum.shape[1]

    @property
    def _merged(self) -> list[Merged]:
        if not self._cache:
            for base in dict.fromkeys(term.base for term in self.terms):
                self._cache.append(_merge([t for t in self.terms if t.base is base]))
        return self._cache


def totals(fields: list[Factored], weights: Array) -> Array:
    """Each field's weighted sum over units, with no sum of a base taken twice."""
    plain: dict[Base, Array] = {}
    result = np.zeros((len(fields), fields[0]._width))
    for total, each in zip(result, fields):
        for term in each.terms:
            if term.by_unit is None:
                if term.base not in plain:
                    plain[term.base] = term.base.sums(weights[:, None])[0]
                total += plain[term.base] * term.by_stratum[0]
            elif len(term.by_stratum) == 1:
                sums = term.base.sums(term.by_unit * weights[:, None])
                total += sums[0] * term.by_stratum[0]
            else:
                total += Factored((term,)).sums(weights[:, None])[0]
    return result


def _merge(terms: list[Term]) -> Merged:
    """Terms of one base as one, with as few columns as is easy to see."""
    base = terms[0].base
    by_unit: list[Array] = []
    by_stratum: list[Array] = []
    for term in terms:
        if term.by_unit is None:
            continue
        # The two arms of a difference have opposite coefficients.
        if by_stratum and np.array_equal(term.by_stratum, -by_stratum[-1]):
            by_unit[-1] = by_unit[-1] - term.by_unit
        else:
            by_unit.append(term.by_unit)
            by_stratum.append(term.by_stratum)
    constants = [term.by_stratum for term in terms if term.by_unit is None]
    if constants:
        by_unit.append(np.ones((len(base), 1)))
        by_stratum.append(sum(constants[1:], constants[0]))
    return base, np.concatenate(by_unit, axis=1), np.concatenate(by_stratum)
