"""Departures from weak principal ignorability that leave the observed law alone.

    E(Y_z | X, U) = mu_z(X, m_z) + delta_z (m_{1-z} - E(M_{1-z} | X, M_z = m_z))
"""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.factored import Factored
from pylocpce.integration.integrals import Integrals
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.copula import Copula, conditional_mass, is_singular, score_nodes
from pylocpce.scores.families import GaussianCopula
from pylocpce.scores.margin import Margins

_TABLE_NODES = 129


@dataclass(frozen=True, eq=False)
class Departure:
    """Gives each arm's outcome integral, with its delta's share if there is one."""

    deltas: tuple[float, float] = (0.0, 0.0)  # indexed by arm
    nodes: Array | None = None  # where the other arm's expected M is tabulated
    given: tuple[Array, ...] = ()  # the copula's conditional masses, for each arm
    scores: Array | None = None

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
        return cls(deltas, margin.from_model_scale(nodes), tuple(given), scores)

    def outcome(self, integrals: Integrals, units: Nuisances, arm: int) -> Factored:
        field = integrals.moment(arm, units.curves[arm])
        if self.deltas[arm] == 0:
            return field
        assert self.nodes is not None
        ends = self.nodes[[0, -1]]
        other = integrals.moment(1 - arm, Curves(ends, np.tile(ends, (units.n, 1))))
        expected = integrals.moment(arm, self._expected_other(units.margins, arm))
        return field + other * self.deltas[arm] + expected * -self.deltas[arm]

    def _expected_other(self, margins: Margins, arm: int) -> Curves:
        assert self.nodes is not None and self.scores is not None
        by_score = margins[1 - arm].quantile(self.scores) @ self.given[arm].T
        own_scores = margins[arm].law.normal_score(margins[arm].residual(self.nodes))
        if len(self.scores) > 2:
            own_scores = np.clip(own_scores, self.scores[0], self.scores[-1])
        return Curves(self.nodes, Curves(self.scores, by_score).at(own_scores))
