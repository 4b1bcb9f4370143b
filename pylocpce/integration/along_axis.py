"""What all curves share: a kernel along one direction: d = m1, or d = m1 - m0.

Each measure is a density of d on panels that the units share, so any kernel is
integrated exactly. `curve.py` and `vaccine.py` find those densities.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.factored import Factored
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.moments import AddedMoments, DenseMoments, Moments
from pylocpce.integration.panels import Axis, Panels
from pylocpce.integration.strata import Levels
from pylocpce.integration.windows import Integrand, Measures, Outcome, Windows
from pylocpce.nuisances.arrays import Nuisances


class AxisWindows(Windows):
    rows_per_chunk = 500

    def __init__(
        self, panels: Panels, levels: Levels, kernel: Kernel, h: float, degree: int
    ):
        self.use_polynomials(degree, 1, len(levels))
        self.axis = Axis(panels, levels.values, kernel, h, 2 * degree + 1)
        self.weights = self.axis.weights


@dataclass(frozen=True, eq=False)
class NodeMoments(Moments):
    weights: Array  # powers x strata x nodes
    density: Array  # nodes x units

    def sums(self, by_unit: Array, count: int) -> Array:
        return (self.weights[:count] @ (self.density @ by_unit)).transpose(2, 0, 1)

    def of(self, coefficients: Array) -> Factored:
        rule = np.einsum("ps,psg->gs", coefficients, self.weights[: len(coefficients)])
        return Factored.of(self.density.T @ rule)


class AxisMeasures(Measures):
    """Subclasses give densities of d, as nodes x units, with the integrand inside."""

    def __init__(self, windows: AxisWindows, units: Nuisances):
        self.axis, self.weights, self.units = windows.axis, windows.weights, units

    @abstractmethod
    def density(self, integrand: Integrand, transported: bool) -> Array:
        """Of the modelled measure, or of the transported one."""

    @abstractmethod
    def observed(self, integrand: Integrand = None) -> Moments:
        ...

    def modelled(self, integrand: Integrand) -> Moments:
        return NodeMoments(self.weights, self.density(integrand, False))

    def law(self, integrand: Integrand) -> Moments:
        rest = self.density(integrand, True) - self.density(integrand, False)
        return AddedMoments(self.observed(integrand), NodeMoments(self.weights, rest))


class AlongTreated(AxisMeasures):
    """For d = m1, which the treated show and the controls do not."""

    @abstractmethod
    def given_control(self, integrand: Integrand) -> Array:
        """The density of m1 for a control, given what is seen of them."""

    @abstractmethod
    def given_treated(self, integrand: Integrand) -> Array:
        """For a treated unit, the integrand's expectation given their m1."""

    def kernels_at_seen(self) -> Array:
        return self.axis.at(self.units.intermediate)

    def observed(self, integrand: Integrand = None) -> Moments:
        treated = self.kernels_at_seen() * self.given_treated(integrand)
        control = self.weights @ self.given_control(integrand)
        return DenseMoments(np.where(self.units.treatment == 1, treated, control))

    def exact_sums(self, outcome: Outcome, by_unit: Array, count: int) -> Array:
        sums = super().exact_sums(outcome, by_unit, count)
        (arm, curves), nodes = outcome, len(self.axis.nodes)
        if arm == 0 or curves.is_straight:
            return sums
        density = self.density(None, False)[:nodes]
        exact = [
            self.axis.integrate(
                count, curves.nodes, curves.values.T * w, density[:, None]
            )
            for w in by_unit.T
        ]
        rough = NodeMoments(self.axis.weights, density * self.axis.at_nodes(curves).T)
        smooth = self.weights[0, :, :nodes].any(axis=1)  # not an assay's limit
        return sums + smooth * (np.array(exact)[..., 0] - rough.sums(by_unit, count))
