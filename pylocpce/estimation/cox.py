"""Cox's log hazard ratio for the arm, and each patient's influence on it.

Ties are Efron's, and weights are sampling weights, as in `coxph` of R's survival. With
the arm as the only term, a risk set is two sums, so all takes one sort of the times.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pylocpce._arrays import Array, Indices
from pylocpce.errors import DataError, Notice


@dataclass(frozen=True, eq=False)
class HazardRatio:
    estimate: float  # the logarithm
    influence: Array  # R's weighted dfbeta: its squares add up to the sandwich variance


def log_hazard_ratio(
    time: Array, event: Array, treated: Array, weights: Array | None = None
) -> HazardRatio:
    """`event` and `treated` are 0 or 1. None is missing; weights are positive."""
    risk_sets = RiskSets.of(time, event, treated, weights)
    if not risk_sets.has_maximum:
        raise DataError(
            Notice.of(
                "no-hazard-ratio",
                "There is no hazard ratio, as one arm has no event while the other "
                "has patients at risk.",
            )
        )
    estimate = risk_sets.maximum()
    influence = risk_sets.scores(estimate) / risk_sets.information(estimate)
    return HazardRatio(estimate, influence)


@dataclass(frozen=True, eq=False)
class RiskSets:
    """A step for each event. Of d tied events, the k-th has k/d of them all removed."""

    # For each patient:
    place: Indices  # of the time, among the distinct times
    event: Array
    treated: Array
    weights: Array
    # For each step:
    step_place: Indices
    removed: Array  # k/d
    step_weight: Array  # the mean weight of the tied events
    at_risk: Array  # 2 x steps: the weight in each arm, control first

    @classmethod
    def of(
        cls, time: Array, event: Array, treated: Array, weights: Array | None = None
    ) -> "RiskSets":
        event, treated = np.asarray(event, float), np.asarray(treated, float)
        weights = np.ones(len(time)) if weights is None else weights
        place = np.unique(time, return_inverse=True)[1]
        by_arm = np.array([weights * (1 - treated), weights * treated])
        leaving = np.array([np.bincount(place, each) for each in by_arm])
        failing = np.array([np.bincount(place, each * event) for each in by_arm])
        tied = np.bincount(place, event).astype(np.intp)
        steps = np.repeat(np.arange(len(tied)), tied)
        removed = (np.arange(len(steps)) - (tied.cumsum() - tied)[steps]) / tied[steps]
        remaining = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
        at_risk = remaining[:, steps] - removed * failing[:, steps]
        step_weight = failing.sum(axis=0)[steps] / tied[steps]
        return cls(place, event, treated, weights, steps, removed, step_weight, at_risk)

    @property
    def has_maximum(self) -> bool:
        """Each arm has an event at a time when the other has patients at risk."""
        arms = self.treated == 1, self.treated == 0
        return all(
            (self.place[one & (self.event == 1)] <= self.place[other].max()).any()
            for one, other in (arms, arms[::-1])
        )

    def maximum(self) -> float:
        from scipy.optimize import brentq

        reach = 1.0
        while self.score(-reach) < 0 or self.score(reach) > 0:
            reach *= 2
        return float(brentq(self.score, -reach, reach, xtol=1e-12))

    def treated_share(self, log_ratio: float) -> Array:
        """The chance that each step's event falls in the treated arm."""
        with np.errstate(divide="ignore"):
            control, treated = np.log(self.at_risk)
        return np.asarray(special.expit(log_ratio + treated - control))

    def score(self, log_ratio: float) -> float:
        observed = self.weights @ (self.event * self.treated)
        return float(observed - self.step_weight @ self.treated_share(log_ratio))

    def information(self, log_ratio: float) -> float:
        share = self.treated_share(log_ratio)
        return float(self.step_weight @ (share * (1 - share)))

    def scores(self, log_ratio: float) -> Array:
        """Each patient's score residual, times the weight (Lin and Wei 1989)."""
        ratio, share = np.exp(log_ratio), self.treated_share(log_ratio)
        hazard = self.step_weight / (self.at_risk[0] + ratio * self.at_risk[1])

        def by_time(values: Array) -> Array:
            sums = np.bincount(self.step_place, values, self.place.max() + 1)
            return sums.astype(float)

        tied = np.maximum(by_time(np.ones(len(share))), 1)
        residuals = self.event * (self.treated - (by_time(share) / tied)[self.place])
        for arm in (0, 1):
            expected, rows = ratio**arm * hazard * (arm - share), self.treated == arm
            own = self.place[rows]
            spared = self.event[rows] * by_time(expected * self.removed)[own]
            residuals[rows] -= by_time(expected).cumsum()[own] - spared
        return self.weights * residuals
