"""Designs beyond the paper's, each with a known surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from pylocpce.datasets import Scenario

ROLES = dict(treatment="Z", intermediate="M", outcome="Y", covariates=["X"])


@dataclass(frozen=True)
class TwoPhase(Scenario):
    """M is measured on 80% of the patients with a high outcome and 30% of the rest."""

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        data = super().sample(n, seed)
        chance = np.where(data["Y"] > 1.5, 0.8, 0.3)
        chosen = np.random.default_rng([seed, 1]).random(n) < chance
        return data.assign(M=data["M"].where(chosen), W=chosen / chance)


@dataclass(frozen=True)
class Clustered(Scenario):
    """Forty centres, each with its own shift in the treatment's effect."""

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        data, centre = super().sample(n, seed), np.arange(n) % 40
        shift = np.random.default_rng([seed, 1]).normal(0, 0.7, 40)[centre]
        return data.assign(Y=data["Y"] + data["Z"] * shift, centre=centre)


@dataclass(frozen=True)
class OneCovariate:
    """A randomized trial whose truth is one integral over X, written from scratch.

    `law` is that of M given X and Z. `clayton` replaces the Gaussian copula.
    `deltas`, for control then treated, break principal ignorability (Gaussian only).
    """

    law: str = "gaussian"
    rho: float = 0.5
    clayton: float | None = None
    binary: bool = False
    deltas: tuple[float, float] = (0.0, 0.0)

    @property
    def roles(self) -> dict[str, Any]:
        return ROLES

    def margin(self, x: Any, z: Any) -> Any:
        mean = 0.5 * x + 0.4 * z
        if self.law == "log-normal":
            return stats.lognorm(0.4, scale=np.exp(mean / 2))
        if self.law == "student":
            return stats.t(4, mean + 1, 0.6)
        spread = np.exp(0.3 * x) if self.law == "heteroscedastic" else 1
        return stats.norm(mean + 1, 0.7 * spread)

    def mean_outcome(self, x: Any, z: Any, m: Any) -> Any:
        index = 0.5 * x + z * (0.8 * x - 0.5) - 0.6 * m + 0.5
        return expit(index) if self.binary else index

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        x, z, own = rng.standard_normal(n), rng.integers(0, 2, n), rng.random(n)
        m = self.margin(x, z).ppf(own)
        mean = self.mean_outcome(x, z, m)
        if self.binary:
            return pd.DataFrame(dict(X=x, Z=z, M=m, Y=rng.random(n) < mean))
        surprise = 0.7 * np.sqrt(1 - self.rho**2) * rng.standard_normal(n)
        y = mean + np.take(self.deltas, z) * surprise + 0.5 * rng.standard_normal(n)
        return pd.DataFrame(dict(X=x, Z=z, M=m, Y=y))

    def means(self, strata: Any) -> np.ndarray:
        """Arms x strata."""
        x = np.linspace(-6, 6, 1201)[:, None]
        m1, m0 = np.asarray(strata, dtype=float).T
        treated, control = self.margin(x, 1), self.margin(x, 0)
        u, v = np.clip([treated.cdf(m1), control.cdf(m0)], 1e-15, 1 - 1e-15)
        a, b, rho = stats.norm.ppf(u), stats.norm.ppf(v), self.rho
        if (t := self.clayton) is None:
            copula = np.exp(b**2 / 2 - (b - rho * a) ** 2 / (2 - 2 * rho**2))
        else:
            copula = (u * v) ** (-1 - t) * (u**-t + v**-t - 1) ** (-2 - 1 / t)
        weight = stats.norm.pdf(x) * copula * treated.pdf(m1) * control.pdf(m0)
        outcomes = [
            self.mean_outcome(x, 0, m0) + self.deltas[0] * 0.7 * (a - rho * b),
            self.mean_outcome(x, 1, m1) + self.deltas[1] * 0.7 * (b - rho * a),
        ]
        return (weight * outcomes).sum(axis=1) / weight.sum(axis=0)

    def truth(self, strata: Any) -> np.ndarray:
        control, treated = self.means(strata)
        return treated - control
