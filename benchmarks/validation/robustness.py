"""Coverage and the test of necessity on ordinary trials, at the automatic bandwidth."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from validation.common import Row, Runner, covers
from validation.ordinary_trials import FLAWED, LARGE, SOUND, Trial

import pylocpce as pce
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.modelled import ErrorOptions
from pylocpce.inference.targets import EstimatorOptions, make_target
from pylocpce.integration.strata import Strata, central_values

# A stratum's own coverage is only read if it is supported this often.
_OFTEN = 0.2
_DEFAULT_ROUNDS = 200  # the first so many also run `estimate` with its defaults


def _round(trial: Trial, truth: Any, options: Row, seed: int) -> Row:
    fit, count = trial.fit(seed, **options), len(truth)
    # The diagonal of `surrogacy`'s grid gives its test of necessity, at less cost.
    diagonal = central_values(fit._modelled.study, 21)[: 21 * trial.necessity]
    strata = Strata.of([*trial.strata, *zip(diagonal, diagonal)])
    ours = EstimatorOptions(debias=True, robust=True)
    target = make_target(fit._modelled, strata, pce.GaussianCopula(trial.rho), ours)
    effects = infer_local_effects(fit._modelled, target, ErrorOptions())
    low, high = effects.band(0.95, effects.reliable & (np.arange(len(strata)) >= count))
    robust = effects.table()[:count]
    row = {
        "rejected": ((low > 0) | (high < 0)).any(),
        "squared error": ((robust["estimate"] - truth) ** 2).mean(),
    }
    if seed < _DEFAULT_ROUNDS:
        default = fit.estimate(trial.strata, rho=trial.rho)
        row["default covers"] = covers(default.tidy(), truth).mean()
        row["default warns"] = bool(default.warnings or fit.warnings)
    for j, (covered, supported) in enumerate(
        zip(covers(robust, truth), robust["supported"])
    ):
        row |= {f"covers {j}": covered, f"supported {j}": supported}
    return row


def _summary(trial: Trial, rounds: pd.DataFrame) -> Row:
    covered = rounds.filter(regex="^covers").to_numpy()
    supported = rounds.filter(regex="^supported").to_numpy()
    often = supported.mean(axis=0) >= _OFTEN
    by_stratum = (covered * supported).sum(axis=0)[often] / supported.sum(axis=0)[often]
    return {
        "coverage": covered.mean(),
        "supported": supported.mean(),
        "lowest supported": by_stratum.min() if often.any() else "none",
        "RMSE": rounds["squared error"].mean() ** 0.5,
        "necessity rejected": rounds["rejected"].mean() if trial.necessity else "",
        "paper's: coverage": rounds["default covers"][:_DEFAULT_ROUNDS].mean(),
        "paper's: warns": rounds["default warns"][:_DEFAULT_ROUNDS].mean(),
    }


def study(trials: dict[str, Trial], runner: Runner, **options: Any) -> list[Row]:
    rows = []
    for name, trial in trials.items():
        one_round = partial(_round, trial, trial.truth(trial.strata), options)
        label = " ".join([name, *options.values()])
        rows.append(
            {"design": label} | _summary(trial, runner.repeat(label, one_round))
        )
    return rows


def ensembles(runner: Runner) -> list[Row]:
    names = ("variance_modified", "slopes_interacting")
    few = {name: SOUND[name] for name in names}
    return [
        row
        for each in ("python", "superlearner")
        for row in study(few, runner, learner=each)
    ]


STUDIES = {
    "ordinary": (partial(study, SOUND), 500),
    "large": (partial(study, LARGE), 500),
    "flawed": (partial(study, FLAWED), 500),
    "ensembles": (ensembles, 500),
}
