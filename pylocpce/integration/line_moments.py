"""Local polynomial moments along one direction: d = m1, or d = m1 - m0.

Each measure is a density of d on panels that the units share, so any kernel is
integrated exactly. `curve_measures` finds those densities.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.factored import Factored
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.moments import (
    DenseMoments,
    Integrand,
    LawMoments,
    Measures,
    Moments,
    Polynomial,
    Windows,
    monomials,
)
from pylocpce.integration.panels import Axis, Panels
from pylocpce.integration.strata import Levels
from pylocpce.nuisances.arrays import Nuisances


class LineWindows(Windows):
    rows_per_chunk = 500

    def __init__(
        self, panels: Panels, levels: Levels, kernel: Kernel, h: float, degree: int
    ):
        self.monomials, self.size = monomials(2 * degree, 1), degree + 1
        self.axis = Axis(panels, levels.values(1), kernel, h, 2 * degree + 1)
        self.width, self.weights = len(levels), self.axis.weights


@dataclass(frozen=True, eq=False)
class NodeMoments(Moments):
    weights: Array  # powers x strata x nodes
    density: Array  # nodes x units

    def sums(self, by_unit: Array, count: int) -> Array:
        return (self.weights[:count] @ (self.density @ by_unit)).transpose(2, 0, 1)

    def of(self, polynomial: Polynomial) -> Factored:
        coefficients = polynomial.coefficients
        rule = np.einsum("ps,psg->gs", coefficients, self.weights[: len(coefficients)])
        return Factored.of(self.density.T @ rule)


class LineMeasures(Measures):
    """Subclasses give densities of d, as nodes x units, with the integrand inside."""

    def __init__(self, windows: LineWindows, units: Nuisances):
        self.axis, self.weights, self.units = windows.axis, windows.weights, units

    @abstractmethod
    def density(self, integrand: Integrand, transported: bool) -> Array:
        """Of the modelled measure, or of the transported one."""

    def modelled(self, integrand: Integrand) -> Moments:
        return NodeMoments(self.weights, self.density(integrand, False))

    def law(self, integrand: Integrand) -> Moments:
        rest = self.density(integrand, True) - self.density(integrand, False)
        return LawMoments(self.observed(integrand), NodeMoments(self.weights, rest))


class AlongTreated(LineMeasures):
    """For d = m1, which the treated show and the controls do not."""

    @abstractmethod
    def given_control(self, integrand: Integrand) -> Array:
        """The density of m1 for a control, given what is seen of them."""

    @abstractmethod
    def given_treated(self, integrand: Integrand) -> Array:
        """For a treated unit, the integrand's expectation given their m1."""

    def kernels_at_seen(self) -> Array:
        return self.axis.at(self.units.intermediate)

    def observed(self, integrand: Integrand) -> Moments:
        treated = self.kernels_at_seen() * self.given_treated(integrand)
        control = self.weights @ self.given_control(integrand)
        return DenseMoments(np.where(self.units.treatment == 1, treated, control))

    def modelled_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        gap = self._step_error(integrand, by_unit, count)
        return super().modelled_sums(integrand, by_unit, count) + gap

    def law_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        # `observed` reads a treated unit's curve exactly, and so must its expectation.
        treated = by_unit * self.units.treatment[:, None]
        gap = self._step_error(integrand, treated, count)
        return super().law_sums(integrand, by_unit, count) - gap

    def _step_error(
        self, integrand: Integrand, by_unit: Array, count: int
    ) -> Array | float:
        """What the sums lose by taking a curve in m1 as polynomials."""
        if integrand is None or integrand[0] == 0 or len(integrand[1].nodes) == 2:
            return 0.0
        curves, nodes = integrand[1], len(self.axis.nodes)
        density = self.density(None, False)[:nodes]
        exact = [
            self.axis.integrate(
                count, curves.nodes, curves.values.T * w, density[:, None]
            )
            for w in by_unit.T
        ]
        rough = NodeMoments(self.axis.weights, density * self.axis.at_nodes(curves).T)
        smooth = self.weights[0, :, :nodes].any(axis=1)  # not an assay's limit
        return smooth * (np.array(exact)[..., 0] - rough.sums(by_unit, count))
