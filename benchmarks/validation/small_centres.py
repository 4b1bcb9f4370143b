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
    tau = result.rank_correlation
    truth = 2 / np.pi * np.arcsin(_AMONG_PATIENTS)
    return {
        "correlation found": abs(result.correlation.sign),
        "naive R²": result.naive_r_squared,
        "left out": len(result.left_out),
        "tau covers": tau.conf_low <= truth <= tau.conf_high
        if design.kind == "measurements"
        else np.nan,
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
    "ratio-timing": (ratio_timing, 1),
}
