"""Missing values, competing events and deaths, from a file to a report."""

import numpy as np
import pytest
from click.testing import CliRunner
from trial_kinds import binary_trial, continuous_trial
from trials import fit_trial

import pylocpce as pce
from pylocpce.cli import main
from pylocpce.errors import collect_warnings

INCIDENCE = pce.Survival("time", "status", 1, competing=2)


def gappy_with_rivals(data):
    status = data["event"] * np.where(data.index % 4 == 0, 2, 1)
    return data.assign(status=status, M=data["M"].mask(data.index % 7 == 0))


def with_deaths():
    data = binary_trial()
    return data.assign(Y=data["gappy"].where(data["M"] == 1))


@pytest.mark.parametrize(
    "data, options, phrases",
    [
        (
            lambda: gappy_with_rivals(binary_trial()),
            "--outcome time --status status --horizon 1 --competing 2 --odds-ratio 2",
            ["Aalen-Johansen", "Weighted for: missing", "with a competing event"],
        ),
        (with_deaths, "--outcome Y", ["always-survivors", "Principal ignorability"]),
    ],
)
def test_the_command_writes_a_report(data, options, phrases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data().to_csv("trial.csv", index=False)
    line = (
        "analyze trial.csv --treatment Z --intermediate M --covariates X "
        f"--missing keep --learner linear --out out {options}"
    )
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert [phrase for phrase in phrases if phrase not in page] == []


@pytest.mark.r
def test_superlearner_agrees_with_the_linear_learner():
    rivals, rows = gappy_with_rivals(continuous_trial()), []
    with collect_warnings():
        for learner in ("linear", pce.SuperLearner(["SL.mean", "SL.glm"], cv_folds=2)):
            options = dict(learner=learner, missing="keep", folds=1)
            average = fit_trial(rivals, outcome=INCIDENCE, **options).average_effects()
            stratum = fit_trial(with_deaths(), **options).estimate(
                [(1, 1)], odds_ratio=2
            )
            rows.append([average.tidy().iloc[1], stratum.tidy().iloc[0]])
    for linear, flexible in zip(*rows):
        assert abs(flexible.estimate - linear.estimate) < linear.std_error / 2
