"""Errors of average effects in small trials, and with weights for missing markers."""

import numpy as np
import pytest
from scipy import stats

import pylocpce as pce
from trials import fit_trial, trial


def on_outcome(data, **options):
    return fit_trial(data, **options).average_effects().tidy().iloc[1]


def test_without_covariates_the_error_is_welchs_and_the_interval_is_t():
    data = trial(30)
    row, arms = on_outcome(data, covariates=[]), data.groupby("Z")["Y"]
    welch = np.sqrt((arms.var() / arms.count()).sum() * 30 / 29)
    assert row["std_error"] == pytest.approx(welch, rel=1e-4)
    reach = stats.t.ppf(0.975, 28) * row["std_error"]
    assert row["conf_high"] - row["estimate"] == pytest.approx(reach)


def gappy(n=2000):
    data = trial(n)
    chance = np.random.default_rng(1).logistic(size=n)
    return data, data.assign(M=data["M"].where(chance < 0.5 + 0.5 * data["Y"]))


def test_a_complete_outcome_keeps_its_error_when_markers_are_missing(quiet):
    whole, with_gaps = gappy()
    kept = on_outcome(with_gaps, missing="keep")
    assert kept["std_error"] == pytest.approx(on_outcome(whole)["std_error"], rel=0.06)


def test_a_loaded_fit_still_allows_for_the_estimated_weights(tmp_path, quiet):
    fit = fit_trial(gappy(400)[1], missing="keep")
    fit.save(tmp_path / "fit.pce")
    errors = [
        each.average_effects().tidy()["std_error"].tolist()
        for each in (fit, pce.load(tmp_path / "fit.pce"))
    ]
    assert errors[0] == errors[1]


def test_one_more_blank_cell_never_moves_the_effect_far(quiet):
    data = trial(1000)
    rng = np.random.default_rng(2)
    lost = rng.logistic(size=1000) < data["M"] * (2 * data["Z"] - 1) - 1
    data.loc[~lost & (rng.random(1000) < 0.2), "M"] = np.nan
    data.loc[lost, "Y"] = np.nan
    rows, estimates = np.flatnonzero(lost), []
    for count in range(0, len(rows) - 40, 8):
        data.loc[rows[:count], "M"] = np.nan
        estimates.append(on_outcome(data, missing="keep"))
    steps = np.abs(np.diff([row["estimate"] for row in estimates]))
    assert steps.max() < 0.3 * estimates[0]["std_error"]
    assert "dropout-reading" in [each.code for each in quiet]
