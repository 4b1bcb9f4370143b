"""`pylocpce analyze`: from a file to a summary, a table, a report and a saved fit."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

import click
import pandas as pd
from click.core import ParameterSource

from pylocpce._types import LearnerName
from pylocpce.api import fitting as api
from pylocpce.api.front import Fit
from pylocpce.cli.analyze_options import OPTIONS
from pylocpce.cli.help_groups import GroupedCommand
from pylocpce.cli.options import gather
from pylocpce.cli.output import say, staged
from pylocpce.data.kinds.survival import Measure, Survival
from pylocpce.errors import DataError, collect_warnings, give
from pylocpce.learners.superlearner import SuperLearner
from pylocpce.presentation.tables import as_csv
from pylocpce.readers.files import read_file
from pylocpce.readers.options import ReadOptions
from pylocpce.report.options import ReportOptions
from pylocpce.scores.families import listed_copulas
from pylocpce.scores.flexible import FlexibleScore
from pylocpce.scores.model import ScoreModel
from pylocpce.scores.parametric import GaussianScore, LogNormalScore, StudentScore

_OUTPUTS = ("summary.csv", "estimates.csv", "report.html", "fit.pce")
_SCORES = {
    "gaussian": GaussianScore,
    "lognormal": LogNormalScore,
    "student": StudentScore,
}
_WITH_SHEETS = {".xlsx", ".xlsm", ".xls", ".rda", ".rdata"}


@dataclass(frozen=True)
class FitOptions:
    """As typed; most are arguments of `pce.fit`."""

    treatment: str
    intermediate: str
    outcome: str
    covariates: list[str]
    status: str | None
    horizon: float | None
    landmark: float | None
    measure: Measure | None
    competing: list[str] | None
    treated: str | None
    control: str | None
    event: str | None
    where: tuple[tuple[str, str], ...]
    treated_only: bool
    label: tuple[tuple[str, str], ...]
    missing: Literal["drop", "raise", "weight", "keep"]
    weights: str | None
    cluster: str | None
    learner: LearnerName
    library: list[str] | None
    propensity: str | None
    outcome_model: LearnerName | None
    score_model: str
    by_arm: bool
    heteroscedastic: bool
    clip: float
    folds: int | Literal["auto"]
    seed: int
    n_jobs: int


@click.command(cls=GroupedCommand)
@click.argument("file", type=click.Path(path_type=Path))
@OPTIONS
def analyze(file: Path, out: Path, overwrite: bool, **typed: Any) -> None:
    """Analyze the trial in FILE, and write a report, its numbers and the fit.

    They are report.html, summary.csv, estimates.csv and fit.pce. The marker may be
    continuous, binary, or measured in the treated alone, as in a vaccine trial. The
    data tell which.
    """
    from pylocpce.report.assembly import Report  # it loads matplotlib

    for name in ("rho", "odds_ratio"):
        typed[name] = [value for given in typed[name] for value in given] or None
    for name in ("copula", "strata"):
        typed[name] = list(typed[name]) or None
    options = gather(ReportOptions, typed)
    listed_copulas(options.rho, options.copula, (0.0,))  # refuse before the slow fit
    with staged(out, _OUTPUTS, overwrite) as scratch:
        fit = _fit(file, gather(ReadOptions, typed), gather(FitOptions, typed))
        say("Estimating...")
        report = Report(fit, options)
        say("Writing the report...")
        report.write(scratch / "report.html")
        summary = report.summary()
        (scratch / "estimates.csv").write_bytes(as_csv(report.estimates()))
        (scratch / "summary.csv").write_bytes(as_csv(report.numbers()))
        fit.save(scratch / "fit.pce")
        for message in report.warnings():
            give(message)
    click.echo(summary)


def _fit(file: Path, reading: ReadOptions, given: FitOptions) -> Fit:
    wanted = [given.treatment, given.intermediate, given.outcome]
    arguments = fit_arguments(given)
    say(f"Reading {file} and fitting...")
    with collect_warnings() as notes:
        table, source = read(file, reading, wanted)
        fit = api.fit(table, **for_table(arguments, table))
    call = fit._provenance.call.replace("data", source, 1)
    return Fit(fit._modelled, replace(fit._provenance, call=call, warnings=notes))


def read(
    file: Path, reading: ReadOptions, wanted: list[str]
) -> tuple[pd.DataFrame, str]:
    """The table, and Python that reads it again."""
    if isinstance(reading.sheet, str) and reading.sheet.isdecimal():
        reading = replace(reading, sheet=int(reading.sheet))
    table = read_file(file, replace(reading, wanted=wanted))
    return table, _source(file, reading, wanted)


def fit_arguments(given: FitOptions) -> dict[str, Any]:
    outcome, learner = _outcome(given), _learner(given)
    return dict(
        treatment=given.treatment,
        intermediate=given.intermediate,
        outcome=outcome,
        covariates=given.covariates,
        treated=given.treated,
        control=given.control,
        event=given.event,
        where=conditions(given.where),
        treated_only=given.treated_only,
        labels=dict(given.label) or None,
        learner=learner,
        propensity=_number_or_name(given.propensity),
        outcome_model=given.outcome_model,
        score_model=_score_model(given, learner),
        weights=given.weights,
        cluster=given.cluster,
        missing=given.missing,
        clip=given.clip,
        folds=given.folds,
        seed=given.seed,
        n_jobs=given.n_jobs,
    )


def for_table(arguments: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """A binary marker has no law, and naming the default is no error."""
    if arguments["score_model"] == GaussianScore() and _is_binary(
        table, arguments["intermediate"]
    ):
        return {**arguments, "score_model": None}
    return arguments


def _source(file: Path, reading: ReadOptions, wanted: list[str]) -> str:
    arguments = ", ".join(
        f"{field.name}={value!r}"
        for field in fields(reading)
        if (value := getattr(reading, field.name)) not in (field.default, [])
    )
    path = repr(str(file))
    if not arguments:
        return path  # `pce.fit` finds the sheet by the same columns
    if reading.sheet is None and _WITH_SHEETS & set(map(str.lower, file.suffixes)):
        arguments += f", wanted={wanted!r}"
    return f"pce.read_table({path}, {arguments})"


def conditions(pairs: tuple[tuple[str, str], ...]) -> dict[str, list[str]] | None:
    """A column that is named again may have any of the values."""
    return {name: [v for n, v in pairs if n == name] for name, _ in pairs} or None


def _outcome(given: FitOptions) -> str | Survival:
    competing = given.competing or None
    stated = given.status, given.horizon, given.landmark, given.measure, competing
    if all(value is None for value in stated):
        return given.outcome
    if given.status is None or given.horizon is None:
        raise DataError(
            "A time to an event needs both --status, the column that tells an event "
            "from censoring, and --horizon. Give the times as --outcome."
        )
    landmark, measure = given.landmark or 0.0, given.measure or "risk"
    return Survival(
        given.outcome, given.status, given.horizon, landmark, measure, competing
    )


def _learner(given: FitOptions) -> LearnerName | SuperLearner:
    if not given.library:
        return given.learner
    if given.learner not in ("auto", "superlearner"):
        raise DataError("--library is SuperLearner's: leave --learner out.")
    return SuperLearner(given.library)


def _score_model(
    given: FitOptions, learner: LearnerName | SuperLearner
) -> ScoreModel | None:
    if given.score_model != "flexible":
        model = _SCORES[given.score_model](given.by_arm, given.heteroscedastic)
        source = click.get_current_context().get_parameter_source("score_model")
        left_out = source == ParameterSource.DEFAULT and model == GaussianScore()
        return None if left_out else model
    if given.heteroscedastic:
        raise DataError(
            "--heteroscedastic is not for --score-model flexible: drop one."
        )
    return FlexibleScore("auto" if learner == "linear" else learner, given.by_arm)


def _is_binary(table: pd.DataFrame, column: str) -> bool:
    return column in table and bool(table[[column]].nunique().max() <= 2)


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
