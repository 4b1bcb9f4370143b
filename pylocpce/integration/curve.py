"""The densities behind a curve, when the marker varies in both arms.

The control arm's M is integrated over a lattice of normal scores. Each unit's lattice
is shifted to put its own score midway between two nodes. That makes a control's step
exact, and a tree's steps then fall anywhere between nodes, so their errors cancel.
"""

import numpy as np
from scipy.special import erfcx, ndtr

from pylocpce._arrays import Array, Mask, Rows
from pylocpce.errors import warn
from pylocpce.integration.along_axis import (
    AlongTreated,
    AxisMeasures,
    AxisWindows,
    NodeMoments,
)
from pylocpce.integration.chunks import once, rows_within
from pylocpce.integration.coupling import exp
from pylocpce.integration.kernels import GAUSSIAN, Kernel
from pylocpce.integration.moments import Moments
from pylocpce.integration.panels import Panels, lay_panels
from pylocpce.integration.refinement import FOR_POLYNOMIALS
from pylocpce.integration.strata import Levels
from pylocpce.integration.windows import Integrand, Measures
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines
from pylocpce.scores.copula import Copula, conditional_width, log_density
from pylocpce.scores.families import GaussianCopula
from pylocpce.scores.margin import observed_scores

_SCORE_RANGE, _SUPPORT_SCORE = 5.5, 7.0  # they leave out 4e-8 and 3e-12 of a law
_SCORE_STEP = 1e-6  # of the finite difference of the copula
# Conventions that bound the cost. The grid follows no feature finer than the first, in
# normal scores, and still serves a copula as narrow as that of |rho| = 0.9999.
_FINEST_FEATURE, _NARROWEST_COPULA = 0.05, 0.014
_MOST_EVEN_PANELS, _EVEN_PANELS_NEAR_ZERO = 250, 8
_ROOT_HALF = 0.5**0.5


class CurveWindows(AxisWindows):
    def __init__(
        self,
        nuisances: Nuisances,
        levels: Levels,
        copula: Copula,
        kernel: Kernel,
        h: float,
        degree: int,
    ):
        self.copula, self.of_change = copula, levels.along == "change"
        detail = min(margin.law.detail for margin in nuisances.margins)
        # Other copulas are narrower in their tails than their Kendall's tau suggests.
        tails = 1.0 if isinstance(copula, GaussianCopula) else 0.6
        feature = max(min(tails * conditional_width(copula), detail), _FINEST_FEATURE)
        if conditional_width(copula) < _NARROWEST_COPULA:
            warn(
                "quadrature",
                "The dependence is too strong for the grid of a curve, whose estimates "
                "and standard errors may be off. Keep |rho| at 0.9999 or less.",
                cause="dependence",
            )
        width, reach, _ = FOR_POLYNOMIALS
        setting = levels.values, min(kernel.radius, reach) * h, width * feature
        if self.of_change:
            panels = _panels_of_change(nuisances, *setting)
        else:
            panels = lay_panels(nuisances.margins[1], *setting)
        super().__init__(panels, levels, kernel, h, degree)
        self.spacing = feature / 2
        steps = int(_SCORE_RANGE / self.spacing) + 1
        self.lattice = self.spacing * np.arange(-steps, steps)
        self.rows_per_chunk = rows_within(
            300_000, len(self.lattice) * len(panels.nodes)
        )
        if not nuisances.curves[0].is_straight:
            self.nudges = (-self.spacing / 4, self.spacing / 4)

    def measures(self, units: Nuisances) -> Measures:
        return (_OfChange if self.of_change else _OfTreated)(self, units)


def _panels_of_change(
    nuisances: Nuisances, centres: Array, radius: float, width: float
) -> Panels:
    scores = np.array([-_SUPPORT_SCORE, -1.0, 0.0, _SUPPORT_SCORE])
    control, treated = (margin.quantile(scores) for margin in nuisances.margins)
    ends = treated[:, [0, -1]] - control[:, [-1, 0]]
    windows = np.unique(centres)[:, None] + [-radius, radius]
    windows = np.clip(windows, ends.min(), ends.max())
    # The narrow side of a skewed law, for the patients in whom it is narrow.
    spread = min(np.quantile(q[:, 2] - q[:, 1], 0.1) for q in (control, treated))
    step = width * float(spread)
    reach = np.array([windows.min(), windows.max()])
    if not nuisances.margins[1].log_scale or np.ptp(reach) <= _MOST_EVEN_PANELS * step:
        return Panels.covering(windows, step, log_scale=False)
    warn(
        "quadrature",
        "The marker is too skewed for the grid of a curve along the change, whose "
        "estimates may be off by a standard error. Analyse the logarithm of the "
        'marker, or use along="m1".',
        cause="skew",
    )
    # Panels widen with the change; even ones could number tens of thousands.
    even = _EVEN_PANELS_NEAR_ZERO * step
    low, high = np.arcsinh(reach / even)
    count = int(np.ceil((high - low) * _EVEN_PANELS_NEAR_ZERO))
    edges = even * np.sinh(np.linspace(low, high, count + 1))
    return Panels(np.column_stack([edges[:-1], edges[1:]]))


