"""Each unit's copula density on the grid: own nodes x the other arm's nodes x units."""

from abc import ABC, abstractmethod

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.chunks import rows_within, runs
from pylocpce.integration.panels import Panels
from pylocpce.scores.copula import Copula, log_density
from pylocpce.scores.families import GaussianCopula

_CELLS_IN_CACHE = 150_000
_LARGEST_EXPONENT = 150.0  # products of four neither overflow nor turn slowly subnormal


class Coupling(ABC):
    @abstractmethod
    def over_other(self, rule: Array, factor: Array) -> Array:
        """Own nodes x r x units; `rule` is r x nodes, and `factor` nodes x units."""

    @abstractmethod
    def over_units(self, own: Array, other: Array, by_unit: Array) -> Array:
        """k x own nodes x other nodes, with a factor on each axis and k weights."""

    @abstractmethod
    def slope(self, panels: Panels) -> tuple[Array | float, "Coupling"]:
        """The derivative in the own m: this coupling times a factor, plus another."""

    @abstractmethod
    def transposed(self) -> "Coupling":
        """With the roles of the two axes changed."""


class _Tabulated(Coupling):
    def __init__(self, density: Array):
        self.density = density

    def over_other(self, rule: Array, factor: Array) -> Array:
        sums = np.empty((len(self.density), len(rule), factor.shape[1]))
        for density, result in zip(self.density, sums):
            np.matmul(rule, density * factor, out=result)
        return sums

    def over_units(self, own: Array, other: Array, by_unit: Array) -> Array:
        pairs = zip(self.density, own)
        sums = [(by_unit.T * factor) @ (density * other).T for density, factor in pairs]
        return np.stack(sums, axis=1)

    def slope(self, panels: Panels) -> tuple[Array | float, Coupling]:
        return 0.0, _Tabulated(panels.differentiate(self.density))

    def transposed(self) -> Coupling:
        return _Tabulated(self.density.transpose(1, 0, 2))


class _Separable(Coupling):
    """own[g, i] * shared[g, h] * other[h, i], which is never formed.

    That shortcut saves a quarter to a half of the time of a robust estimate.
    """

    def __init__(self, own: Array, shared: Array, other: Array, logs: list[Array]):
        self.own, self.shared, self.other = own, shared, other
        self.logs = logs  # of the first two

    def over_other(self, rule: Array, factor: Array) -> Array:
        rules = (self.shared[:, None] * rule).reshape(-1, rule.shape[1])
        sums = (rules @ (self.other * factor)).reshape(len(self.own), len(rule), -1)
        sums *= self.own[:, None]
        return sums

    def over_units(self, own: Array, other: Array, by_unit: Array) -> Array:
        weighted = (by_unit.T[:, None] * (self.own * own)).reshape(-1, len(by_unit))
        sums = weighted @ (self.other * other).T
        return sums.reshape(-1, *self.shared.shape) * self.shared

    def slope(self, panels: Panels) -> tuple[Array | float, Coupling]:
        # The logs are quadratics on the panels' scale, so their slopes are exact.
        in_own, in_shared = map(panels.differentiate, self.logs)
        sloped = _Separable(self.own, self.shared * in_shared, self.other, self.logs)
        return in_own, sloped

    def transposed(self) -> Coupling:
        return _Separable(self.other, self.shared.T, self.own, [])


def coupling(copula: Copula, arm: int, own: Array, other: Array) -> Coupling:
    """From the two arms' normal scores, nodes x units."""
    if isinstance(copula, GaussianCopula):
        if (separable := _separate(copula.rho, own, other)) is not None:
            return separable
    density = np.empty((len(own), *other.shape))
    # Runs of units, so that a copula's work on each arm's scores is done once.
    step = max(64, rows_within(_CELLS_IN_CACHE, len(own) * len(other)))
    for rows in runs(other.shape[1], step):
        exponent = log_density(copula, arm, own[:, None, rows], other[:, rows])
        density[:, :, rows] = exp(exponent)
    return _Tabulated(density)


def _separate(rho: float, own: Array, other: Array) -> Coupling | None:
    """Possible where the units' scores differ by shifts alone, as under normal laws."""
    shifts = [scores.mean(axis=0) for scores in (own, other)]
    x, y = own[:, 0] - shifts[0][0], other[:, 0] - shifts[1][0]
    for scores, shared, shift in zip((own, other), (x, y), shifts):
        if np.abs(scores - shift - shared[:, None]).max() > 1e-12:
            return None
    rest, gap = 1 - rho**2, shifts[1] - rho * shifts[0]
    in_own = rho * np.outer(x, gap) / rest - gap**2 / (2 * rest)
    in_other = other**2 / 2 - np.outer(y, gap) / rest
    if max(np.abs(in_own).max(), np.abs(in_other).max()) > _LARGEST_EXPONENT:
        return None
    shared = -((y - rho * x[:, None]) ** 2) / (2 * rest) - np.log(rest) / 2
    floor = -3 * _LARGEST_EXPONENT
    factors = np.exp(in_own), np.exp(np.maximum(shared, floor)), np.exp(in_other)
    return _Separable(*factors, [in_own, shared])


def exp(exponent: Array) -> Array:
    """In place, and with a floor."""
    if exponent.min() < -_LARGEST_EXPONENT:
        np.maximum(exponent, -_LARGEST_EXPONENT, out=exponent)
    return np.exp(exponent, out=exponent)
