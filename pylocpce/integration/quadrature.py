"""The paper's integrals for any copula, law and kernel, on one grid for all units."""

import numpy as np

from pylocpce._arrays import Array
from pylocpce.integration.chunks import runs
from pylocpce.integration.factored import Explicit, Factored, separable
from pylocpce.integration.integrals import Integrals, Smoother, rows_within
from pylocpce.integration.panels import Axis
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.copula import Copula, log_density
from pylocpce.scores.margin import Margins, observed_scores

_CELLS_IN_CACHE = 100_000


class GridSmoother(Smoother):
    def __init__(self, strata: Strata, copula: Copula, axes: list[Axis]):
        self.strata, self.copula, self.axes = strata, copula, axes
        nodes = max(len(axis.nodes) for axis in axes)
        columns = max(map(len, strata.axes)) if strata.is_grid else len(strata)
        self.rows_per_chunk = rows_within(500_000, max(nodes * columns, len(strata)))

    def integrals(self, margins: Margins) -> Integrals:
        return _GridIntegrals(self, margins)

    def observed(
        self, margins: Margins, treatment: Array, intermediate: Array
    ) -> Explicit:
        own_scores = observed_scores(margins, treatment, intermediate)
        factors = []
        for arm in (1, 0):
            axis = self.axes[arm]
            distance = intermediate[:, None] - axis.centres
            factor = axis.kernel.at(distance, axis.bandwidth)
            others = np.flatnonzero(treatment != arm)
            if len(others):
                margin = margins[arm].take(others)
                scores = margin.normal_score(axis.nodes)
                log_law = log_density(
                    self.copula, arm, scores, own_scores[others, None]
                )
                log_law += margin.log_density(axis.nodes)
                factor[others] = np.exp(log_law) @ axis.weights[0].T
            factors.append(factor)
        return separable(self.strata, *factors)


class _GridIntegrals(Integrals):
    def __init__(self, smoother: GridSmoother, margins: Margins):
        self.smoother, self.margins = smoother, margins
        self._half_smoothed = self._smooth_one_axis()

    def mass(self) -> Factored:
        return self._finish(1, self.smoother.axes[1].weights)

    def moment(self, arm: int, curves: Curves) -> Factored:
        return self._finish(arm, self.smoother.axes[arm].weights_with(curves))

    def _smooth_one_axis(self) -> list[Array]:
        """For each arm: units x its nodes x the other arm's centres."""
        axes, count = self.smoother.axes, len(self.margins[0].location)
        t0, t1 = (m.normal_score(a.nodes) for m, a in zip(self.margins, axes))
        log0, log1 = (m.log_density(a.nodes) for m, a in zip(self.margins, axes))
        control = np.empty((count, len(axes[1].centres), t0.shape[1]))
        treated = np.empty((count, t1.shape[1], len(axes[0].centres)))
        step = rows_within(_CELLS_IN_CACHE, t0.shape[1] * t1.shape[1])
        for rows in runs(count, step):
            joint = log_density(
                self.smoother.copula, 1, t1[rows, :, None], t0[rows, None]
            )
            joint += log1[rows, :, None]
            joint += log0[rows, None]
            # The floor avoids subnormal numbers, which are a hundred times slower.
            np.exp(np.maximum(joint, -600, out=joint), out=joint)
            np.matmul(axes[1].weights[0], joint, out=control[rows])
            np.matmul(joint, axes[0].weights[0].T, out=treated[rows])
        return [control.transpose(0, 2, 1), treated]

    def _finish(self, arm: int, weights: Array) -> Factored:
        strata, half = self.smoother.strata, self._half_smoothed[arm]
        if not strata.is_grid:
            own, other = strata.index[arm], strata.index[1 - arm]
            paired = weights[:, own] * half.transpose(0, 2, 1)[:, other]
            return Factored.of(paired.sum(axis=2))
        if arm == 0:
            weights, half = half.transpose(0, 2, 1), weights.transpose(0, 2, 1)
        return Factored.of((weights @ half).reshape(-1, len(strata)))
