"""Moments on the plane of strata that are read only when each unit's are needed.

Reading is the dear step, so terms are first merged wherever they can be.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.integration.factored import Factored
from pylocpce.integration.moments import Integrand, Moments, Polynomial
from pylocpce.integration.surface_readout import Readout
from pylocpce.nuisances.curves import Curves


class Summand(NamedTuple):
    """A multiple of a measure: "modelled", "observed", or the "rest" of the law's."""

    share: float
    integrand: Integrand
    measure: str


@dataclass(eq=False)
class LazyMoments(Moments):
    readout: Readout
    parts: list[Summand]
    order: Indices  # the row of each unit, as they are held arm by arm

    @abstractmethod
    def read(self, polynomial: Polynomial) -> Array:
        """Strata x units, in `order`."""

    @abstractmethod
    def read_sums(self, polynomial: Polynomial, by_unit: Array) -> Array:
        """k x strata: the sums of `read`, with k weights."""

    def of(self, polynomial: Polynomial) -> Factored:
        return Factored.on(_Unread([(self, polynomial)]), len(self.readout.strata))


@dataclass(eq=False)
class CoordinateMoments(LazyMoments):
    """Of smooth measures, by coordinates in the two arms' bases, treated first."""

    over_units: Callable[[Array], Array]  # from units x k weights to k x coordinates
    by_unit: Callable[[], Array]  # coordinates x units
    # From `Readout.rules` to strata x units, where that is quicker than coordinates.
    directly: Callable[[Array], Array] | None
    _kept: Array | None = None

    def read(self, polynomial: Polynomial) -> Array:
        if self.directly is not None:
            return self.directly(self.readout.rules(polynomial))
        if self._kept is None:
            self._kept = self.by_unit()
        return self.readout.read(self._kept, polynomial)

    def read_sums(self, polynomial: Polynomial, by_unit: Array) -> Array:
        """Summing before reading is far cheaper."""
        return self.readout.read(self._summed(by_unit).transpose(1, 2, 0), polynomial).T

    def sums(self, by_unit: Array, count: int) -> Array:
        control, treated = (basis.loadings for basis in self.readout.bases)
        return np.array(
            [
                self.readout.paired(treated @ each, control, count)
                for each in self._summed(by_unit)
            ]
        )

    def _summed(self, by_unit: Array) -> Array:
        if self._kept is None:
            return self.over_units(by_unit)
        sums = by_unit[self.order].T @ self._kept.reshape(-1, len(self.order)).T
        return sums.reshape(-1, *self._kept.shape[:2])


@dataclass(eq=False)
class ProductMoments(LazyMoments):
    """Of a product of one measure on each axis."""

    by_unit: Callable[[], tuple[Array, Array]]  # each arm's: powers x centres x units
    _kept: tuple[Array, Array] | None = None
    _read: dict[Polynomial, Array] = field(default_factory=dict)

    def read(self, polynomial: Polynomial) -> Array:
        if polynomial in self._read:
            return self._read.pop(polynomial)
        return self.readout.read_product(*self._factors(), polynomial)

    def read_sums(self, polynomial: Polynomial, by_unit: Array) -> Array:
        values = self._read[polynomial] = self.read(polynomial)
        return (values @ by_unit[self.order]).T

    def sums(self, by_unit: Array, count: int) -> Array:
        top = sum(self.readout.monomials[count - 1]) + 1
        control, treated = (each[:top] for each in self._factors())
        return np.array(
            [
                self.readout.paired(treated * each, control, count)
                for each in by_unit[self.order].T
            ]
        )

    def _factors(self) -> tuple[Array, Array]:
        if self._kept is None:
            self._kept = self.by_unit()
        return self._kept


@dataclass(eq=False)
class _Unread:
    """Units x strata: a sum of moments, each with its polynomial."""

    pairs: list[tuple[LazyMoments, Polynomial]]
    values: Array | None = None

    def __len__(self) -> int:
        return len(self.pairs[0][0].order)

    def sums(self, multipliers: Array) -> Array:
        if self.values is not None:
            return multipliers.T @ self.values
        return np.sum([m.read_sums(p, multipliers) for m, p in self.pairs], axis=0)

    def times(self, rows: slice, factor: Array) -> Array:
        if self.values is None:
            (first, polynomial), *others = self.pairs
            values = first.read(polynomial)
            for moments, polynomial in others:
                values += moments.read(polynomial)
            self.values = values.T[np.argsort(first.order)]
        factor *= self.values[rows]
        return factor


class _Piece(NamedTuple):
    moments: LazyMoments
    polynomial: Polynomial
    by_stratum: Array


def merged(terms: Factored, make: Callable[[list[Summand]], LazyMoments]) -> Factored:
    """The same, with all terms that have no factor by unit as one."""
    kept, pieces = [], []
    for term in terms.terms:
        if isinstance(term.base, _Unread) and term.by_unit is None:
            pieces += [_Piece(*pair, term.by_stratum) for pair in term.base.pairs]
        else:
            kept.append(term)
    pairs = _add_polynomials(_add_measures(pieces, make))
    if pairs:
        kept += Factored.on(_Unread(pairs), pieces[0].by_stratum.shape[1]).terms
    return Factored(tuple(kept))


def _add_measures(
    pieces: list[_Piece], make: Callable[[list[Summand]], LazyMoments]
) -> list[_Piece]:
    """Pieces that differ only in their measure, as one that is built once."""
    groups, added = defaultdict(list), []
    for piece in pieces:
        moments, polynomial, by_stratum = piece
        size = by_stratum.flat[np.abs(by_stratum).argmax()]
        # Equal up to rounding, as the deltas' shares of one gradient are.
        shape = (by_stratum / (size or 1.0)).round(12) + 0.0
        groups[type(moments), polynomial, shape.tobytes()].append((piece, size))
    for alike in groups.values():
        # A factor of one spares `_add_polynomials` a new polynomial.
        first, unit = max(alike, key=lambda each: (each[1] == 1, abs(each[1])))
        if len(alike) > 1 and unit:
            parts = [
                part._replace(share=float(part.share * size / unit))
                for piece, size in alike
                for part in piece.moments.parts
            ]
            first = first._replace(moments=make(parts))
        added.append(first)
    return added


def _add_polynomials(pieces: list[_Piece]) -> list[tuple[LazyMoments, Polynomial]]:
    """Pieces that differ only in their polynomial, as one that is read once."""
    groups, added = defaultdict(list), []
    for piece in pieces:
        groups[piece.moments].append(piece)
    for moments, alike in groups.items():
        if len(alike) == 1 and (alike[0].by_stratum == 1).all():
            added.append((moments, alike[0].polynomial))  # with all it has cached
            continue
        total = np.zeros(max(piece.polynomial.coefficients.shape for piece in alike))
        for _, polynomial, by_stratum in alike:
            coefficients = polynomial.coefficients
            total[: len(coefficients)] += coefficients * by_stratum
        added.append((moments, Polynomial(total)))
    return added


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
