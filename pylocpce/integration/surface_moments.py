"""Local polynomial moments over the plane of strata, on a grid shared by all units.

A unit's measures are built along its own arm's axis, since that is where its M is seen.
Then they are reduced to coordinates in the two kernel bases.
"""


from copy import copy
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pylocpce._arrays import Array
from pylocpce.integration.coupling import Coupling, Separable, coupling, exp
from pylocpce.integration.factored import Factored
from pylocpce.integration.integrals import rows_within
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.lazy_moments import (
    CoordinateMoments,
    LazyMoments,
    LineMoments,
    ProductMoments,
    Remembered,
    Summand,
    merged,
)
from pylocpce.integration.moments import (
    Integrand,
    LawMoments,
    Measures,
    Moments,
    Windows,
    monomials,
)
from pylocpce.integration.panels import Axis, Panels
from pylocpce.integration.strata import Strata
from pylocpce.integration.surface_readout import KernelBasis, Readout
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.copula import Copula, log_density

# What a kernel basis leaves out adds up over units in an estimate, but in squares in
# its variance.
_RANK_TOLERANCE, _RANK_TOLERANCE_FOR_ERRORS = 1e-7, 1e-5
_MOST_ROWS_READ = 500  # more would outgrow the memory that the allocator keeps at hand
_MOST_READ_DIRECTLY = 12  # strata; about half the size of a kernel basis


class SurfaceWindows(Windows):
    def __init__(
        self,
        panels: list[Panels],
        strata: Strata,
        copula: Copula,
        kernel: Kernel,
        bandwidth: float,
        degree: int,
    ):
        self.copula, self.degree, self.width = copula, degree, len(strata)
        top = max(2 * degree, 1)  # a straight outcome curve raises the degree by one
        self.monomials, self.size = monomials(top, 2), len(monomials(degree, 2))
        self.axes = [
            Axis(each, centres, kernel, bandwidth, top + 1)
            for each, centres in zip(panels, strata.axes)
        ]
        bases = [KernelBasis(axis, _RANK_TOLERANCE) for axis in self.axes]
        self.readout = Readout(strata, self.monomials, bases, bandwidth)
        cells = len(self.axes[0].nodes) * len(self.axes[1].nodes)
        self.rows_per_chunk = min(
            rows_within(1_500_000, cells), rows_within(500_000, len(strata)), 1250
        )

    def for_errors(self) -> Windows:
        if not self.readout.in_two_steps:
            return self
        coarse = copy(self)
        bases = [KernelBasis(axis, _RANK_TOLERANCE_FOR_ERRORS) for axis in self.axes]
        coarse.readout = replace(self.readout, bases=bases)
        coarse.rows_per_chunk = min(self.rows_per_chunk, _MOST_ROWS_READ)
        return coarse

    def measures(self, units: Nuisances) -> Measures:
        return _SurfaceMeasures(self, units)


