"""From measures on the plane of strata to moments at each stratum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.chunks import runs
from pylocpce.integration.moments import Monomial, Polynomial, monomials
from pylocpce.integration.panels import Axis
from pylocpce.integration.strata import Strata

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

    def read_product(
        self, control: Array, treated: Array, polynomial: Polynomial
    ) -> Array:
        """Strata x units, from two factors of powers x centres x units."""
        table = self.table(polynomial)
        control, treated = (
            each[: table.shape[1]].transpose(1, 0, 2) for each in (control, treated)
        )
        if not self.in_two_steps:
            index0, index1 = self.strata.index
            return np.einsum("spi,spi->si", table @ control[index0], treated[index1])
        values = np.empty((len(treated), len(control), treated.shape[2]))
        for row, own, block in zip(values, treated, np.split(table, len(treated))):
            np.einsum("spi,pi->si", block @ control, own, out=row)
        return values.reshape(len(table), -1)
