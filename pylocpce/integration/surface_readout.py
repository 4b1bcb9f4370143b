"""From measures on the plane of strata to moments at each stratum."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.integration.chunks import runs
from pylocpce.integration.factored import Factored
from pylocpce.integration.moments import (
    Integrand,
    Moments,
    Monomial,
    Polynomial,
    monomials,
)
from pylocpce.integration.panels import Axis
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.curves import Curves

_FEW_STRATA = 64  # up to here one matrix from coordinates to strata is quickest
_CENTRES_AT_ONCE = 7  # enough to keep BLAS busy, and few enough for the cache


class KernelBasis:
    """The few functions that span an axis's kernels, which overlap a great deal.

    weights[p, s] = loadings[p, s] @ reduce
    """

    def __init__(self, axis: Axis, tolerance: float):
        scale = np.sqrt(axis.panels.node_weights)
        flat = axis.weights.reshape(-1, len(scale)) / scale
        left, sizes, right = np.linalg.svd(flat, full_matrices=False)
        rank = max(1, int(np.sum(sizes > tolerance * sizes[0])))
        self.reduce = right[:rank] * scale
        self.loadings = (left * sizes)[:, :rank].reshape(*axis.weights.shape[:2], rank)


@dataclass(frozen=True, eq=False)
class Readout:
    """Monomials are (power of x0, power of x1), and pairs are indexed by arm."""

    strata: Strata
    monomials: list[Monomial]
    bases: list[KernelBasis]
    bandwidth: float

    def paired(self, treated: Array, control: Array, count: int) -> Array:
        """Monomials x strata, from two arrays of powers x centres x a shared index."""
        index0, index1 = self.strata.index
        wanted = self.monomials[:count]
        if self.strata.is_grid:
            return np.array([(treated[p] @ control[q].T).ravel() for q, p in wanted])
        top = sum(wanted[-1]) + 1
        treated, control = treated[:top, index1], control[:top, index0]
        pairs = treated.transpose(1, 0, 2) @ control.transpose(1, 2, 0)
        return np.array([pairs[:, p, q] for q, p in wanted])

    def table(self, polynomial: Polynomial) -> Array:
        """Strata x power of x1 x power of x0: the coefficients, padded with zeros."""
        if "table" not in polynomial.cache:
            used = self.monomials[: len(polynomial.coefficients)]
            top = sum(used[-1]) + 1
            table = np.zeros((len(self.strata), top, top))
            for (q, p), coefficients in zip(used, polynomial.coefficients):
                table[:, p, q] = coefficients
            polynomial.cache["table"] = table
        return polynomial.cache["table"]

    def raised(self, arm: int, count: int) -> list[int]:
        """Where each of the first monomials goes when multiplied by that arm's x."""
        return [
            self.monomials.index((q + 1 - arm, p + arm))
            for q, p in self.monomials[:count]
        ]

    def times_m(self, polynomial: Polynomial, arm: int, origin: float) -> Polynomial:
        """The polynomial times that arm's m, measured from `origin`."""
        key = "times m", arm, origin
        if key not in polynomial.cache:
            old = polynomial.coefficients
            raised = self.raised(arm, len(old))
            degree = sum(self.monomials[max(raised)])
            new = np.zeros((len(monomials(degree, 2)), old.shape[1]))
            new[raised] = self.bandwidth * old
            new[: len(old)] += (self.strata.values(arm) - origin) * old
            polynomial.cache[key] = Polynomial(new)
        return polynomial.cache[key]

    @cached_property
    def in_two_steps(self) -> bool:
        return self.strata.is_grid and len(self.strata) > _FEW_STRATA

    def matrix(self, polynomial: Polynomial) -> Array:
        """From coordinates to strata, or for the second of two steps."""
        if "matrix" not in polynomial.cache:
            table, (index0, index1) = self.table(polynomial), self.strata.index
            control, treated = (b.loadings[: table.shape[1]] for b in self.bases)
            half = table @ control[:, index0].transpose(1, 0, 2)
            if self.in_two_steps:
                matrix = half.reshape(treated.shape[1], control.shape[1], -1)
            else:
                full = treated[:, index1].transpose(1, 2, 0) @ half
                matrix = full.reshape(len(full), -1)
            polynomial.cache["matrix"] = matrix
        return polynomial.cache["matrix"]

    def rules(self, polynomial: Polynomial) -> Array:
        """Strata x treated nodes x control nodes: the weights of a direct integral."""
        if "rules" not in polynomial.cache:
            control, treated = (basis.reduce for basis in self.bases)
            matrices = self.matrix(polynomial).reshape(-1, len(treated), len(control))
            polynomial.cache["rules"] = treated.T @ matrices @ control
        return polynomial.cache["rules"]

    def read(self, coordinates: Array, polynomial: Polynomial) -> Array:
        """Strata x units."""
        count, matrix = coordinates.shape[2], self.matrix(polynomial)
        if not self.in_two_steps:
            return matrix @ coordinates.reshape(-1, count)
        treated = self.bases[1].loadings[: self.table(polynomial).shape[1]]
        flat = coordinates.reshape(len(coordinates), -1)
        values = np.empty((*matrix.shape[:2], count))
        for group in runs(len(matrix), _CENTRES_AT_ONCE):
            first = treated[:, group].transpose(1, 0, 2).reshape(-1, len(flat))
            half = (first @ flat).reshape(-1, matrix.shape[2], count)
            np.matmul(matrix[group], half, out=values[group])
        return values.reshape(-1, count)


