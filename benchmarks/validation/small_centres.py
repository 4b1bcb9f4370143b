"""False findings and power across 40 small centres, and the time of the ratio scale."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

import pylocpce as pce
from validation.common import Row, Runner

_AMONG_PATIENTS, _TRUE_CORRELATION = 0.85, 0.9
_TIMES = pce.Survival("M", "M_event"), pce.Survival("Y", "Y_event")


@dataclass(frozen=True)
class Centres:
    """With `sd` zero the centres share one effect: any correlation found is false."""

    per_arm: int
    kind: str = "measurements"
    uneven: bool = False  # sizes and spreads then vary by a factor of e^0.5 or so
    sd: float = 0.0
    centres: int = 40

    def sample(self, rng: np.random.Generator) -> pd.DataFrame:
        count, uneven = self.centres, 0.5 * self.uneven
        sizes = self.per_arm * np.exp(uneven * rng.standard_normal((count, 1)))
        sizes = rng.poisson(sizes, (count, 2)).clip(1) if uneven else sizes.repeat(2, 1)
        cell = np.arange(2 * count).repeat(sizes.astype(int).ravel())
        centre, z = cell // 2, cell % 2
        effects = 0.5 + self.sd * _pairs(rng, count, _TRUE_CORRELATION)[centre]
        noise, x = _pairs(rng, len(z), _AMONG_PATIENTS), rng.standard_normal(len(z))
        spread = np.exp(uneven * rng.standard_normal((count, 1)))[centre]
        data = dict(centre=centre, Z=z, X=x)
        if self.kind.startswith("measurements"):
            shift = x[:, None] * ("covariate" in self.kind)
            m, y = (z[:, None] * effects + spread * noise + shift).T
            return pd.DataFrame(dict(data, M=m, Y=y))
        times = -log_ndtr(-noise) * spread * np.exp(z[:, None] * effects) * [0.6, 1]
        lost = rng.uniform(0.5, 4, (len(z), 1))
        (m, y), (m_event, y_event) = np.minimum(times, lost).T, (times < lost).T
        if self.kind == "response and a time":
            m = (
                rng.logistic(size=len(z)) / 4
                + 1.7 * noise[:, 0]
                + 2 * z * effects[:, 0]
                > 1
            )
        return pd.DataFrame(dict(data, M=m, Y=y, M_event=m_event, Y_event=y_event))

    def analyse(self, data: pd.DataFrame) -> pce.AcrossTrials:
        roles, options = ("M", "Y"), dict(learner="linear", progress=False)
        if self.kind.startswith("measurements"):
            options["covariates"] = ["X"] * ("covariate" in self.kind)
        else:
            roles = _TIMES if self.kind == "times" else ("M", _TIMES[1])
            options = dict(scale="ratio")
        return pce.across_trials(data, "Z", *roles, trial="centre", **options)


def _pairs(rng: np.random.Generator, count: int, correlation: float) -> np.ndarray:
    root = np.linalg.cholesky([[1, correlation], [correlation, 1]])
    return rng.standard_normal((count, 2)) @ root.T


def _round(design: Centres, seed: int) -> Row:
    result = design.analyse(design.sample(np.random.default_rng([seed, 29])))
    return {
        "correlation found": abs(result.correlation.sign),
        "naive R²": result.naive_r_squared,
        "left out": len(result.left_out),
    }


def _study(designs: list[Centres], runner: Runner) -> list[Row]:
    return [
        {
            "endpoints": each.kind,
            "an arm": f"{each.per_arm}" + ", uneven" * each.uneven,
            **runner.repeat(repr(each), partial(_round, each)).mean(),
        }
        for each in designs
    ]


def _own_errors_round(design: Centres, seed: int) -> Row:
    """The table of effects has each centre's own errors, and so is not shrunk."""
    table = design.analyse(design.sample(np.random.default_rng([seed, 29]))).tidy()
    return {"correlation found": abs(pce.across_effects(table).correlation.sign)}


def own_errors(runner: Runner) -> list[Row]:
    return [
        {
            "sd of the true effects": each.sd,
            **runner.repeat(repr(each), partial(_own_errors_round, each)).mean(),
        }
        for each in (Centres(5), Centres(5, sd=0.6))
    ]


def _tau_round(centres: int, per_arm: int, censored: bool, seed: int) -> Row:
    """A shared gamma frailty gives a Clayton copula, here with a tau of one half."""
    rng, cell = np.random.default_rng([seed, 32]), np.arange(2 * centres).repeat(
        per_arm
    )
    times = rng.exponential(size=(2, len(cell))) / rng.gamma(0.5, size=len(cell))
    times = np.log1p(times) * 1.5 ** (cell % 2)
    lost = rng.uniform(0, 8, len(cell)) if censored else np.inf
    data = dict(zip(("M", "Y"), np.minimum(times, lost)), Z=cell % 2, centre=cell // 2)
    data.update(zip(("M_event", "Y_event"), times < lost))
    tau = Centres(per_arm, "times").analyse(pd.DataFrame(data)).rank_correlation
    return {"covers": tau.conf_low <= 0.5 <= tau.conf_high, "mean": tau.estimate}


def rank_correlation(runner: Runner) -> list[Row]:
    return [
        {
            **dict(zip(("centres", "an arm", "censored"), each)),
            **runner.repeat(repr(each), partial(_tau_round, *each)).mean(),
        }
        for each in ((4, 10, False), (4, 10, True), (4, 100, True), (40, 5, True))
    ]


def ratio_timing(runner: Runner) -> list[Row]:
    rows = []
    for per_arm in (50, 500, 5000):
        design = Centres(per_arm, "times", sd=0.3, centres=100)
        data, started = design.sample(np.random.default_rng(0)), time.process_time()
        design.analyse(data).summary()
        rows.append({"patients": len(data), "seconds": time.process_time() - started})
    return rows


_NULL = [
    Centres(n, kind, uneven)
    for kind in ("times", "measurements", "response and a time")
    for n in (5, 10, 20)
    for uneven in (False, True)
    if uneven or kind != "response and a time"
] + [Centres(10, "measurements with a covariate", True)]
_POWER = [Centres(n, k, sd=0.6) for k in ("measurements", "times") for n in (5, 10, 20)]

STUDIES = {
    "small-centres": (partial(_study, _NULL), 500),
    "small-centres-power": (partial(_study, _POWER), 200),
    "small-centres-unshrunk": (own_errors, 100),
    "rank-correlation": (rank_correlation, 500),
    "ratio-timing": (ratio_timing, 1),
}
