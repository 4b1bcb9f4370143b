"""Ordinary trials with a known surface, none of them the paper's.

    latent_z = marker(X, z) + sd[z] e_z,   corr(e_1, e_0) = rho
    M_z = link(latent_z);    E(Y_z | X, M1, M0) = outcome(X, z, latent_z)

So principal ignorability and the Gaussian copula hold. Only a `flaw` in the recording
breaks an assumption, and the truth is then that of the trial as it really went.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import pylocpce as pce

MIDDLE = [(-0.5, -0.5), (0.25, 0.25), (1, 1), (1, 0), (0, 0.5)]
OUTER = [(-1.5, -1.5), (2, 2), (2, 0), (-1, 0.5), (1.5, -1), (2.5, 1)]


@dataclass(frozen=True)
class Trial:
    n: int = 700
    covariates: int = 3
    rho: float = 0.5
    shift: float = 0.5  # the treatment's effect on the latent marker
    slopes: tuple[float, float] = (0.5, 0.5)  # of X0; pairs are control, treated
    second_slope: float = 0.3
    sd: tuple[float, float] = (0.8, 0.8)
    marker_bend: float = 0.0  # of X0 squared
    link: tuple[Callable[[Any], Any], ...] = (np.positive, np.positive)  # and inverse
    response: Callable[[Any], Any] = np.positive  # of Y to the latent marker
    extra: Callable[[Any, Any, Any], Any] | None = None  # of (X, z, latent), added to Y
    log_odds: float | None = None  # makes Y an event
    noise: Callable[[Any, Any], Any] | None = None  # of (rng, latent); else normal
    assignment: Callable[[Any], Any] | float = 0.5
    flaw: Callable[[pd.DataFrame, Any], pd.DataFrame] | None = None
    latent_strata: Any = None
    score_model: Any = None
    necessity: bool = True  # no effect wherever m1 = m0

    @property
    def roles(self) -> dict[str, Any]:
        names = [f"X{j}" for j in range(self.covariates)]
        return dict(treatment="Z", intermediate="M", outcome="Y", covariates=names)

    @property
    def strata(self) -> np.ndarray:
        return self.link[0](np.array(self.latent_strata or MIDDLE, dtype=float))

    def fit(self, seed: int, **options: Any) -> pce.Fit:
        options = {"learner": "linear", "score_model": self.score_model, **options}
        data = self.sample(self.n, seed)
        return pce.fit(data, **self.roles, **options, seed=seed, progress=False)

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        rng = np.random.default_rng([seed, 17])
        x = rng.standard_normal((n, self.covariates))
        chance = self.assignment(x) if callable(self.assignment) else self.assignment
        z = (rng.random(n) < chance).astype(int)
        latent = self._marker(x, z) + np.take(self.sd, z) * rng.standard_normal(n)
        mean = self._outcome(x, z, latent)
        if self.log_odds is not None:
            y = (rng.random(n) < mean).astype(int)
        else:
            y = mean + (self.noise(rng, latent) if self.noise else rng.normal(size=n))
        data = pd.DataFrame(x, columns=self.roles["covariates"])
        data = data.assign(Z=z, M=self.link[0](latent), Y=y)
        return self.flaw(data, rng) if self.flaw else data

    def truth(self, strata: Any) -> np.ndarray:
        """By Gauss-Hermite quadrature over the three covariates that matter."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(48)
        x = np.array(np.meshgrid(nodes, nodes, nodes)).reshape(3, -1).T
        prior = np.log(np.einsum("i,j,k->ijk", weights, weights, weights)).ravel()
        latent = self.link[1](np.asarray(strata, dtype=float))
        effects = []
        for treated, control in latent:
            a = (treated - self._marker(x, 1)) / self.sd[1]
            b = (control - self._marker(x, 0)) / self.sd[0]
            distance = a**2 + (b - self.rho * a) ** 2 / (1 - self.rho**2)
            effect = self._outcome(x, 1, treated) - self._outcome(x, 0, control)
            effects.append(softmax(prior - distance / 2) @ effect)
        return np.array(effects)

    def _marker(self, x: Any, z: Any) -> Any:
        first = np.take(self.slopes, z) * x[:, 0]
        bend = self.marker_bend * (x[:, 0] ** 2 - 1)
        return self.shift * z + first + self.second_slope * x[:, 1] + bend

    def _outcome(self, x: Any, z: Any, latent: Any) -> Any:
        if self.log_odds is not None:
            return expit(self.log_odds - 0.8 * latent + 0.4 * x[:, 2])
        mean = self.response(latent) + (x[:, 0] + x[:, 2]) / 2
        return mean + self.extra(x, z, latent) if self.extra else mean


def exponential(factor: float) -> tuple[Callable[[Any], Any], ...]:
    return (lambda latent: np.exp(factor * latent)), (lambda m: np.log(m) / factor)


def curving(size: float) -> Callable[[Any], Any]:
    return lambda m: m - size * m**2