class Summand(NamedTuple):
    """A multiple of the modelled measure, or of the rest of the law's."""

    share: float
    integrand: Integrand
    of_law: bool


@dataclass(eq=False)
class CoordinateMoments(Moments):
    """Of smooth measures, by coordinates in the two arms' bases, treated first."""

    readout: Readout
    parts: list[Summand]
    over_units: Callable[[Array], Array]  # from units x k weights to k x coordinates
    by_unit: Callable[[], Array]  # coordinates x units
    order: Indices  # the row of each of those units
    # From `Readout.rules` to strata x units, where that is quicker than coordinates.
    directly: Callable[[Array], Array] | None = None
    _coordinates: Array | None = None

    def read(self, polynomial: Polynomial) -> Array:
        """Strata x units, in `order`."""
        if self.directly is not None:
            return self.directly(self.readout.rules(polynomial))
        if self._coordinates is None:
            self._coordinates = self.by_unit()
        return self.readout.read(self._coordinates, polynomial)

    def summed(self, by_unit: Array) -> Array:
        if self._coordinates is None:
            return self.over_units(by_unit)
        flat = self._coordinates.reshape(-1, len(self.order))
        sums = by_unit[self.order].T @ flat.T
        return sums.reshape(-1, *self._coordinates.shape[:2])

    def sums(self, by_unit: Array, count: int) -> Array:
        control, treated = (basis.loadings for basis in self.readout.bases)
        return np.array(
            [
                self.readout.paired(treated @ each, control, count)
                for each in self.summed(by_unit)
            ]
        )

    def of(self, polynomial: Polynomial) -> Factored:
        return Factored.on(_Unread(self, polynomial), len(self.readout.strata))


@dataclass(eq=False)
class _Unread:
    """Sums over units are taken before reading, which is far cheaper."""

    moments: CoordinateMoments
    polynomial: Polynomial
    values: Array | None = None

    def __len__(self) -> int:
        return len(self.moments.order)

    def sums(self, multipliers: Array) -> Array:
        if self.values is not None:
            return multipliers.T @ self.values
        summed = self.moments.summed(multipliers).transpose(1, 2, 0)
        return self.moments.readout.read(summed, self.polynomial).T

    def times(self, rows: slice, factor: Array) -> Array:
        if self.values is None:
            values = self.moments.read(self.polynomial)
            self.values = values.T[np.argsort(self.moments.order)]
        factor *= self.values[rows]
        return factor


def add_measures(
    factored: Factored, make: Callable[[list[Summand]], CoordinateMoments]
) -> Factored:
    """Terms that differ only in their measure, as one that is built and read once."""
    kept, groups = [], defaultdict(list)
    for term in factored.terms:
        base, size = term.base, term.by_stratum.flat[np.abs(term.by_stratum).argmax()]
        if isinstance(base, _Unread) and term.by_unit is None and size:
            # Equal up to rounding, as the deltas' shares of one gradient are.
            shape = (term.by_stratum / size).round(12) + 0.0
            groups[base.polynomial, shape.tobytes()].append((term, base, size))
        else:
            kept.append(term)
    for (polynomial, _), alike in groups.items():
        first, _, unit = alike[0]
        if len(alike) == 1:
            kept.append(first)
            continue
        parts = [
            part._replace(share=float(part.share * size / unit))
            for _, base, size in alike
            for part in base.moments.parts
        ]
        kept += (make(parts).of(polynomial) * first.by_stratum).terms
    return Factored(tuple(kept))


