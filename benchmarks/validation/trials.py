"""Coverage with lost outcomes and with a binary marker, and the cost of each kind."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from validation.common import Row, Runner, covers
from validation.trial_designs import BinaryMarker, LostOutcomes

import pylocpce as pce
from pylocpce.errors import collect_warnings

_NAIVE = {
    "missing": ["complete cases"],
    "risk": ["complete cases", "censored as event-free"],
    "rmst": [],
}


def _fit(data: pd.DataFrame, roles: dict[str, Any], **options: Any) -> pce.Fit:
    return pce.fit(data, **{"learner": "linear", **roles, **options}, progress=False)


def _errors(table: pd.DataFrame, truth: Any) -> Row:
    columns = {
        "covered": covers(table, truth),
        "error": table["estimate"] - truth,
        "se": table["std_error"],
    }
    return {f"{k} {j}": v for k, each in columns.items() for j, v in enumerate(each)}


def _summary(rounds: pd.DataFrame) -> Row:
    covered, error, se = (
        rounds.filter(regex=f"^{name} ").to_numpy()
        for name in ("covered", "error", "se")
    )
    spread = error.std(axis=0, ddof=1)
    return {
        "mean coverage": covered.mean(),
        "lowest": covered.mean(axis=0).min(),
        "largest bias / SD": np.abs(error.mean(axis=0) / spread).max(),
        "SE / SD": (np.sqrt((se**2).mean(axis=0)) / spread).mean(),
    }


def _lost_round(design: LostOutcomes, analysis: str, truths: Any, seed: int) -> Row:
    data, roles = design.sample(700, seed), design.roles
    if analysis != "weighted" and design.outcome == "missing":
        roles["missing"] = "drop"
    elif analysis != "weighted":
        had_event = (data["event"] == 1) & (data["time"] <= 1)
        data, roles["outcome"] = data.assign(Y=had_event), "Y"
        if analysis == "complete cases":
            data = data[had_event | (data["time"] >= 1)]
    fit = _fit(data, roles, seed=seed)
    table = fit.estimate(design.strata, rho=design.rho, debias=True).tidy()
    average = fit.average_effects().tidy().iloc[1]
    return {**_errors(table, truths[0]), "average": covers(average, truths[1])}


def lost_outcomes(outcome: str, runner: Runner) -> list[Row]:
    cases = [
        (wrong, "weighted") for wrong in [(), ("outcome",), ("propensity", "loss")]
    ]
    cases += [((), analysis) for analysis in _NAIVE[outcome]]
    rows = []
    for wrong, analysis in cases:
        design, name = LostOutcomes(wrong, outcome), " and ".join(wrong) or "none"
        truths = design.truth(design.strata), design.average_effect
        count = runner.rounds if analysis == "weighted" else max(2, runner.rounds // 5)
        rounds = replace(runner, rounds=count).repeat(
            f"{analysis}, {name}", partial(_lost_round, design, analysis, truths)
        )
        row = {"analysis": analysis, "wrong": name, **_summary(rounds)}
        rows.append({**row, "average effect": rounds["average"].mean()})
    return rows


def _estimate_binary(design: BinaryMarker, n: int, seed: int) -> Any:
    fit = _fit(design.sample(n, seed), design.roles)
    return fit.estimate(design.strata, odds_ratio=design.odds_ratio)


def _binary_round(design: BinaryMarker, seed: int) -> Row:
    table = _estimate_binary(design, 1000, seed).bands()
    truth, shares = design.truth(design.strata), design.shares(design.strata)
    share_errors = (table["share"] - shares).abs() / table["share_std_error"]
    return {
        **_errors(table, truth),
        "band": covers(table, truth, "band")[table["supported"]].all(),
        "shares": (share_errors < 1.96).mean(),
    }


def binary_marker(runner: Runner) -> list[Row]:
    one_wrong = [(), ("propensity",), ("marker",), ("outcome",)]
    cases = [
        *(("monotonicity", BinaryMarker(wrong)) for wrong in one_wrong),
        ("monotonicity", BinaryMarker(("propensity", "outcome"))),
        *(("odds ratio 3", BinaryMarker(wrong, 3, lift=0.6)) for wrong in one_wrong),
        ("one-sided", BinaryMarker(one_sided=True)),
        ("monotonicity, censored", BinaryMarker(censored=True)),
    ]
    rows = []
    for setting, design in cases:
        name = " and ".join(design.wrong) or "none"
        rounds = runner.repeat(f"{setting}, {name}", partial(_binary_round, design))
        row = {"design": setting, "wrong": name, **_summary(rounds)}
        rows.append({**row, **rounds[["band", "shares"]].mean()})
    return rows


def _monotonicity_round(design: BinaryMarker, seed: int) -> Row:
    notes = _estimate_binary(design, 500, seed).warnings
    return {"warned": any("against monotonicity" in note for note in notes)}


def monotonicity(runner: Runner) -> list[Row]:
    rows = []
    for lift in (0.0, -0.6):
        one_round = partial(_monotonicity_round, BinaryMarker(lift=lift))
        warned = runner.repeat(str(lift), one_round)["warned"].mean()
        rows.append({"effect on the log odds": lift, "warned": warned})
    return rows


def _seconds(
    data: pd.DataFrame, roles: dict[str, Any], learner: str, runs: int
) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        with collect_warnings():
            _fit(data, roles, learner=learner)
        times.append(time.process_time() - start)
    return min(times)


def fitting_cost(runner: Runner) -> list[Row]:
    """CPU time on ACTG 175, over a plain fit of the same rows and type of outcome."""
    data = pce.datasets.actg175(cohort=False).query("arms <= 1 and days > 140")
    data = data.assign(
        filled=data["cd496"].fillna(data["cd420"]),
        titre=data["cd420"].clip(lower=300).where(data["arms"] == 1),
        high=data["cd420"] > 350,
    )
    risk = pce.Survival("days", "cens", horizon=900, landmark=140)
    cases = {  # each with the outcome of its plain fit
        "missing": ("filled", dict(outcome="cd496", missing="weight")),
        "risk": ("cens", dict(outcome=risk)),
        "rmst": ("filled", dict(outcome=replace(risk, measure="rmst"))),
        "vaccine": ("cens", dict(outcome="cens", intermediate="titre")),
        "vaccine, risk": ("cens", dict(outcome=risk, intermediate="titre")),
        "binary": ("filled", dict(outcome="filled", intermediate="high")),
    }
    rows, roles = [], pce.datasets.ACTG175_ROLES
    for learner, runs in (("linear", 20), ("python", 1), ("superlearner", 1)):
        seconds = partial(_seconds, learner=learner, runs=runs * runner.rounds)
        seconds(data[:200], {**roles, "outcome": "cens", "covariates": []})  # imports
        plain = {y: seconds(data, {**roles, "outcome": y}) for y in ("filled", "cens")}
        ratios = {
            name: seconds(data, {**roles, **changes}) / plain[y]
            for name, (y, changes) in cases.items()
        }
        rows.append({"learner": learner, "plain, s": plain["cens"], **ratios})
    return rows


STUDIES = {
    "missing": (partial(lost_outcomes, "missing"), 500),
    "censored-risk": (partial(lost_outcomes, "risk"), 500),
    "censored-rmst": (partial(lost_outcomes, "rmst"), 500),
    "binary-marker": (binary_marker, 500),
    "monotonicity": (monotonicity, 500),
    "fitting-cost": (fitting_cost, 1),
}