class _SurfaceMeasures(Measures):
    def __init__(self, windows: SurfaceWindows, units: Nuisances):
        self.readout = windows.readout
        arms = np.unique(units.treatment).astype(int)
        self.arms = [_OneArm(windows, units, arm) for arm in arms]
        self.order = np.concatenate([one.rows for one in self.arms])
        self._made: dict[tuple[str, Integrand], Moments] = {}

    def modelled(self, integrand: Integrand) -> Moments:
        return self._moments("modelled", integrand)

    def observed(self, integrand: Integrand) -> Moments:
        return self._moments("observed", integrand)

    def law(self, integrand: Integrand) -> Moments:
        return LawMoments(self.observed(integrand), self._moments("rest", integrand))

    def simplified(self, terms: Factored) -> Factored:
        return merged(terms, self._make)

    def modelled_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        if integrand is None or len(integrand[1].nodes) == 2:
            return super().modelled_sums(integrand, by_unit, count)
        sums = [one.exact_sums(*integrand, by_unit, count) for one in self.arms]
        return np.sum(sums, axis=0)

    def law_sums(self, integrand: Integrand, by_unit: Array, count: int) -> Array:
        sums = super().law_sums(integrand, by_unit, count)
        if integrand is None or len(integrand[1].nodes) == 2:
            return sums
        # `observed` reads a unit's own curve exactly, and so must its expectation.
        for one in self.arms:
            if one.arm == integrand[0]:
                own = np.zeros_like(by_unit)
                own[one.rows] = by_unit[one.rows]
                sums += self.modelled(integrand).sums(own, count)
                sums -= one.exact_sums(*integrand, by_unit, count)
        return sums

    def _moments(self, measure: str, integrand: Integrand) -> Moments:
        if integrand is not None and len(integrand[1].nodes) == 2:
            return LineMoments(self.readout, self._moments(measure, None), *integrand)
        if (measure, integrand) not in self._made:
            moments = self._make([Summand(1.0, integrand, measure)])
            self._made[measure, integrand] = Remembered(moments)
        return self._made[measure, integrand]

    def _make(self, parts: list[Summand]) -> LazyMoments:
        arms = self.arms  # a closure over `self` would be a cycle, and freed late

        def factors() -> tuple[Array, Array]:
            control, treated = zip(*(one.observed(parts) for one in arms))
            return np.concatenate(control, axis=2), np.concatenate(treated, axis=2)

        if parts[0].measure == "observed":
            return ProductMoments(self.readout, parts, self.order, factors)

        def summed(by_unit: Array) -> Array:
            return np.sum([one.summed(parts, by_unit) for one in arms], axis=0)

        def by_unit() -> Array:
            return np.concatenate([one.coordinates(parts) for one in arms], 2)

        def directly(rules: Array) -> Array:
            return np.hstack([one.integrals(parts, rules) for one in arms])

        few = len(self.readout.strata) <= _MOST_READ_DIRECTLY
        quick = few and all(isinstance(one.coupling, Separable) for one in arms)
        return CoordinateMoments(
            self.readout,
            parts,
            self.order,
            summed,
            by_unit,
            directly if quick else None,
        )