def add_polynomials(factored: Factored) -> Factored:
    """Terms that differ only in their polynomial, as one that is read once."""
    kept, parts = [], defaultdict(list)
    for term in factored.terms:
        if isinstance(term.base, _Unread) and term.by_unit is None:
            parts[term.base.moments].append((term, term.base.polynomial.coefficients))
        else:
            kept.append(term)
    for moments, alike in parts.items():
        total = np.zeros(max(coefficients.shape for _, coefficients in alike))
        for term, coefficients in alike:
            total[: len(coefficients)] += coefficients * term.by_stratum
        kept += moments.of(Polynomial(total)).terms if len(alike) > 1 else [alike[0][0]]
    return Factored(tuple(kept))


@dataclass(frozen=True, eq=False)
class ProductMoments(Moments):
    """Of a product of two measures, each given as powers x centres x units."""

    readout: Readout
    control: Array
    treated: Array
    order: Indices

    def sums(self, by_unit: Array, count: int) -> Array:
        top = sum(self.readout.monomials[count - 1]) + 1
        treated, control = self.treated[:top], self.control[:top]
        return np.array(
            [
                self.readout.paired(treated * each, control, count)
                for each in by_unit[self.order].T
            ]
        )

    def of(self, polynomial: Polynomial) -> Factored:
        table, strata = self.readout.table(polynomial), self.readout.strata
        top, count = table.shape[1], self.treated.shape[2]
        control, treated = (
            each[:top].transpose(1, 0, 2) for each in (self.control, self.treated)
        )
        if not self.readout.in_two_steps:
            half = table @ control[strata.index[0]]
            values = np.einsum("spi,spi->si", half, treated[strata.index[1]])
            return Factored.of(values.T[np.argsort(self.order)])
        values = np.empty((len(treated), len(control), count))
        for row, own, block in zip(values, treated, np.split(table, len(treated))):
            np.einsum("spi,pi->si", block @ control, own, out=row)
        return Factored.of(values.reshape(-1, count).T[np.argsort(self.order)])


@dataclass(frozen=True, eq=False)
class LineMoments(Moments):
    """With a straight line in one arm's m inside: sums of two moments without it."""

    readout: Readout
    plain: Moments
    arm: int
    line: Curves

    def sums(self, by_unit: Array, count: int) -> Array:
        readout, raised = self.readout, self.readout.raised(self.arm, count)
        columns = np.hstack(
            [by_unit * each[:, None] for each in self._level_and_slope()]
        )
        level, slope = np.split(self.plain.sums(columns, max(raised) + 1), 2)
        distance = readout.strata.values(self.arm) - self.line.nodes[0]
        along = distance * slope[:, :count] + readout.bandwidth * slope[:, raised]
        return level[:, :count] + along

    def of(self, polynomial: Polynomial) -> Factored:
        level, slope = self._level_and_slope()
        sloped = self.readout.times_m(polynomial, self.arm, float(self.line.nodes[0]))
        flat = _times_units(self.plain.of(polynomial), level)
        return flat + _times_units(self.plain.of(sloped), slope)

    def _level_and_slope(self) -> tuple[Array, Array]:
        first, second = self.line.values.T
        return first, (second - first) / np.ptp(self.line.nodes)


def _times_units(terms: Factored, per_unit: Array) -> Factored:
    """A factor that the units share leaves the terms free to merge with others."""
    if np.ptp(per_unit) <= 1e-12 * abs(per_unit[0]):
        return terms * float(per_unit[0])
    return terms.times_units(per_unit)


@dataclass(eq=False)
class Remembered(Moments):
    """Each polynomial is read once, and terms that share it can then be merged."""

    moments: Moments
    read: dict[Polynomial, Factored] = field(default_factory=dict)

    def sums(self, by_unit: Array, count: int) -> Array:
        return self.moments.sums(by_unit, count)

    def of(self, polynomial: Polynomial) -> Factored:
        if polynomial not in self.read:
            self.read[polynomial] = self.moments.of(polynomial)
        return self.read[polynomial]
