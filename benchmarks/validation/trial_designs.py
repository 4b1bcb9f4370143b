"""Trials with lost outcomes, a vaccine's marker or a binary one, and their truth.

Each model is of the linear learner's form, but for those named in `wrong`: they also
hold a bend in X, which that learner cannot see.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import pylocpce as pce

_X = np.linspace(-6, 6, 601)  # every truth is an integral over X, standard normal
_MASS = stats.norm.pdf(_X)
_ROLES = dict(treatment="Z", intermediate="M", covariates=["X"])


@dataclass(frozen=True)
class Design:
    wrong: tuple[str, ...] = ()

    def bend(self, model: str, x: Any) -> Any:
        return np.cos(2 * x) * (model in self.wrong)


def follow_up(rng: np.random.Generator, risk: Any, loss_rate: Any) -> dict[str, Any]:
    """Exponential times. `risk` is by time 1; follow-up ends between 0.8 and 1.8."""
    n = len(risk)
    event = rng.exponential(size=n) / -np.log1p(-risk)
    end = np.minimum(rng.exponential(size=n) / loss_rate, rng.uniform(0.8, 1.8, n))
    return dict(time=np.minimum(event, end), event=(event <= end).astype(int))


@dataclass(frozen=True)
class LostOutcomes(Design):
    """A continuous marker. `outcome` is "missing", "risk" or "rmst".

    The models are "propensity", "outcome" and "loss". About a third of the outcomes
    are lost.
    """

    outcome: str = "missing"
    rho = 0.4
    strata = [(0.5, 0.0), (0.25, 0.25), (1.0, 0.0), (0.0, 0.5), (1.0, 0.75)]

    @property
    def roles(self) -> dict[str, Any]:
        if self.outcome == "missing":
            return dict(_ROLES, outcome="Y", missing="weight")
        return dict(_ROLES, outcome=pce.Survival("time", "event", 1, 0, self.outcome))

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        x = rng.standard_normal(n)
        z = rng.random(n) < expit(0.3 * x + self.bend("propensity", x))
        m = 0.4 * x + 0.5 * z + 0.8 * rng.standard_normal(n)
        data = pd.DataFrame(dict(X=x, Z=z.astype(int), M=m))
        loss = 0.5 * x - 0.3 * m + self.bend("loss", x)
        if self.outcome != "missing":
            loss_rate = np.exp(loss - 2.2 + 2 * z)  # far more of the treated leave
            return data.assign(**follow_up(rng, self._risk(x, z, m), loss_rate))
        y = self._mean(x, z, m) + 0.7 * rng.standard_normal(n)
        is_lost = rng.random(n) < expit(loss - 0.9 + 0.5 * z + 0.4 * x)
        return data.assign(Y=np.where(is_lost, np.nan, y))

    def truth(self, strata: Any) -> np.ndarray:
        covariance = 0.64 * np.array([[1, self.rho], [self.rho, 1]])
        effects = []
        for m1, m0 in strata:
            residuals = np.column_stack([m1 - 0.5 - 0.4 * _X, m0 - 0.4 * _X])
            mass = _MASS * stats.multivariate_normal(cov=covariance).pdf(residuals)
            difference = self._mean(_X, 1, m1) - self._mean(_X, 0, m0)
            effects.append(np.average(difference, weights=mass))
        return np.array(effects)

    @property
    def average_effect(self) -> float:
        x, mass = _X[:, None], np.outer(_MASS, _MASS)
        y0, y1 = (self._mean(x, z, 0.4 * x + 0.5 * z + 0.8 * _X) for z in (0, 1))
        return float(np.average(y1 - y0, weights=mass))

    def _risk(self, x: Any, z: Any, m: Any) -> Any:
        bend = 1.5 * (2 * z - 1) * self.bend("outcome", x)
        return expit(-0.2 + 0.4 * x + z * (0.5 * x - 0.2) - 0.6 * m + bend)

    def _mean(self, x: Any, z: Any, m: Any) -> Any:
        if self.outcome == "missing":
            return x + z * (0.5 + x + self.bend("outcome", x)) + 0.6 * m
        risk = self._risk(x, z, m)
        return risk if self.outcome == "risk" else risk / -np.log1p(-risk)


@dataclass(frozen=True)
class BinaryMarker(Design):
    """The models are "propensity", "marker" and "outcome"."""

    odds_ratio: float = math.inf
    one_sided: bool = False
    censored: bool = False
    lift: float = 1.8  # the treatment's effect on the marker's log odds

    @property
    def strata(self) -> list[tuple[int, int]]:
        pairs = [(1, 0), (0, 0), (1, 1), (0, 1)]
        return pairs[: 2 if self.one_sided else 3 + math.isfinite(self.odds_ratio)]

    @property
    def roles(self) -> dict[str, Any]:
        censored = pce.Survival("time", "event", 1)
        return dict(_ROLES, outcome=censored if self.censored else "Y")

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        x = rng.standard_normal(n)
        z = rng.random(n) < expit(0.4 * x + self.bend("propensity", x))
        m = rng.random(n) < self._chance(x, z)
        data = pd.DataFrame(dict(X=x, Z=z.astype(int), M=m.astype(int)))
        mean = self._mean(x, z, m)
        if self.censored:
            loss_rate = np.exp(-1.2 + 0.5 * x + 0.5 * z - 0.5 * m)
            return data.assign(**follow_up(rng, mean, loss_rate))
        return data.assign(Y=mean + rng.standard_normal(n))

    def truth(self, strata: Any) -> np.ndarray:
        masses = (_MASS * self._cell(m1, m0) for m1, m0 in strata)
        effects = (self._mean(_X, 1, m1) - self._mean(_X, 0, m0) for m1, m0 in strata)
        return np.array([np.average(e, weights=w) for e, w in zip(effects, masses)])

    def shares(self, strata: Any) -> np.ndarray:
        return np.array([np.average(self._cell(*s), weights=_MASS) for s in strata])

    def _chance(self, x: Any, z: Any) -> Any:
        chance = expit(self.lift * (z - 0.5) + 0.5 * x + self.bend("marker", x))
        return chance * z if self.one_sided else chance

    def _cell(self, m1: int, m0: int) -> Any:
        p1, p0, t = self._chance(_X, 1), self._chance(_X, 0), self.odds_ratio
        both = p0
        if math.isfinite(t):
            k = 1 + (t - 1) * (p1 + p0)
            both = (k - np.sqrt(k**2 - 4 * t * (t - 1) * p1 * p0)) / (2 * (t - 1))
        return [[1 - p1 - p0 + both, p0 - both], [p1 - both, both]][m1][m0]

    def _mean(self, x: Any, z: Any, m: Any) -> Any:
        index = 0.5 * x + z * (0.3 + 0.5 * x) + m * (0.4 * z - 0.6 + 0.3 * x)
        index = index + (0.5 + z) * self.bend("outcome", x)
        return expit(index - 0.3) if self.censored else index


@dataclass(frozen=True)
class Vaccine:
    """Two-phase sampling, censoring, and a share of the treated at the assay's limit.

    The marker is measured on every treated case and a quarter of the other treated,
    and on no control. About 7% of controls have the event by the horizon.

    Non-responders sit at the limit and the others are normal well above it, so the
    default score model is right. If `truncated`, the limit cuts one normal law instead.
    """

    truncated: bool = False
    limit = 1.0
    roles = dict(_ROLES, outcome=pce.Survival("time", "event", 1), weights="W")

    @property
    def values(self) -> list[float]:
        """The limit, and three levels well inside the law above it."""
        return [self.limit, *(self._centre + np.array([-0.3, 0.2, 0.7]))]

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        x, z = rng.standard_normal(n), rng.integers(0, 2, n)
        m = np.maximum(
            self._centre - 0.25 * x + 0.6 * rng.standard_normal(n), self.limit
        )
        if not self.truncated:
            m[rng.random(n) < expit(-1.5 + 0.5 * x)] = self.limit
        loss_rate = np.exp(-2 + 0.4 * x - 0.3 * z * (m - self.limit))
        data = pd.DataFrame(
            dict(X=x, Z=z, **follow_up(rng, self._risk(x, z, m), loss_rate))
        )
        is_case = (data["event"] == 1) & (data["time"] <= 1)
        chance = np.where(is_case | (z == 0), 1, 0.25)
        chosen = rng.random(n) < chance
        return data.assign(M=np.where(chosen & (z == 1), m, np.nan), W=chosen / chance)

    def risks(self, values: Any) -> np.ndarray:
        """Arms x values: the risk under control, then vaccine, given M1 = value."""
        latent = stats.norm(self._centre - 0.25 * _X, 0.6)
        responds = 1.0 if self.truncated else expit(1.5 - 0.5 * _X)
        risks = []
        for m in values:
            mass = responds * latent.pdf(m)
            if m == self.limit:
                mass = 1 - responds * latent.sf(m)
            arms = [self._risk(_X, z, m) for z in (0, 1)]
            risks.append(np.average(arms, axis=1, weights=_MASS * mass))
        return np.array(risks).T

    def truth(self, values: Any) -> np.ndarray:
        """The vaccine efficacy at each level of the marker."""
        control, treated = self.risks(values)
        return 1 - treated / control

    @property
    def _centre(self) -> float:
        return 1.6 if self.truncated else 3.2

    def _risk(self, x: Any, z: Any, m: Any) -> Any:
        protection = np.where(m > self.limit, 1 + 0.8 * (m - self._centre), 0.1)
        return expit(-2.7 + 0.6 * x - z * protection)