def measured_with_error(data: pd.DataFrame, rng: Any) -> pd.DataFrame:
    """A reliability of about 0.8."""
    return data.assign(M=data["M"] + rng.normal(0, 0.5, len(data)))


def rounded_to(step: float, data: pd.DataFrame, rng: Any) -> pd.DataFrame:
    return data.assign(M=(data["M"] / step).round() * step)


def with_dropout(data: pd.DataFrame, rng: Any) -> pd.DataFrame:
    stays = rng.random(len(data)) < expit(0.35 + 1.2 * data["M"])
    return data.assign(Y=data["Y"].where(stays))


BASE = Trial()
MODIFIED = Trial(extra=lambda x, z, m: z * x[:, 0], necessity=False)
INTERACTING = Trial(extra=lambda x, z, m: m * x[:, 0] / 2)
PLATEAU = Trial(response=lambda m: 1.5 * np.tanh(m / 1.5))
USELESS = Trial(response=np.zeros_like, extra=lambda x, z, m: z / 2, necessity=False)

SOUND = {
    "base": BASE,
    "n100": Trial(n=100),
    "n200": Trial(n=200),
    "variance": Trial(sd=(0.6, 1.2)),
    "variance_modified": replace(MODIFIED, sd=(0.6, 1.2)),
    "variance_mild_modified": replace(MODIFIED, sd=(0.7, 0.9), n=1500),
    "slopes_mild_modified": replace(
        MODIFIED,
        n=1500,
        slopes=(0.625, 0.375),
        latent_strata=[*MIDDLE[:3], (1.25, -0.25), (0, 0.75)],
    ),
    "slopes": Trial(slopes=(0.7, 0.1)),
    "slopes_interacting": replace(INTERACTING, slopes=(0.7, 0.1)),
    "slopes_modified": replace(MODIFIED, slopes=(0.7, 0.1)),
    "lognormal": Trial(link=exponential(1)),
    "lognormal_modified": replace(MODIFIED, link=exponential(1)),
    "skew_mild": replace(MODIFIED, link=exponential(0.35)),
    "arm_slope": Trial(extra=lambda x, z, m: z * m / 2, necessity=False),
    "arm_slope_only_treated": Trial(extra=lambda x, z, m: (z - 1) * m, necessity=False),
    "binary5": Trial(log_odds=-3.1),
    "binary10": Trial(log_odds=-2.3),
    "binary5_n3000": Trial(log_odds=-3.1, n=3000),
    "prognostic": Trial(
        shift=0.3,
        slopes=(0.92, 0.92),
        second_slope=0,
        sd=(0.38, 0.38),
        latent_strata=[*MIDDLE[:3], (0.7, 0), (0.2, 0.4)],
    ),
    "p40": Trial(covariates=40),
    "p40_n300": Trial(covariates=40, n=300),
    "overlap": Trial(assignment=lambda x: expit(1.8 * x[:, 0] + 0.9 * x[:, 2])),
    "overlap_moderate": Trial(
        assignment=lambda x: expit(1.1 * x[:, 0] + 0.55 * x[:, 2])
    ),
    "three_to_one": Trial(n=400, assignment=0.75),
    "bend": Trial(response=curving(0.1)),
    "bend_n3000": Trial(response=curving(0.1), n=3000),
    "plateau": PLATEAU,
    "plateau_strong": replace(
        PLATEAU,
        shift=1.5,
        latent_strata=[(0.25, 0.25), (0.75, 0.75), (1.25, 1.25), (1.5, 0), (2, 1)],
    ),
    "tails": Trial(n=2000, latent_strata=OUTER),
    "tails_interacting": replace(INTERACTING, n=2000, latent_strata=OUTER),
    "useless": USELESS,
    "useless_strong": replace(
        USELESS, shift=2, latent_strata=[(1, 1), (2, 0), (1.5, 0.5), (3, 1), (1, -1)]
    ),
}
LARGE = {
    "bend_n20000": Trial(response=curving(0.1), n=20_000),
    "faint_bend_n20000": Trial(response=curving(0.02), shift=1, n=20_000),
}
FLAWED = {
    "error": Trial(flaw=measured_with_error),
    "error_strong": Trial(flaw=measured_with_error, shift=1),
    "rounded": Trial(flaw=partial(rounded_to, 0.25)),
    "rounded_coarse": Trial(flaw=partial(rounded_to, 0.5)),
    "floor": Trial(
        flaw=lambda data, rng: data.assign(M=data["M"].clip(lower=-0.45)),
        latent_strata=[(-0.4, -0.4), *MIDDLE[1:]],
    ),
    "dropout": Trial(n=1100, flaw=with_dropout),
    "dropout_modified": replace(MODIFIED, n=1100, flaw=with_dropout),
    **{
        f"{name}, GaussianScore()": replace(
            SOUND[name], score_model=pce.GaussianScore()
        )
        for name in ("slopes_interacting", "lognormal")
    },
}
