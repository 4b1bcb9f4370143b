"""`pylocpce analyze`: from a file to a summary, a table, a report and a saved fit."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from pylocpce.api import fitting as api
from pylocpce.api.front import Fit
from pylocpce.cli import options as shared
from pylocpce.cli.output import say, staged
from pylocpce.errors import DataError, LocPCEWarning, collect_warnings
from pylocpce.estimation.effects import EFFECTS
from pylocpce.learners.superlearner import SuperLearner
from pylocpce.presentation.tables import as_csv
from pylocpce.presentation.wording import code
from pylocpce.readers.files import read_table
from pylocpce.scores.families import listed_copulas
from pylocpce.scores.flexible import FlexibleScore
from pylocpce.scores.model import ScoreModel
from pylocpce.scores.parametric import GaussianScore, LogNormalScore, StudentScore

_OUTPUTS = ("estimates.csv", "report.html", "fit.pce")
_SCORES = {
    "gaussian": GaussianScore,
    "lognormal": LogNormalScore,
    "student": StudentScore,
}
_READING = (
    "encoding separator decimal header_row sheet na_values categorical value_labels"
)
_ESTIMATING = (
    "m1 m0 direction kernel bandwidth debias robust effect se level n_boot checkpoint"
)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--treatment", required=True, help="The column of the arm.")
@click.option("--intermediate", required=True, help="The column of the marker.")
@click.option("--outcome", required=True, help="The column of the outcome.")
@click.option("--covariates", type=shared.NAMES, default="", help="Baseline columns.")
@click.option("--out", type=shared.FOLDER, default="pylocpce-output")
@click.option(
    "--rho",
    type=shared.NUMBERS,
    multiple=True,
    help="Of the Gaussian copula; several allowed. By default -0.5,0,0.5.",
)
@click.option(
    "--copula", type=shared.COPULA, multiple=True, help="As clayton:2 or frank:tau=0.3."
)
@click.option(
    "--strata",
    "--stratum",
    type=shared.STRATUM,
    multiple=True,
    help="One stratum; repeat for more. By default, the whole surface.",
)
@click.option("--m1", type=shared.AXIS, help="The surface's values under treatment.")
@click.option("--m0", type=shared.AXIS, help="The surface's values under control.")
@shared.smoothing
@click.option("--effect", type=click.Choice(list(EFFECTS)), default="difference")
@click.option(
    "--direction",
    type=int,
    default=1,
    help="-1 if a rise in the marker should lower the outcome.",
)
@shared.errors
@click.option("--treated", help="The treated arm's label, if the coding does not tell.")
@click.option("--control", help="The control arm's label.")
@click.option("--event", help="The label of a binary outcome's event.")
@click.option("--learner", type=click.Choice(shared.LEARNERS), default="auto")
@click.option("--library", type=shared.NAMES, help="SuperLearner's wrappers.")
@click.option("--propensity", help="A learner, a known number or a column.")
@click.option("--outcome-model", type=click.Choice(shared.LEARNERS))
@click.option(
    "--score-model", type=click.Choice([*_SCORES, "flexible"]), default="gaussian"
)
@click.option("--by-arm", is_flag=True, help="Fit the score model in each arm.")
@click.option(
    "--heteroscedastic", is_flag=True, help="Let its spread depend on covariates."
)
@click.option("--weights", help="The column of sampling weights.")
@click.option("--cluster", help="The column of cluster labels.")
@click.option("--missing", type=click.Choice(["drop", "raise"]), default="drop")
@click.option("--clip", type=float, default=0.01, help="Bounds the propensities.")
@click.option("--folds", type=shared.FOLDS, default="auto", help="For cross-fitting.")
@click.option("--encoding", help="Of a text file, such as cp1251.")
@click.option("--separator", help="Between a text file's columns.")
@click.option("--decimal", help="The decimal mark.")
@click.option("--header-row", type=int, help="The row of the column names, from 1.")
@click.option("--sheet", help="A workbook's sheet, by name or number.")
@click.option(
    "--na-values", multiple=True, help="One more spelling of a missing value."
)
@click.option("--categorical", type=shared.NAMES, default="", help="Columns of codes.")
@click.option("--value-labels/--no-value-labels", default=True, help="Of a Stata file.")
@shared.running
def analyze(file: Path, out: Path, overwrite: bool, **options: Any) -> None:
    """Analyze the trial in FILE, and write estimates.csv, report.html and fit.pce."""
    from pylocpce.report.content import ReportContent

    estimating = {
        **shared.take(options, _ESTIMATING),
        "rho": [rho for given in options.pop("rho") for rho in given] or None,
        "copula": list(options.pop("copula")) or None,
        "strata": list(options.pop("strata")) or None,
    }
    listed_copulas(
        estimating["rho"], estimating["copula"], default=(0.0,)
    )  # refuse before the slow fit
    given = {k: v for k, v in estimating.items() if v is not None or k == "se"}
    with staged(out, _OUTPUTS, overwrite) as scratch:
        fit = _fit(file, options)
        say("Estimating...")
        review = ReportContent.of(fit, **given)
        for warning in review.warnings:
            warnings.warn(warning, LocPCEWarning)
        say("Writing the report...")
        (scratch / "estimates.csv").write_bytes(as_csv(review.estimates()))
        review.write_report(scratch / "report.html")
        fit.save(scratch / "fit.pce")
    click.echo(review.summary())


def _fit(file: Path, options: dict[str, Any]) -> Fit:
    reading = {
        name: value
        for name, value in shared.take(options, _READING).items()
        if value not in (None, (), []) and value is not True
    }
    if reading.get("sheet", "").isdigit():
        reading["sheet"] = int(reading["sheet"])
    if library := options.pop("library"):
        if options["learner"] not in ("auto", "superlearner"):
            raise DataError("--library is SuperLearner's: leave --learner out.")
        options["learner"] = SuperLearner(library)
    options["score_model"] = _score_model(options)
    try:
        options["propensity"] = float(options["propensity"])
    except (TypeError, ValueError):
        pass  # a learner's or a column's name, or not given
    say(f"Reading {file} and fitting...")
    with collect_warnings() as notes:
        fit = api.fit(read_table(file, **reading), **options)
    arguments = "".join(f", {name}={code(value)}" for name, value in reading.items())
    source = f"pce.read_table({str(file)!r}{arguments})"
    call = fit._provenance.call.replace("data", source, 1)
    return Fit(fit._modelled, replace(fit._provenance, call=call, warnings=notes))


def _score_model(options: dict[str, Any]) -> ScoreModel:
    by_arm, heteroscedastic = options.pop("by_arm"), options.pop("heteroscedastic")
    if options["score_model"] != "flexible":
        return _SCORES[options["score_model"]](by_arm, heteroscedastic)
    if heteroscedastic:
        raise DataError(
            "--heteroscedastic is not for --score-model flexible: drop one."
        )
    learner = "auto" if options["learner"] == "linear" else options["learner"]
    return FlexibleScore(learner, by_arm)
