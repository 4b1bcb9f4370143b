"""How often the checks of a trial's table speak up when nothing is wrong.

The designs were written after the rules were fixed, and run once.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from validation.common import Row, Runner

import pylocpce as pce
from pylocpce.data.build import build_study
from pylocpce.data.checks.reconcile import discrepancies
from pylocpce.errors import collect_warnings

Design = Callable[[np.random.Generator], tuple[pd.DataFrame, dict[str, Any]]]

CHECKS = {
    "raw trial": ("another story",),
    "propensity": ("known propensity",),
    "far values": ("far from its other",),
    "immortal time": ("immortal",),
    "others": ("last contact", "sampled", "treated_only", "pooled"),
}


def _base(rng: np.random.Generator, n: int, share: float = 0.5) -> pd.DataFrame:
    z, x = 1 * (rng.random(n) < share), rng.normal(size=n)
    m = 0.5 * z + 0.4 * x + rng.normal(size=n)
    return pd.DataFrame(dict(z=z, x=x, m=m, y=m + x + rng.normal(size=n)))


def _blanked(rng: np.random.Generator, data: pd.DataFrame, **shares: float) -> Any:
    gaps = {c: data[c].where(rng.random(len(data)) > p) for c, p in shares.items()}
    return data.assign(**gaps)


def _followed(
    rng: np.random.Generator, data: pd.DataFrame, rate: Any, shape: Any = 1.0
) -> pd.DataFrame:
    onset = (rng.exponential(size=len(data)) / rate) ** (1 / shape)
    end = rng.uniform(0.4, 2.5, len(data))
    days = np.ceil(365 * np.minimum(onset, end))
    return data.assign(days=days, y=1 * (onset < end))


def _risk(**options: Any) -> pce.Survival:
    return pce.Survival("days", "y", 365, **options)


def small(rng):
    return _blanked(rng, _base(rng, 60, 2 / 3), m=0.15), dict(propensity=2 / 3)


def rare_event(rng):
    data = _base(rng, 1500)
    data["y"] = rng.random(1500) < expit(-4.2 + 0.4 * data["m"])
    return _blanked(rng, data, m=0.04, x=0.02), dict(propensity=0.5)


def costs(rng):
    data = _base(rng, 300)
    data["y"] = (rng.random(300) < 0.7) * np.exp(7 + 0.9 * data["y"])
    data["x"] = rng.negative_binomial(0.5, 0.1, 300)
    return _blanked(rng, data, m=0.1), {}


def changes(rng):
    data = _base(rng, 250)
    before = np.exp(3 + 0.8 * data["x"])
    after = before * np.exp(0.5 * data["m"])
    data = data.assign(x=before, m=after - before, y=rng.standard_t(3, 250))
    return _blanked(rng, data, m=0.1), {}


def survey(rng, unweighted=0.0):
    data = _base(rng, 1200)
    data["w"] = 900 * np.exp(0.3 * data["y"] + 0.6 * rng.normal(size=1200))
    return _blanked(rng, data, m=0.2, w=unweighted), dict(weights="w")


def survey_of_survival(rng):
    data = _base(rng, 1000)
    data = _followed(rng, data, 0.3 * np.exp(0.7 * data["x"]))
    data["w"] = np.where(data["x"] > 1, 1, 6) * rng.gamma(4, size=1000)
    options = dict(outcome=_risk(measure="rmst"), weights="w", propensity=0.5)
    return _blanked(rng, data, m=0.15, days=0.02), options


def sites(rng):
    data, site = _base(rng, 600), rng.choice(24, 600, p=rng.dirichlet([4] * 24))
    data = data.assign(site=site, z=site % 2, y=data["y"] + rng.normal(size=24)[site])
    data["m"] = data["m"].where(rng.random(600) > rng.beta(1, 4, 24)[site])
    return data, dict(cluster="site", propensity=0.5)


def case_cohort(rng):
    data = _base(rng, 8000, 2 / 3)
    data = _followed(rng, data, 0.03 * np.exp(-data["z"] * (1 + 0.5 * data["m"])))
    chance = np.where(data["x"] > 0.5, 0.2, 0.05)
    chance = np.where((data["y"] == 1) | (data["z"] == 0), 1, chance)
    data["w"] = (rng.random(8000) < chance) / chance
    data["m"] = data["m"].where((data["z"] == 1) & (data["w"] > 0))
    return data, dict(outcome=_risk(), weights="w", propensity=2 / 3)


def strong_marker(rng):
    data = _base(rng, 900)
    data["m"] = 1 * (data["m"] > 0.5)
    data = _followed(rng, data, np.exp(-1.4 * data["m"] + 0.8 * data["x"]), 1.4)
    return _blanked(rng, data, m=0.1), dict(outcome=_risk())


def graded_titres(rng):
    data = _base(rng, 400)
    data = _followed(rng, data, 0.5 * np.exp(-0.5 * data["m"]), 0.8)
    data["m"] = 5 * 2 ** np.maximum(np.round(2 * data["m"]), 0)
    return _blanked(rng, data, x=0.1), dict(outcome=_risk())


def two_eyes(rng):
    data = _base(rng, 400).assign(patient=np.arange(400) // 2, eye=["L", "R"] * 200)
    data = _followed(rng, data, 0.4 * rng.gamma(2, 0.5, 200)[data["patient"]])
    options = dict(outcome=_risk(landmark=30), cluster="patient", propensity=0.5)
    return _blanked(rng, data, m=0.1), options


def real_columns(rng):
    """Patients of ACTG 175, drawn without replacement, with its skewed cell counts."""
    data = pce.datasets.actg175(cohort=False).sample(400, random_state=rng)
    data = data.assign(z=1 * (data["arms"] > 0), m=data["cd820"], y=data["cens"])
    covariates = ["age", "wtkg", "karnof", "preanti", "cd40", "cd80"]
    options = dict(outcome=_risk(landmark=140), covariates=covariates)
    return _blanked(rng, data, m=0.1), options


DESIGNS: dict[str, Design] = {
    "n = 60, 2:1": small,
    "an event of 2%": rare_event,
    "costs with zeros, and counts": costs,
    "a skewed change, and t with 3 df": changes,
    "survey weights that go with Y": survey,
    "the same, a tenth with no weight": partial(survey, unweighted=0.1),
    "survey weights, a restricted mean": survey_of_survival,
    "24 randomized sites that lose unequally": sites,
    "a stratified case-cohort sample": case_cohort,
    "a binary marker, hazard ratio 1/4, frailty": strong_marker,
    "titres in dilutions, with a floor": graded_titres,
    "two eyes a patient": two_eyes,
    "400 patients of ACTG 175": real_columns,
}


def _round(design: Design, seed: int) -> Row:
    data, options = design(np.random.default_rng([20, seed]))
    roles = dict(treatment="z", intermediate="m", outcome="y", covariates=["x"])
    with collect_warnings() as notes:
        study = build_study(data, **roles | options)
        assert study.raw is not None
        said = " ".join([*notes, *discrepancies(study, study.raw)])
    return {check: any(w in said for w in words) for check, words in CHECKS.items()}


def false_alarms(runner: Runner) -> list[Row]:
    rows = []
    for name, design in DESIGNS.items():
        fired = runner.repeat(name, partial(_round, design))
        rows.append({"design": name, **fired.mean(), "any": fired.max(axis=1).mean()})
    return rows


STUDIES = {"false_alarms": (false_alarms, 1000)}