class _Cloud(AxisMeasures):
    """Arrays run over units, the control arm's scores, and the nodes of d."""

    def __init__(self, windows: CurveWindows, units: Nuisances):
        super().__init__(windows, units)
        self.copula, self.of_change = windows.copula, windows.of_change
        self.seen = observed_scores(units.margins, units.treatment, units.intermediate)
        shift = (self.seen + windows.spacing / 2) % windows.spacing
        self.scores = windows.lattice + shift[:, None]
        self.mass = GAUSSIAN.shape(self.scores) * windows.spacing
        self.control = units.margins[0].quantile(self.scores)
        self._values: dict[Integrand, Array] = {}

    def density(self, integrand: Integrand, transported: bool) -> Array:
        cloud = self.transported if transported else self.cloud[0]
        if integrand is None:
            return cloud.sum(axis=1).T
        if integrand not in self._values:
            self._values[integrand] = self.values(*integrand)
        return np.einsum(
            "itg,itg->gi", *np.broadcast_arrays(cloud, self._values[integrand])
        )

    def values(self, arm: int, curves: PiecewiseLines) -> Array:
        if arm == 0:
            return curves.at(self.control)[:, :, None]
        if not self.of_change:
            return self.axis.at_nodes(curves)[:, None]
        treated = self.cloud[1]
        return curves.at(treated.reshape(len(treated), -1)).reshape(treated.shape)

    @once
    def cloud(self) -> tuple[Array, Array, Array, Array]:
        """The joint density, m1, its normal scores, and the copula's log density."""
        margin, nodes = self.units.margins[1], self.axis.nodes
        start = self.control if self.of_change else np.zeros((self.units.n, 1))
        treated = start[:, :, None] + nodes
        flat = treated.reshape(len(treated), -1)
        own = margin.normal_score(flat).reshape(treated.shape)
        coupled = log_density(self.copula, 1, own, self.scores[:, :, None])
        joint = exp(coupled + margin.log_density(flat).reshape(treated.shape))
        return joint * self.mass[:, :, None], treated, own, coupled

    @once
    def transported(self) -> Array:
        """The joint density, times the surprise and dlog c / dt."""
        joint, _, treated, coupled = self.cloud
        transported = np.empty_like(joint)
        for arm in np.unique(self.units.treatment).astype(int):
            rows = self.units.treatment == arm
            own, other = (self.scores[rows, :, None], treated[rows])[:: 1 - 2 * arm]
            moved = log_density(self.copula, arm, own + _SCORE_STEP, other)
            slope = (moved - coupled[rows]) / _SCORE_STEP
            transported[rows] = slope * joint[rows] * self.surprise(arm, rows, own)
        return transported

    def surprise(self, arm: int, rows: Mask, scores: Array) -> Array:
        """{1(T_i <= t) - Phi(t)} / phi(t), which on each side is Mills's ratio."""
        sign = np.where(scores >= self.seen[rows, None, None], _ROOT_HALF, -_ROOT_HALF)
        return np.asarray(erfcx(sign * scores) * sign * np.sqrt(np.pi))

    def other_density(self, points: Array, arm: int, rows: Rows = slice(None)) -> Array:
        """Of the other arm's M at these points, were the units' M that of `arm`."""
        other, seen = self.units.margins[1 - arm].take(rows), self.seen[rows, None]
        coupled = log_density(self.copula, arm, seen, other.normal_score(points))
        return exp(coupled + other.log_density(points))


class _OfChange(_Cloud):
    def observed(self, integrand: Integrand = None) -> Moments:
        other, density = self._other_marker
        if integrand is not None:
            arm, curves = integrand
            own = (self.units.treatment == arm)[:, None]
            seen = self.units.intermediate[:, None]
            density = density * curves.at(np.where(own, seen, other))
        return NodeMoments(self.axis.weights, density.T)

    @once
    def _other_marker(self) -> tuple[Array, Array]:
        """Units x nodes: the unseen M that gives each change, and its density."""
        units = self.units
        signs = 1 - 2 * units.treatment[:, None]
        other = units.intermediate[:, None] + signs * self.axis.nodes
        density = np.empty_like(other)
        for arm in np.unique(units.treatment).astype(int):
            rows = np.flatnonzero(units.treatment == arm)
            density[rows] = self.other_density(other[rows], arm, rows)
        return other, density


class _OfTreated(_Cloud, AlongTreated):
    def given_control(self, integrand: Integrand) -> Array:
        density = self.other_density(self.axis.nodes, 0)
        if integrand is not None and integrand[0] == 1:
            density *= self.axis.at_nodes(integrand[1])
        elif integrand is not None:
            density *= integrand[1].at(self.units.intermediate[:, None])
        return density.T

    def given_treated(self, integrand: Integrand) -> Array:
        if integrand is None:
            return np.ones(self.units.n)
        arm, curves = integrand
        if arm == 1:
            return curves.at(self.units.intermediate[:, None])[:, 0]
        coupled = log_density(self.copula, 1, self.seen[:, None], self.scores)
        mass = exp(coupled) * self.mass
        return np.asarray(
            (mass * curves.at(self.control)).sum(axis=1) / mass.sum(axis=1)
        )

    def surprise(self, arm: int, rows: Mask, scores: Array) -> Array:
        if arm == 0:
            return super().surprise(arm, rows, scores)
        steps = self.axis.panels.steps_at(self.units.intermediate[rows]).T[:, None]
        # Written so that neither tail is a difference of numbers near one.
        gap = np.where(scores < 0, steps - ndtr(scores), steps - 1 + ndtr(-scores))
        return np.asarray(gap / GAUSSIAN.shape(scores))
