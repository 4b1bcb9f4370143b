"""The verdict's share of the effect, for each kind of marker and of outcome."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit
from validation.common import Row, Runner

import pylocpce as pce
from pylocpce.errors import collect_warnings

CONCLUSIONS = ("supported", "unconfirmed", "contradicted", "inconclusive")
RHO, ODDS_RATIO, STANDARD_ERRORS = 0.5, 3.0, 4.5
OUTCOMES = {
    "continuous": "Y",
    "binary": "event",
    "censored": pce.Survival("time", "status", horizon=1),
}
_X, _MASS = np.polynomial.hermite_e.hermegauss(40)
_MASS = _MASS / _MASS.sum()


@dataclass(frozen=True)
class Design:
    """Treatment moves M by about half a standard deviation, or not at all.

    Y, or the log odds of an event, is X / 2 + slope M + direct Z.
    """

    binary_marker: bool
    outcome: str
    moves: bool = True
    slope: float = 1.0
    direct: float = 0.0

    @property
    def n(self) -> int:
        return 1600 if self.binary_marker else 800

    def fit(self, seed: int, n: int = 0) -> pce.Fit:
        rng, n = np.random.default_rng([seed, 41]), n or self.n
        x, z = rng.standard_normal(n), rng.integers(0, 2, n)
        m = self._location(x, z) + rng.standard_normal(n)
        if self.binary_marker:
            m = 1.0 * (rng.random(n) < self._chance(x, z))
        mean, level = self._mean(x, z, m), rng.exponential(size=n)
        time = level / -np.log1p(-np.clip(mean, 1e-9, 1 - 1e-9))
        lost = rng.exponential(size=n) / np.exp(-1.2 + 0.3 * x + 0.3 * z)
        data = pd.DataFrame(
            dict(X=x, Z=z, M=m, Y=mean + rng.standard_normal(n))
        ).assign(
            event=time <= 1, time=np.minimum(time, lost), status=1 * (time <= lost)
        )
        options = dict(learner="linear", seed=seed, progress=False)
        return pce.fit(data, "Z", "M", OUTCOMES[self.outcome], ["X"], **options)

    def truth(self) -> tuple[float, float]:
        """The direct and the average effect."""
        x = _X[:, None]
        if self.binary_marker:
            m, (p0, p1) = np.arange(2.0), (self._chance(x, z) for z in (0, 1))
            total = 1 + (ODDS_RATIO - 1) * (p0 + p1)
            root = np.sqrt(total**2 - 4 * ODDS_RATIO * (ODDS_RATIO - 1) * p0 * p1)
            both = (total - root) / (2 * (ODDS_RATIO - 1))
            arms = [(m, np.hstack([1 - p, p])) for p in (p0, p1)]
            same = np.hstack([1 - p0 - p1 + both, both])
        else:
            arms, same = [(self._location(x, z) + _X, _MASS) for z in (0, 1)], _MASS
            m = self._location(x, 0.5) + np.sqrt((1 + RHO) / 2) * _X
        means = [
            _MASS @ (self._mean(x, z, a) * p).sum(1) for z, (a, p) in enumerate(arms)
        ]
        gain, same = self._mean(x, 1, m) - self._mean(x, 0, m), same * _MASS[:, None]
        return (gain * same).sum() / same.sum(), means[1] - means[0]

    def with_share(self, share: float) -> "Design":
        """And with an average effect of 4.5 standard errors."""
        design = self
        for _ in range(3):  # the error hardly depends on the two coefficients
            with collect_warnings():
                large = design.fit(10**6, 25 * self.n).average_effects().tidy()
            wanted = STANDARD_ERRORS * 5 * large["std_error"][1]
            slope = brentq(
                lambda b: replace(self, slope=b)._carrying(share).truth()[1] - wanted,
                0.05,
                6,
            )
            design = replace(self, slope=slope)._carrying(share)
        return design

    def _carrying(self, share: float) -> "Design":
        def gap(direct: float) -> float:
            own, average = replace(self, direct=direct).truth()
            return own - (1 - share) * average

        return replace(self, direct=0.0 if share == 1 else brentq(gap, 0, 10))

    def _location(self, x: np.ndarray, z: np.ndarray | float) -> np.ndarray:
        return x / 2 + 0.56 * self.moves * (z - 0.5)

    def _chance(self, x: np.ndarray, z: np.ndarray | int) -> np.ndarray:
        return expit(x / 2 + 1.08 * self.moves * (z - 0.5))

    def _mean(self, x: np.ndarray, z: np.ndarray | int, m: np.ndarray) -> np.ndarray:
        index = (
            x / 2 + self.slope * (m - self.binary_marker / 2) + self.direct * (z - 0.5)
        )
        return index if self.outcome == "continuous" else expit(index)


def _round(design: Design, share: float, seed: int) -> Row:
    link = dict(odds_ratio=ODDS_RATIO) if design.binary_marker else dict(rho=RHO)
    fit = design.fit(seed)
    verdict, average = fit.surrogacy(**link), fit.average_effects().tidy().iloc[1]
    carried, direct = verdict.carried, verdict.direct
    covered = carried.conf_low <= share <= carried.conf_high
    return {name: verdict.conclusion == name for name in CONCLUSIONS} | {
        "carried covers": covered if design.moves else np.nan,
        "direct covers": direct.conf_low <= design.truth()[0] <= direct.conf_high,
        "effect in SEs": average["estimate"] / average["std_error"],
    }


def carried(binary_marker: bool, runner: Runner) -> list[Row]:
    rows = []
    for outcome, share in product(OUTCOMES, (1.0, 0.5, np.nan)):
        design, placebo = Design(binary_marker, outcome), np.isnan(share)
        design = design.with_share(1.0 if placebo else share)
        name = "placebo" if placebo else f"{share:g}"
        one_round = partial(_round, replace(design, moves=not placebo), share)
        results = runner.repeat(f"{outcome} {name}", one_round)
        rows.append({"outcome": outcome, "true share": name, **results.mean()})
    return rows


def _graded_round(grades: int, n: int, seed: int) -> Row:
    """A perfect surrogate in equal steps, whose effect on Y levels off."""
    rng = np.random.default_rng([seed, 43])
    x, z = rng.standard_normal(n), rng.integers(0, 2, n)
    latent = x / 2 + 0.56 * z + rng.standard_normal(n)
    m = np.digitize(latent, np.linspace(-2.2, 2.8, grades + 1)[1:-1])
    y = x / 2 + 3 * np.sqrt(m / (grades - 1)) + rng.standard_normal(n)
    options = dict(learner="linear", seed=seed, progress=False)
    fit = pce.fit(dict(X=x, Z=z, M=m, Y=y), "Z", "M", "Y", ["X"], **options)
    verdict = fit.surrogacy(rho=RHO)
    return {name: verdict.conclusion == name for name in CONCLUSIONS}


def grades(runner: Runner) -> list[Row]:
    return [
        {"grades": count, "patients": n}
        | dict(runner.repeat(f"{count} {n}", partial(_graded_round, count, n)).mean())
        for count, n in ((3, 300), (5, 300), (7, 300), (7, 800), (11, 800))
    ]


STUDIES = {
    "carried": (partial(carried, False), 500),
    "carried-binary": (partial(carried, True), 500),
    "grades": (grades, 100),
}
