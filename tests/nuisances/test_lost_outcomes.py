"""Censored and missing outcomes, against complete data and Kaplan-Meier."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.dummy import DummyRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from trial_kinds import RISK, RMST, continuous_trial, fit_kind
from trials import fit_trial, table

from pylocpce._r_files import find_rscript
from pylocpce.data.build import build_study
from pylocpce.nuisances.kinds import describe_loss
from pylocpce.nuisances.regression import Predictors

pytestmark = pytest.mark.usefixtures("quiet")

DATA = continuous_trial(600)


def arm_means(fit):
    row = fit.average_effects(se=None).tidy().iloc[1]
    return np.array([row["mean_control"], row["mean_treated"]], dtype=float)


def censoring_of(fit):
    study = fit._modelled.study
    return describe_loss(study, Predictors.of(study, study.covariates))


def test_without_censoring_it_is_the_plain_analysis():
    data = DATA.assign(time=DATA["uncensored"], event=1)
    data["restricted"] = data["time"].clip(upper=1)
    for survival, plain, effect in (
        (RISK, "by_horizon", "risk_ratio"),
        (RMST, "restricted", "difference"),
    ):
        ours, expected = (
            table(fit_trial(data, outcome=y), effect=effect) for y in (survival, plain)
        )
        pd.testing.assert_frame_equal(ours, expected)


def test_without_gaps_weighting_changes_nothing():
    assert table(fit_trial(DATA, missing="weight")).equals(table(fit_trial(DATA)))


@pytest.mark.r("survival")
@pytest.mark.parametrize("visits", [None, 8])
def test_independent_censoring_gives_kaplan_meier(visits, tmp_path):
    rng, n = np.random.default_rng(0), 2000
    z = np.arange(n) % 2
    event, end = rng.weibull(1.5, n) * (1 + 0.4 * z), rng.uniform(0, 2 - 0.5 * z)
    if visits:  # events and censoring then tie
        event, end = (np.ceil(t * visits) / visits for t in (event, end))
    data = pd.DataFrame(
        dict(Z=z, M=rng.normal(size=n), time=np.minimum(event, end), event=event <= end)
    )
    data.assign(event=1 * data["event"]).to_csv(tmp_path / "trial.csv")
    script = (
        "library(survival); f <- survfit(Surv(time, event) ~ Z, read.csv('trial.csv'));"
        "s <- summary(f, times = 1, rmean = 1);"
        "cat(1 - s$surv, s$std.err, s$table[, 'rmean'], s$table[, 'se(rmean)'])"
    )
    printed = subprocess.check_output([find_rscript(), "-e", script], cwd=tmp_path)
    references = np.array(printed.split(), dtype=float).reshape(2, 2, 2)
    for outcome, (means, errors) in zip((RISK, RMST), references):
        fit = fit_trial(data, outcome=outcome, covariates=[])
        # Not exactly, since the models hold M, which is noise here.
        assert (np.abs(arm_means(fit) - means) < 0.1 * errors).all()
        error = fit.average_effects().tidy()["std_error"][1]
        assert error == pytest.approx(np.hypot(*errors), rel=0.03)


@pytest.mark.parametrize("outcome", [RISK, RMST])
def test_either_true_hazard_makes_the_pseudo_outcome_unbiased(outcome):
    rng, n = np.random.default_rng(0), 60_000
    x = rng.integers(0, 2, n)
    risk, rate = 0.2 + 0.2 * x, 0.2 + 0.6 * x
    event, end = rng.exponential(1 / -np.log1p(-risk)), rng.exponential(1 / rate)
    data = pd.DataFrame(dict(X=x, Z=np.arange(n) % 2, M=rng.normal(size=n)))
    data = data.assign(time=np.minimum(event, end), event=event <= end)
    study = build_study(data, treatment="Z", intermediate="M", outcome=outcome)
    censoring = describe_loss(study, Predictors.of(study, study.covariates))
    cut = np.median(study.endpoint.time[study.endpoint.censored])
    hazard = -np.expm1(-np.outer(rate, [cut, 1 - cut]))
    complete = event <= 1 if outcome is RISK else np.minimum(event, 1)

    def largest_t(risk, hazard):
        error = censoring.pseudo_outcome(risk, hazard, 0)[0] - complete
        groups = pd.Series(error).groupby(x)
        return (groups.mean() / groups.sem()).abs().max()

    wrong_risk, wrong_hazard = np.full(n, 0.6), np.full((n, 2), 0.1)
    assert largest_t(wrong_risk, hazard) < 3 and largest_t(risk, wrong_hazard) < 3
    assert largest_t(wrong_risk, wrong_hazard) > 10


def test_the_event_models_rows_have_the_kaplan_meier_risk():
    stated = censoring_of(fit_kind("continuous", "risk", DATA)).response
    for arm, own in DATA.groupby("Z"):
        own = own.sort_values("time")
        steps = own["event"] * (own["time"] <= 1) / np.arange(len(own), 0, -1)
        rows = stated.rows & (DATA["Z"] == arm).to_numpy()
        assert stated.target[rows].mean() == pytest.approx(
            1 - np.prod(1 - steps), abs=0.5 / rows.sum()
        )


def test_a_missing_outcomes_residual_is_inverse_weighted():
    units = fit_kind("continuous", "missing", DATA)._modelled.nuisances
    x, z, m, y = DATA[["X", "Z", "M", "gappy"]].to_numpy().T
    seen, design = ~np.isnan(y), np.column_stack([x**0, x, z, m, z * x])
    mean = design @ np.linalg.lstsq(design[seen], y[seen], rcond=None)[0]
    design, slopes = np.column_stack([design, z * m]), np.zeros(6)
    for _ in range(20):
        p = expit(design @ slopes)
        slopes += np.linalg.solve(design.T * p * (1 - p) @ design, (seen - p) @ design)
    np.testing.assert_allclose(units.residual, np.nan_to_num((y - mean) / p), atol=1e-7)


def test_an_arm_that_loses_no_one_has_weights_of_one():
    data = DATA.assign(gappy=DATA["gappy"].where(DATA["Z"] == 1, DATA["Y"]))
    fit = fit_kind("continuous", "missing", data)
    overlap = fit.diagnostics(compare="linear").overlap()
    assert overlap["outcome_weight_max"][0] > 1 == overlap["outcome_weight_max"][1]
    assert not fit.warnings
    assert f"largest {overlap['outcome_weight_max'][0]:.3g}" in repr(fit)


def test_a_few_losses_are_weighted_by_arm_alone():
    data = DATA.assign(gappy=DATA["Y"].where(DATA.index >= 6))
    fit = fit_kind("continuous", "missing", data, learner="python")
    assert "uses the arm alone" in fit.warnings[0]
    seen = data["gappy"].notna()
    expected = seen / seen.groupby(data["Z"]).transform("mean")
    np.testing.assert_allclose(fit._modelled.nuisances.attrition.weight, expected)


def test_extreme_and_clipped_weights_are_reported():
    seen = np.random.default_rng(0).random(len(DATA)) < expit(-1.5 + 1.5 * DATA["X"])
    fit = fit_kind(
        "continuous", "missing", DATA.assign(gappy=DATA["Y"][seen]), clip=0.08
    )
    notes = " ".join(fit.warnings)
    assert "raised to clip=0.08" in notes and "the largest is 12.5" in notes
    fit = fit_kind("continuous", "missing", DATA.assign(gappy=DATA["Y"][DATA["X"] < 1]))
    assert "rest on the outcome model alone" in " ".join(fit.warnings)


@pytest.mark.parametrize("outcome", ["missing", "risk", "rmst"])
def test_the_bootstrap_agrees_with_the_formula(outcome):
    fit = fit_kind("continuous", outcome, DATA, weights="W")
    analytic, resampled = (
        fit.average_effects(se=se).tidy()["std_error"][1]
        for se in ("analytic", "bootstrap")
    )
    assert resampled == pytest.approx(analytic, rel=0.2)


def test_each_arm_has_its_own_slopes_of_censoring():
    rng, n = np.random.default_rng(0), 20_000
    x, z, m = rng.normal(size=n), np.arange(n) % 2, rng.normal(size=n)
    # The sick fail early, so the event's hazards are not proportional.
    risk, chance = expit(0.5 * x), rng.random(n)
    event = (np.log1p(-chance) / np.log1p(-risk)) ** np.exp(0.7 * x)
    end = rng.exponential(size=n) / np.exp(-1 + 0.8 * x * (1 - 2 * z))
    data = dict(X=x, Z=z, M=m, time=np.minimum(event, end), event=event <= end)
    row = fit_trial(pd.DataFrame(data), outcome=RISK).average_effects().tidy().iloc[1]
    assert abs(row["estimate"]) < 2 * row["std_error"]


def test_an_arm_with_few_losses_borrows_the_slopes():
    few = (DATA["Z"] == 0) & (DATA.index > 20)
    data = DATA.assign(gappy=DATA["gappy"].mask(few, DATA["Y"]))
    fit = fit_kind("continuous", "missing", data)
    assert "share the slopes" in fit.warnings[0]
    assert censoring_of(fit).regression.design.shape[1] == 5


@pytest.mark.parametrize("outcome", ["missing", "risk"])
def test_a_learner_that_finds_nothing_gets_the_linear_model_of_loss(outcome):
    linear, blind = (
        fit_kind("continuous", outcome, DATA, weights="W", **options)
        for options in ({}, dict(learner=DummyRegressor(), folds=1))
    )
    hazards = (fit._modelled.nuisances.attrition.hazard for fit in (blind, linear))
    np.testing.assert_allclose(*hazards, rtol=1e-6)


@pytest.mark.parametrize("learner", ["python", DecisionTreeRegressor()], ids=str)
def test_a_flexible_model_of_loss_leaves_nothing_along_the_linear_terms(learner):
    bent = np.random.default_rng(0).random(len(DATA)) < expit(DATA["X"] ** 2 - 2)
    data = DATA.assign(gappy=DATA["Y"].mask(bent))
    fit = fit_kind("continuous", "missing", data, learner=learner, propensity=0.5)
    hazard = fit._modelled.nuisances.attrition.hazard[:, 0]
    x, z, m = data[["X", "Z", "M"]].to_numpy().T
    terms = np.array([x**0, x, m, z, z * x, z * m])
    np.testing.assert_allclose(terms @ (bent - hazard), 0, atol=1e-4)
    assert np.corrcoef(hazard, x**2)[0, 1] > 0.3  # and the bend is kept


def test_a_right_linear_model_of_loss_makes_up_for_a_cross_fitted_tree():
    rng, n = np.random.default_rng(0), 20_000
    x, m, y = rng.standard_normal((3, n))
    chance = expit(1.2 * x - 0.5)
    data = dict(
        X=x, Z=np.arange(n) % 2, M=m, Y=np.where(rng.random(n) < chance, np.nan, y)
    )
    stump = DecisionTreeClassifier(max_depth=1)
    fit = fit_trial(data, missing="weight", learner=stump, outcome_model="linear")
    error = fit._modelled.nuisances.attrition.hazard[:, 0] - chance
    assert np.sqrt(np.mean(error**2)) < 0.02  # 0.10 with the stump's step left in
