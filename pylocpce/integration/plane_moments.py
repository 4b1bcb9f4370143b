"""Moments of 1, m1 and m0 with no kernel: the local linear fit at infinite bandwidth.

Its two "strata" are the slopes in m1 and in m0. The integrals run over each unit's own
quantiles, at normal scores whose joint probabilities all units share.
"""

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.integration.moments import (
    DenseMoments,
    Integrand,
    Measures,
    Moments,
    Windows,
    monomials,
)
from pylocpce.integration.transport import Transport
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula, conditional_mass, joint_mass, score_nodes
from pylocpce.scores.margin import observed_scores


class PlaneWindows(Windows):
    monomials, size, width, rows_per_chunk = monomials(2, 2), 3, 2, 2000

    def __init__(self, nuisances: Nuisances, copula: Copula):
        self.copula, self.centre = copula, float(np.median(nuisances.intermediate))
        self.scores = score_nodes(copula, spacing=0.35)
        self.mass = joint_mass(copula, self.scores)
        self.transport = Transport(copula, self.scores)
        if len(nuisances.curves[0].nodes) > 2:
            half_cell = float(self.scores[1] - self.scores[0]) / 2
            self.nudges = (-half_cell, half_cell)

    @property
    def reported(self) -> Indices:
        return np.array([self.monomials.index(each) for each in ((0, 1), (1, 0))])

    def measures(self, units: Nuisances) -> Measures:
        return _PlaneMeasures(self, units)


class _PlaneMeasures(Measures):
    def __init__(self, windows: PlaneWindows, units: Nuisances):
        self.windows, self.units = windows, units
        self.points = [margin.quantile(windows.scores) for margin in units.margins]
        self.seen = observed_scores(units.margins, units.treatment, units.intermediate)
        self.arms = [np.flatnonzero(units.treatment == arm) for arm in (0, 1)]
        self._powers: dict[tuple[int, Integrand], Array] = {}

    def modelled(self, integrand: Integrand) -> Moments:
        control, treated = (self._on_lattice(arm, integrand) for arm in (0, 1))
        return self._paired(_pairs(control, treated @ self.windows.mass))

    def observed(self, integrand: Integrand) -> Moments:
        windows, factors = self.windows, np.empty((2, 3, self.units.n))
        for arm, rows in enumerate(self.arms):
            own = self._factor(arm, self.units.intermediate[:, None], integrand)
            given = conditional_mass(
                windows.copula, arm, self.seen[rows], windows.scores
            )
            other = self._on_lattice(1 - arm, integrand)[:, rows] * given
            factors[arm][:, rows] = own[:, rows, 0]
            factors[1 - arm][:, rows] = other.sum(axis=2)
        return self._paired(factors[0][:, None] * factors[1])

    def law(self, integrand: Integrand) -> Moments:
        transport, pairs = self.windows.transport, np.empty((3, 3, self.units.n))
        for arm, rows in enumerate(self.arms):
            own, other = (
                self._on_lattice(z, integrand)[:, rows] for z in (arm, 1 - arm)
            )
            rises = np.diff(own, axis=2) * transport.surprise(self.seen[rows])
            rises = rises @ transport.given[arm]
            pairs[:, :, rows] = _pairs(*((other, rises) if arm else (rises, other)))
        return self._paired(pairs)

    def _on_lattice(self, arm: int, integrand: Integrand) -> Array:
        key = arm, integrand if integrand and integrand[0] == arm else None
        if key not in self._powers:
            self._powers[key] = self._factor(arm, self.points[arm], integrand)
        return self._powers[key]

    def _factor(self, arm: int, m: Array, integrand: Integrand) -> Array:
        """Powers x units x points."""
        x = m - self.windows.centre
        powers = np.array([np.ones_like(x), x, x * x])
        if integrand is not None and integrand[0] == arm:
            powers *= integrand[1].at(m)
        return powers

    def _paired(self, pairs: Array) -> Moments:
        values = np.array([pairs[monomial] for monomial in self.windows.monomials])
        return DenseMoments(np.repeat(values[:, None], self.windows.width, axis=1))


def _pairs(control: Array, treated: Array) -> Array:
    return np.einsum("qit,pit->qpi", control, treated)
