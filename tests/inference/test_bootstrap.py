import os

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from trials import fit_trial, table, trial

import pylocpce as pce
from pylocpce.inference import bootstrap
from pylocpce.learners.base import Learner
from pylocpce.learners.linear import LinearLearner

BOOTSTRAP = dict(se="bootstrap", n_boot=12, debias=True)


def count_refits(monkeypatch, interrupt_at=None):
    numbers, refit = [], bootstrap.refit

    def counted(*arguments):
        if arguments[-1] == interrupt_at:
            raise KeyboardInterrupt
        numbers.append(arguments[-1])
        return refit(*arguments)

    monkeypatch.setattr(bootstrap, "refit", counted)
    return numbers


def test_it_equals_refitting_by_hand(quiet):
    data = trial()
    draws = []
    for number in range(12):
        seed = bootstrap.derive_seed(0, bootstrap._RESAMPLE_STREAM, number)
        rows = data.index.repeat(bootstrap.resample_counts(np.arange(300), seed))
        draws.append(table(fit_trial(data.loc[rows]), se=None, debias=True)["estimate"])
    ours = table(fit_trial(data), **BOOTSTRAP)
    np.testing.assert_allclose(
        ours["std_error"], np.std(draws, axis=0, ddof=1), rtol=1e-6
    )


def test_one_set_of_refits_serves_every_question(monkeypatch, quiet):
    numbers, fit = count_refits(monkeypatch), fit_trial()
    first = table(fit, **BOOTSTRAP)
    table(fit, copula=pce.Clayton(1), bandwidth=0.5, **BOOTSTRAP)
    fit.project(rho=0, se="bootstrap", n_boot=15).compare(bandwidth=0.3)
    assert numbers == list(range(15))
    assert table(fit, **BOOTSTRAP).equals(first)


def test_copies_of_a_patient_share_a_group(quiet):
    tasks = []

    class Watched(Learner):
        backend, can_overfit = "custom", False

        def fit(self, task):
            tasks.append(task)
            return LinearLearner().fit(task)

    table(fit_trial(propensity=Watched()), se="bootstrap", n_boot=2)
    resample = pd.DataFrame(dict(x=tasks[1].features[:, 0], group=tasks[1].groups))
    assert len(resample) == 300 > resample["group"].nunique()
    assert (resample.groupby("x")["group"].nunique() == 1).all()


@pytest.mark.parametrize(
    "learner", ["python", pytest.param("superlearner", marks=pytest.mark.r)]
)
def test_workers_give_the_serial_numbers(learner, quiet):
    serial, parallel = (
        table(
            fit_trial(trial(120), learner=learner, n_jobs=n), se="bootstrap", n_boot=4
        )
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(serial, parallel, check_exact=True)


class Fussy(LinearRegression):
    """Fails when the treated share of a resample passes the limit."""

    def __init__(self, limit=0.0):
        super().__init__()
        self.limit = limit

    def fit(self, features, target, sample_weight=None):
        has_copies = len(np.unique(target)) < len(target)
        if has_copies and features[:, -2].mean() > self.limit:
            raise ArithmeticError("too many treated")
        return super().fit(features, target, sample_weight)


def test_failed_resamples_are_counted():
    share = trial()["Z"].mean()
    fit = fit_trial(outcome_model=Fussy(share + 0.025), folds=1)
    with pytest.warns(pce.LocPCEWarning, match="too many treated") as caught:
        result = fit.estimate([(0.5, 0)], rho=0, se="bootstrap", n_boot=40, debias=True)
    assert str(caught[0].message).startswith(f"{result.failed_resamples} of 40 ")
    assert result.tidy()["std_error"].notna().all()
    with pytest.raises(pce.LearnerError, match="12 of 12 bootstrap resamples failed"):
        table(fit_trial(outcome_model=Fussy(0), folds=1), **BOOTSTRAP)


def test_an_interrupted_run_resumes_to_the_same_numbers(monkeypatch, tmp_path):
    expected = table(fit_trial(), **BOOTSTRAP)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        count_refits(patch, interrupt_at=7)
        table(fit_trial(), checkpoint=tmp_path, **BOOTSTRAP)
    numbers = count_refits(monkeypatch)
    resumed = table(fit_trial(), checkpoint=tmp_path, **BOOTSTRAP)
    assert numbers == [7, 8, 9, 10, 11]
    pd.testing.assert_frame_equal(resumed, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        dict(seed=1),
        dict(clip=0.02),
        dict(data=trial(seed=1)),
        dict(outcome_model=Fussy(2)),
        dict(score_model=pce.GaussianScore(True)),
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_runs_checkpoint_is_refused(tmp_path, change):
    same = dict(outcome_model=Fussy(1), folds=1)
    table(fit_trial(**same), checkpoint=tmp_path, **BOOTSTRAP)
    with pytest.raises(pce.DataError, match="other data, other settings"):
        table(fit_trial(**{**same, **change}), checkpoint=tmp_path, **BOOTSTRAP)


def test_a_damaged_checkpoint_file_is_redone(tmp_path):
    expected = table(fit_trial(), checkpoint=tmp_path, **BOOTSTRAP)
    os.truncate(tmp_path / "000003.npz", 200)
    with pytest.warns(pce.LocPCEWarning, match="damaged"):
        again = table(fit_trial(), checkpoint=tmp_path, **BOOTSTRAP)
    pd.testing.assert_frame_equal(again, expected, rtol=1e-12)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(pce.DataError, match="not a checkpoint"):
        table(fit_trial(), checkpoint=tmp_path, **BOOTSTRAP)
    assert os.listdir(tmp_path) == ["notes.txt"]


def test_a_slow_run_shows_progress_on_standard_error(monkeypatch, capsys):
    import time

    refit = bootstrap.refit
    monkeypatch.setattr(bootstrap, "refit", lambda *a: time.sleep(0.1) or refit(*a))
    table(fit_trial(progress=True), **BOOTSTRAP)
    captured = capsys.readouterr()
    assert "12/12" in captured.err and not captured.out
