"""Departures from weak principal ignorability that leave the observed law alone.

    E(Y_z | X, U) = mu_z(X, m_z) + delta_z (m_{1-z} - E(M_{1-z} | X, M_z = m_z))
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pylocpce._arrays import Array
from pylocpce.integration.kernels import GAUSSIAN
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines
from pylocpce.scores.copula import Copula, conditional_mass, is_singular, score_nodes
from pylocpce.scores.families import GaussianCopula
from pylocpce.scores.margin import Margins, observed_scores

_TABLE_NODES = 129


@dataclass(frozen=True, eq=False)
class Departure:
    """Gives each arm's mean outcome, with its delta's share if there is one."""

    deltas: tuple[float, float] = (0.0, 0.0)  # indexed by arm
    nodes: Array | None = None  # where the other arm's expected M is tabulated
    given: tuple[Array, ...] = ()  # the copula's conditional masses, for each arm
    scores: Array | None = None
    copula: Copula | None = None

    @classmethod
    def of(
        cls, nuisances: Nuisances, copula: Copula, deltas: tuple[float, float]
    ) -> "Departure":
        # At rho = +-1 the other arm's M equals its expectation.
        if not any(deltas) or is_singular(copula):
            return cls()
        margin = nuisances.margins[0]
        observed = margin.to_model_scale(nuisances.intermediate)
        pad = np.ptp(observed) / 4
        straight = isinstance(copula, GaussianCopula) and margin.is_plain_gaussian
        count = 2 if straight else _TABLE_NODES
        nodes = np.linspace(observed.min() - pad, observed.max() + pad, count)
        if straight:
            # Two scores and the line through them give rho * score exactly.
            scores = np.array([-1.0, 1.0])
            given = [(1 + copula.parameter * np.outer(scores, scores)) / 2] * 2
        else:
            scores = score_nodes(copula, spacing=0.05)
            given = [conditional_mass(copula, arm, scores, scores) for arm in (0, 1)]
        return cls(deltas, margin.from_model_scale(nodes), tuple(given), scores, copula)

    def outcome(
        self, units: Nuisances, arm: int
    ) -> list[tuple[float, tuple[int, PiecewiseLines]]]:
        """That arm's mean outcome, as multiples of curves in one arm's m."""
        own, delta = units.curves[arm], self.deltas[arm]
        if delta == 0:
            return [(1.0, (arm, own))]
        assert self.nodes is not None
        ends = self.nodes[[0, -1]]
        other = delta, (1 - arm, PiecewiseLines(ends, np.tile(ends, (units.n, 1))))
        expected = self._expected_other(units.margins, arm)
        if not expected.is_straight:
            return [(1.0, (arm, own)), other, (-delta, (arm, expected))]
        # A line adds exactly to any curve, which saves its integrals.
        joined = PiecewiseLines(own.nodes, own.values - delta * expected.at(own.nodes))
        return [(1.0, (arm, joined)), other]

    def law_influence(self, units: Nuisances, arm: int) -> PiecewiseLines | None:
        """What the laws of M add to that arm's outcome by moving E(other M | own M).

        A unit moves the quantiles of its arm's law by V = {F - 1(M_i <= m)} / f. That
        carries the expectation along if the arm is this one, and else raises it by the
        conditional mean of V.
        """
        if self.deltas[arm] == 0:
            return None
        assert self.copula is not None and self.nodes is not None
        scores = score_nodes(self.copula, spacing=0.1)
        given = conditional_mass(self.copula, arm, scores, scores)
        seen = observed_scores(units.margins, units.treatment, units.intermediate)
        step = np.clip((scores - seen[:, None]) / (scores[1] - scores[0]) + 0.5, 0, 1)
        in_scores = np.where(scores < 0, ndtr(scores) - step, 1 - step - ndtr(-scores))
        in_scores /= GAUSSIAN.shape(scores)
        other, own = units.margins[1 - arm].quantile(scores), units.treatment == arm
        slope = np.gradient(np.eye(len(scores)), scores, axis=1)
        values = np.empty_like(other)
        values[own] = in_scores[own] * (other[own] @ (given.T @ slope))
        values[~own] = -(in_scores[~own] * (other[~own] @ slope)) @ given.T
        margin = units.margins[arm]
        ends = margin.to_model_scale(self.nodes[[0, -1]])
        nodes = margin.from_model_scale(np.linspace(ends[0], ends[1], _TABLE_NODES))
        at = np.clip(margin.normal_score(nodes), scores[0], scores[-1])
        return PiecewiseLines(
            nodes, self.deltas[arm] * PiecewiseLines(scores, values).at(at)
        )

    def _expected_other(self, margins: Margins, arm: int) -> PiecewiseLines:
        assert self.nodes is not None and self.scores is not None
        by_score = margins[1 - arm].quantile(self.scores) @ self.given[arm].T
        own_scores = margins[arm].law.normal_score(margins[arm].residual(self.nodes))
        if len(self.scores) > 2:
            own_scores = np.clip(own_scores, self.scores[0], self.scores[-1])
        return PiecewiseLines(
            self.nodes, PiecewiseLines(self.scores, by_score).at(own_scores)
        )