class _OneArm:
    """The units of one arm. Arrays run over own nodes, the other's, and then units."""

    def __init__(self, windows: SurfaceWindows, units: Nuisances, arm: int):
        self.windows, self.arm = windows, arm
        self.rows = np.flatnonzero(units.treatment == arm)
        self.seen = units.intermediate[self.rows]
        self.own, self.other = windows.axes[arm], windows.axes[1 - arm]
        self.bases = windows.readout.bases[arm], windows.readout.bases[1 - arm]
        self.margin = units.margins[arm].take(self.rows)
        other = units.margins[1 - arm].take(self.rows)
        self.other_scores = other.normal_score(self.other.nodes).T.copy()
        self.other_density = exp(other.log_density(self.other.nodes).T.copy())
        self._reduced: dict[tuple[Coupling | int, Curves | None], Array] = {}
        self._slopes: list[tuple[Coupling, Array | float]] = []
        self._laws: tuple[Array, Array] | None = None
        self._coupling: Coupling | None = None
        self._surprise: Array | None = None
        self._as_seen: tuple[Array, Array] | None = None

    def coordinates(self, parts: list[Summand]) -> Array:
        (first, own), *others = self._pieces(parts).items()
        measure = self._given(*first) * own[:, None]
        scratch = np.empty_like(measure)
        for key, own in others:
            measure += np.multiply(self._given(*key), own[:, None], out=scratch)
        flat = self.bases[0].reduce @ measure.reshape(len(measure), -1)
        coordinates = flat.reshape(-1, *measure.shape[1:])
        return coordinates if self.arm == 1 else coordinates.transpose(1, 0, 2)

    def integrals(self, parts: list[Summand], rules: Array) -> Array:
        """Strata x units, without the coordinates."""
        rules = rules if self.arm == 1 else rules.transpose(0, 2, 1)
        total = np.zeros((len(rules), len(self.rows)))
        for (each, across), own in self._pieces(parts).items():
            assert isinstance(each, Separable)
            total += each.over_both(rules, own, self._other_factor(across))
        return total

    def summed(self, parts: list[Summand], by_unit: Array) -> Array:
        """k x the two bases: the sums of `coordinates`, which need not be formed."""
        total = sum(
            each.over_units(own, self._other_factor(across), by_unit[self.rows])
            for (each, across), own in self._pieces(parts).items()
        )
        sums = self.bases[0].reduce @ total @ self.bases[1].reduce.T
        return sums if self.arm == 1 else sums.transpose(0, 2, 1)

    def observed(self, parts: list[Summand]) -> tuple[Array, Array]:
        """Each arm's factor, as powers x centres x units."""
        if self._as_seen is None:
            scores = self.margin.normal_score(self.seen[:, None]).T, self.other_scores
            given = exp(log_density(self.windows.copula, self.arm, *scores))
            self._as_seen = self.own.at(self.seen), given * self.other_density
        (own, given), factor = self._as_seen, np.zeros_like(self.other_density)
        for share, integrand, _ in parts:
            if integrand is None:
                factor += share
            elif integrand[0] == self.arm:
                curves = integrand[1].take(self.rows)
                factor += share * curves.at(self.seen[:, None])[:, 0]
            else:
                factor += share * self._on_nodes(*integrand)
        weights = self.other.weights
        other = weights.reshape(-1, len(given)) @ (given * factor)
        other = other.reshape(*weights.shape[:2], -1)
        return (other, own) if self.arm == 1 else (own, other)

    def exact_sums(self, arm: int, curves: Curves, by_unit: Array, count: int) -> Array:
        """Modelled sums, with the curves integrated exactly against the kernels."""
        if arm == self.arm:
            axis, across = self.own, self.bases[1]
        else:
            axis, across = self.other, self.bases[0]
        measure = self._along(arm)
        powers, values = self.windows.degree + 1, curves.values[self.rows]
        sums = []
        for weights in by_unit[self.rows].T:
            along = axis.integrate(powers, curves.nodes, values.T * weights, measure)
            treated, control = (along, across.loadings)[:: 1 if arm == 1 else -1]
            sums.append(self.windows.readout.paired(treated, control, count))
        return np.array(sums)

    def _along(self, arm: int) -> Array:
        """The modelled measure on that arm's nodes, and in the other arm's basis."""
        if (arm, None) not in self._reduced:
            density = self.own_law[1]
            if arm == self.arm:
                measure = self._given(self.coupling, None) * density[:, None]
            else:
                across_own = self.coupling.transposed()
                measure = across_own.over_other(self.bases[0].reduce, density)
                measure *= self.other_density[:, None]
            self._reduced[arm, None] = measure
        return self._reduced[arm, None]

    # Before Python 3.12, cached_property would make the threads queue for one lock.
    @property
    def own_law(self) -> tuple[Array, Array]:
        """Normal scores and densities at the nodes."""
        if self._laws is None:
            scores = self.margin.normal_score(self.own.nodes).T.copy()
            self._laws = scores, exp(self.margin.log_density(self.own.nodes).T.copy())
        return self._laws

    @property
    def surprise(self) -> Array:
        """1(M_i <= m) - F(m)."""
        if self._surprise is None:
            steps = self.own.panels.steps_at(self.seen)
            self._surprise = steps - ndtr(self.own_law[0])
        return self._surprise

    @property
    def coupling(self) -> Coupling:
        if self._coupling is None:
            scores = self.own_law[0], self.other_scores
            self._coupling = coupling(self.windows.copula, self.arm, *scores)
        return self._coupling

    def _pieces(
        self, parts: list[Summand]
    ) -> dict[tuple[Coupling, Curves | None], Array]:
        """For each coupling and curve on the other axis, the factor on the own axis."""
        pieces: dict[tuple[Coupling, Curves | None], Array] = {}
        for share, integrand, measure in parts:
            factor: Array | float = share
            across = None
            if integrand is not None and integrand[0] == self.arm:
                factor = share * self._on_nodes(self.arm, integrand[1])
            elif integrand is not None:
                across = integrand[1]
            density = self.own_law[1]
            terms = [(self.coupling, density)]
            if measure == "rest":
                self._slopes = self._slopes or self.coupling.slope(self.own.panels)
                terms = [(each, self.surprise * slope) for each, slope in self._slopes]
                terms.append((self.coupling, -density))
            for each, own in terms:
                pieces[each, across] = pieces.get((each, across), 0.0) + own * factor
        return pieces

    def _other_factor(self, curves: Curves | None) -> Array:
        if curves is None:
            return self.other_density
        return self.other_density * self._on_nodes(1 - self.arm, curves)

    def _given(self, coupling: Coupling, curves: Curves | None) -> Array:
        """The other arm's M given each node of the own, reduced to its basis."""
        if (coupling, curves) not in self._reduced:
            rule, factor = self.bases[1].reduce, self._other_factor(curves)
            self._reduced[coupling, curves] = coupling.over_other(rule, factor)
        return self._reduced[coupling, curves]

    def _on_nodes(self, arm: int, curves: Curves) -> Array:
        if (arm, curves) not in self._reduced:
            values = self.windows.axes[arm].at_nodes(curves.take(self.rows))
            self._reduced[arm, curves] = values.T.copy()
        return self._reduced[arm, curves]
