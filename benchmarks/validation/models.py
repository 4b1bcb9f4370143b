"""Other laws, copulas, kernels and outcomes, and the checks of the score model."""

from functools import partial
from typing import Any

from validation.common import STRATA, Row, Runner, covers, rmse
from validation.designs import OneCovariate

import pylocpce as pce
from pylocpce.datasets import Scenario
from pylocpce.inference.score_checks import score_checks

_STRATA = [(1, 1), (1.5, 0.8), (0.9, 1.3)]
_BINARY, _BROKEN = OneCovariate(binary=True), OneCovariate(deltas=(-0.8, 0.8))
_CASES: dict[str, tuple[OneCovariate, Any, Row]] = {
    "log-normal M": (OneCovariate("log-normal"), pce.LogNormalScore(), {}),
    "Student t M": (OneCovariate("student"), pce.StudentScore(), {}),
    "heteroscedastic M": (
        OneCovariate("heteroscedastic"),
        pce.GaussianScore(heteroscedastic=True),
        {},
    ),
    "Student t M, flexible model, robust": (
        OneCovariate("student"),
        pce.FlexibleScore("linear"),
        dict(robust=True),
    ),
    "Clayton(2) copula": (
        OneCovariate(clayton=2),
        None,
        dict(rho=None, copula=pce.Clayton(2)),
    ),
    "Epanechnikov kernel": (OneCovariate(), None, dict(kernel="epanechnikov")),
    "box kernel": (OneCovariate(), None, dict(kernel="box")),
    "risk difference": (_BINARY, None, {}),
    "risk ratio": (_BINARY, None, dict(effect="risk_ratio")),
    "vaccine efficacy": (_BINARY, None, dict(effect="vaccine_efficacy")),
    "ignorability broken, true deltas": (_BROKEN, None, dict(delta0=-0.8, delta1=0.8)),
    "the same, robust": (_BROKEN, None, dict(delta0=-0.8, delta1=0.8, robust=True)),
    "ignorability broken, no deltas": (_BROKEN, None, {}),
}


def _model_round(name: str, seed: int) -> Row:
    design, score_model, options = _CASES[name]
    fit = pce.fit(
        design.sample(700, seed),
        **design.roles,
        learner="linear",
        score_model=score_model,
        seed=seed,
        progress=False,
    )
    options = dict(rho=0.5, debias=True) | options
    table = fit.sensitivity(_STRATA, **options).tidy()
    control, treated = design.means(_STRATA)
    truths = {
        "risk_ratio": treated / control,
        "vaccine_efficacy": 1 - treated / control,
    }
    covered = covers(table, truths.get(options.get("effect"), treated - control))
    return dict(zip(map(str, _STRATA), covered))


def models(runner: Runner) -> list[Row]:
    return [
        {"case": name, **runner.repeat(name, partial(_model_round, name)).mean()}
        for name in _CASES
    ]


def flexible(runner: Runner) -> list[Row]:
    rows = []
    for name in ("121", "122"):
        gaussian, learned = (
            runner.simulate(
                f"{name} {type(model).__name__}",
                Scenario(name),
                STRATA,
                n=2000,
                fit=dict(score_model=model),
                estimate=dict(bandwidth=0.15 * 2000 ** (-1 / 6), se=None),
            )
            for model in (pce.GaussianScore(), pce.FlexibleScore("python"))
        )
        before, after = gaussian["bias"].abs().mean(), learned["bias"].abs().mean()
        rows.append(
            {
                "scenario": name,
                "bias, Gaussian": before,
                "bias, flexible": after,
                "removed": f"{1 - after / before:.0%}",
                "RMSE, Gaussian": rmse(gaussian),
                "RMSE, flexible": rmse(learned),
            }
        )
    return rows


def _check_round(design: Any, n: int, seed: int) -> Row:
    fit = pce.fit(design.sample(n, seed), **design.roles, learner="linear")
    failed = {each.check: not each.passed for each in score_checks(fit._modelled)}
    return {**failed, "any": any(failed.values())}


def checks(runner: Runner) -> list[Row]:
    cases = {
        "111 (model right), n = 150": (Scenario("111"), 150),
        "111 (model right)": (Scenario("111"), 700),
        "121 (curved mean)": (Scenario("121"), 700),
        "log-normal M": (OneCovariate("log-normal"), 700),
        "heteroscedastic M": (OneCovariate("heteroscedastic"), 700),
        "Student t M": (OneCovariate("student"), 700),
    }
    return [
        {"design": name, **runner.repeat(name, partial(_check_round, *case)).mean()}
        for name, case in cases.items()
    ]


STUDIES = {
    "models": (models, 150),
    "flexible": (flexible, 100),
    "checks": (checks, 500),
}
