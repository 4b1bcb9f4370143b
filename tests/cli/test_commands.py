import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from trials import fit_trial, table, trial

import pylocpce as pce
from pylocpce.cli import main

ANALYZE = (
    "analyze trial.csv --treatment Z --intermediate M --outcome Y --covariates X "
    "--learner linear --out out"
)
OUTPUTS = ["estimates.csv", "fit.pce", "report.html"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial().to_csv("trial.csv", index=False)


def command(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def process(line, **environment):
    arguments = [sys.executable, "-m", "pylocpce", *line.split()]
    return subprocess.run(
        arguments,
        capture_output=True,
        encoding="utf-8",
        env={**os.environ, **environment},
    )


def test_analyze_sweeps_rho_and_keeps_the_streams_apart():
    done = process(ANALYZE)
    assert done.returncode == 0 and sorted(os.listdir("out")) == OUTPUTS
    assert "ausal necessity" in done.stdout and "Reading" not in done.stdout
    assert "Reading trial.csv" in done.stderr and ".py" not in done.stderr
    estimates = pd.read_csv("out/estimates.csv")
    assert estimates["rho"].unique().tolist() == [-0.5, 0, 0.5]
    assert len(estimates) == 3 * 41**2 and pce.load("out/fit.pce").n == 300


def test_options_give_the_numbers_of_the_library(quiet):
    line = (
        "--copula frank:tau=0.3 --strata 0.5,0 --strata -0.2,0.3 --bandwidth 0.4sd "
        "--debias --kernel epanechnikov --by-arm --propensity 0.5 --folds 2 --seed 4 "
        "--level 0.9 --m1 -1:1:5 --m0 0,1"
    )
    assert command(f"{ANALYZE} {line}").exit_code == 0
    fit = fit_trial(
        score_model=pce.GaussianScore(by_arm=True), propensity=0.5, folds=2, seed=4
    )
    expected = table(
        fit,
        [(0.5, 0), (-0.2, 0.3)],
        copula=pce.Frank.from_tau(0.3),
        bandwidth=pce.sd(0.4),
        debias=True,
        kernel="epanechnikov",
        level=0.9,
    )
    columns = ["m1", "m0", "estimate", "conf_low", "bandwidth"]
    np.testing.assert_allclose(
        pd.read_csv("out/estimates.csv")[columns], expected[columns], rtol=1e-7
    )


def test_a_spreadsheet_export_and_formula_names_stay_text():
    data = (
        trial()
        .rename(columns={"Y": "=1+1"})
        .assign(Z=lambda d: d["Z"].map({1: "drug", 0: "placebo"}))
    )
    data.to_csv("trial.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    line = (
        ANALYZE.replace("--outcome Y", "--outcome =1+1") + " --rho 0.4 --strata 0.5,0"
    )
    refused = command(line)
    assert (
        refused.exit_code == 1
        and "drug" in refused.output
        and "--treated" in refused.output
    )
    assert command(f"{line} --treated drug --control placebo").exit_code == 0
    assert pd.read_csv("out/estimates.csv")["outcome"].tolist() == ["'=1+1"]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("trial.csv", "absent.csv", "absent.csv"),
        ("--outcome Y", "--outcome YY", "'Y'"),
        ("--out out", "--out out --rho 3", "--rho 3"),
        ("--out out", "--out out --bandwidth wide", "0.25sd"),
        ("--out out", "--out out --bandwidth -1", "--bandwidth -1"),
        ("--out out", "--out out --copula clayton:-2", "theta"),
        ("--out out", "--out out --strata 1", "520,340"),
        ("--out out", "--out out --effect risk_ratio", "binary"),
        ("--out out", "--out trial.csv/out", "Cannot write"),
    ],
)
def test_a_mistake_gives_one_message_and_writes_nothing(old, new, message):
    result = command(ANALYZE.replace(old, new))
    assert result.exit_code != 0 and result.output.count("Error:") == 1
    assert message in result.output and os.listdir() == ["trial.csv"]


def test_earlier_results_survive(monkeypatch):
    os.mkdir("out")
    with open("out/report.html", "w") as earlier:
        earlier.write("mine")
    line = f"{ANALYZE} --rho 0"
    assert "--overwrite" in command(line).output

    def interrupted(self, path):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(pce.Fit, "save", interrupted)
        assert command(f"{line} --overwrite").exit_code != 0
    assert (
        os.listdir("out") == ["report.html"] and os.path.getsize("out/report.html") == 4
    )
    assert command(f"{line} --overwrite").exit_code == 0
    assert sorted(os.listdir("out")) == OUTPUTS


@pytest.mark.r
def test_the_demo_runs_superlearner():
    result = command("demo --out demo")
    assert "learner: superlearner" in result.output and "SL.earth" in result.output
    assert sorted(os.listdir("demo")) == [
        "estimates.csv",
        "intervals.png",
        "report.html",
        "surfaces.png",
    ]
    assert len(pd.read_csv("demo/estimates.csv")) == 3 * 2 * 5


def test_without_r_the_demo_says_so_and_the_doctor_gives_the_fix(tmp_path):
    demo, doctor = (process(line, R_HOME=str(tmp_path)) for line in ("demo", "doctor"))
    assert demo.returncode == 0 and "learner: python" in demo.stdout
    assert "SuperLearner cannot run" in demo.stderr
    assert (
        doctor.returncode == 1
        and "FAULT" in doctor.stdout
        and "R_HOME" in doctor.stdout
    )


@pytest.mark.r
def test_with_r_the_doctor_and_the_installer_find_nothing_to_do():
    assert "SuperLearner is ready" in command("doctor").output
    assert command("install-r").exit_code == 0


@pytest.mark.parametrize(
    "line, column",
    [
        ("--n 200 --bandwidth 0.3 --debias", "coverage"),
        ("table1 --scenario 211 --n-boot 3", "printed"),
        ("errors --scenario 121 --n 300 --learner linear", "error"),
    ],
)
def test_simulate_writes_its_table(line, column):
    assert command(f"simulate {line} --rounds 3 --out out").exit_code == 0
    assert pd.read_csv("out/simulation.csv")[column].notna().any()


def test_simulate_refuses_what_it_would_ignore():
    result = command("simulate table1 --debias")
    assert result.exit_code == 1 and "--debias" in result.output
