"""missing="keep": markers, outcomes, covariates and follow-up that patients lack."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pylocpce as pce
from pylocpce.answer.patient_flow import flow_table
from pylocpce.data.missing.balancing import standing_for
from pylocpce.errors import collect_warnings
from trial_kinds import binary_trial, continuous_trial
from trials import fit_trial, trial

LANDMARK = pce.Survival("time", "event", horizon=1, landmark=0.2)


@pytest.fixture(autouse=True)
def quiet():
    with collect_warnings():
        yield


def keep(data, **options):
    return fit_trial(data, missing="keep", **options)


def on_outcome(fit, **options):
    return fit.average_effects(**options).tidy().iloc[1]


def said(fit, words):
    return any(words in note for note in fit.warnings)


def chance(data, log_odds, seed=1):
    return np.random.default_rng(seed).random(len(data)) < expit(log_odds)


def marker_by_outcome(n=2000):
    data = trial(n)
    return data.assign(M=data["M"].where(chance(data, 1 + 0.7 * data["Y"])))


def case_cohort(n=8000):
    """The cases after the horizon are sampled too."""
    rng = np.random.default_rng(2)
    x, z, m = rng.normal(size=n), rng.integers(0, 2, n), rng.normal(size=n)
    onset = rng.exponential(20 * np.exp(-0.4 * x + z * (1 + 0.5 * m)))
    sampling = np.where((z == 0) | (onset < 2), 1, 0.2)
    sampled = rng.random(n) < sampling
    return pd.DataFrame(
        dict(X=x, Z=z, M=np.where(sampled & (z == 1), m, np.nan), W=sampled / sampling)
    ).assign(time=np.minimum(onset, 2), event=onset < 2)


def test_weights_recover_the_logistic_chance_and_the_totals():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40_000, 2))
    true = expit(0.5 + x @ [0.7, -0.4])
    seen, counts = rng.random(len(x)) < true, 1 + rng.random(len(x))
    weights = standing_for(x, seen, counts).stands_for
    assert np.abs(weights * true - 1)[seen].mean() < 0.01
    assert weights @ counts == pytest.approx(counts.sum())
    assert (weights * counts) @ x / len(x) == pytest.approx(
        counts @ x / len(x), abs=1e-3
    )


def test_complete_data_give_the_same_fit():
    assert on_outcome(keep(trial())).equals(on_outcome(fit_trial()))
    assert not keep(trial()).warnings


def test_the_effect_on_a_known_outcome_is_that_in_all_patients():
    data, whole = marker_by_outcome(), on_outcome(fit_trial(trial(2000)))
    fit, lacking = keep(data), int(data["M"].isna().sum())
    assert abs(on_outcome(fit).estimate - whole.estimate) < 0.1 * whole.std_error
    assert on_outcome(fit_trial(data)).estimate - whole.estimate > whole.std_error
    assert (fit.n, fit.rows.weighted_for, fit.rows.incomplete) == (
        2000 - lacking,
        lacking,
        0,
    )
    assert fit.diagnostics(compare="linear").patients()[
        "weight"
    ].sum() == pytest.approx(2000)
    assert "effective size" in repr(fit) and said(fit, "largest")
    assert not fit._provenance.discrepancies
    assert said(fit_trial(data), 'missing="keep"')


def test_a_case_cohort_samples_weights_are_estimated():
    data, outcome = case_cohort(), pce.Survival("time", "event", horizon=1)
    fit, known = keep(data, outcome=outcome), fit_trial(
        data, outcome=outcome, weights="W"
    )
    estimated, given = fit._modelled.study.weights, known._modelled.study.weights
    assert (estimated[given == 1] == 1).all()  # the controls, and all cases
    assert estimated[given > 1] == pytest.approx(5, rel=0.2)
    both = keep(data, outcome=outcome, weights="W")
    assert on_outcome(both).equals(on_outcome(known))


def test_given_weights_are_multiplied_by_estimated_ones():
    data = marker_by_outcome().assign(W=lambda d: np.where(d["X"] > 0, 3.0, 1.0))
    study = keep(data, weights="W")._modelled.study
    assert study.weights.sum() == pytest.approx(data["W"].sum())
    mean = np.average(study.outcome, weights=study.weights)
    assert mean == pytest.approx(np.average(data["Y"], weights=data["W"]), abs=0.01)


def test_those_censored_by_the_landmark_are_weighted_for():
    data = continuous_trial(4000)
    early = chance(data, -1.5 + data["X"])
    stop = np.where(early, np.random.default_rng(3).uniform(0, 0.2, len(data)), 9)
    data = data.assign(time=np.minimum(data["uncensored"], stop))
    data = data.assign(
        event=data["uncensored"] < stop, M=data["M"].where(data["time"] > 0.2)
    )
    fit, dropped = keep(data, outcome=LANDMARK), fit_trial(data, outcome=LANDMARK)
    free, study = data[data["uncensored"] > 0.2], fit._modelled.study
    assert study.weights.sum() == pytest.approx(len(free), rel=0.01)
    mean = np.average(study.covariates[:, 0], weights=study.weights)
    assert mean == pytest.approx(free["X"].mean(), abs=0.02)
    assert dropped._modelled.study.covariates.mean() < free["X"].mean() - 0.1
    assert said(dropped, "changed the population") and not said(fit, "the population")
    assert fit.rows.not_at_risk_treated == fit.rows.early_events_treated > 0
    assert not fit._provenance.discrepancies
    flow = flow_table(study).cells.set_index("Patients")["All"]
    assert flow["Weighted for: censored by the landmark"] == str(fit.rows.weighted_for)


def test_a_patient_with_no_time_is_weighted_for():
    data = continuous_trial()
    data.loc[:19, ["time", "event"]] = np.nan
    fit = keep(data, outcome=pce.Survival("time", "event", horizon=1))
    assert (fit.n, fit.rows.weighted_for) == (380, 20)


@pytest.mark.parametrize("dropouts", [True, False])
def test_those_who_lack_marker_and_outcome(dropouts):
    data = continuous_trial(1000)
    gone = chance(data, -1.5 + data["X"] / 2)
    data = data.assign(
        M=data["M"].mask(gone), gappy=data["gappy"].mask(gone & dropouts)
    )
    fit = keep(data, outcome="gappy")
    counted = {reason: total for reason, *_, total in fit.rows.set_aside}
    assert counted["no_follow_up"] == (gone & data["gappy"].isna()).sum()
    assert sum(counted.values()) == gone.sum()
    assert fit._modelled.study.weights.sum() == pytest.approx(1000)
    assert fit.rows.outcome_unknown > 0


def test_a_covariate_gets_a_constant_and_an_indicator():
    data = trial(400).assign(G=np.resize(["a", "b", "b", None, "c"], 400))
    data.loc[::7, "X"] = np.nan
    by_hand = data.assign(
        X=data["X"].fillna(9), I=data["X"].isna(), G=data["G"].fillna("z")
    )
    fit = keep(data, covariates=["X", "G"])
    same = fit_trial(by_hand, covariates=["X", "I", "G"])
    assert fit.n == 400 and fit.rows.filled_in == data.isna().any(axis=1).sum()
    assert on_outcome(fit).std_error == pytest.approx(on_outcome(same).std_error)
    ours, theirs = fit.benchmark("X", rho=0), same.benchmark([["X", "I"]], rho=0)
    assert ours.tidy()["share"][0] == pytest.approx(theirs.tidy()["share"][0])


def test_an_identifier_with_gaps_is_still_refused():
    data = trial().assign(id=lambda d: pd.Series(range(300)).where(d["X"] < 1))
    with pytest.raises(pce.DataError, match="'id' looks like"):
        keep(data, covariates=["X", "id"])


@pytest.mark.parametrize(
    "lacks, outcome, words",
    [
        ("Z == 1 and by_horizon == 1", "by_horizon", "treated with 'by_horizon' = 1"),
        ("G == 'a'", "Y", "'G' = a lack 'M'"),
        ("X > 0.5", "Y", "'X' above"),
        ("Y < 0", "Y", "'Y' below"),
        ("Z == 1", "Y", "Among the treated, all"),
    ],
)
def test_a_group_in_which_no_one_was_measured_is_refused(lacks, outcome, words):
    data = continuous_trial().assign(G=np.resize(list("abcd"), 400))
    data["M"] = data["M"].mask(data.eval(lacks))
    with pytest.raises(pce.DataError, match=words):
        keep(data, outcome=outcome, covariates=["X", "G"])


def test_bootstrap_clusters_and_saved_fits(tmp_path):
    data = binary_trial(600)
    data = data.assign(M=data["M"].where(chance(data, 1.5 + data["Y"] / 2)))
    data.loc[::9, "X"] = np.nan
    fit = keep(data, cluster="site")
    resampled = on_outcome(fit, se="bootstrap", n_boot=60)
    assert resampled.std_error == pytest.approx(on_outcome(fit).std_error, rel=0.3)
    fit.save(tmp_path / "kept.pce")
    loaded = pce.load(tmp_path / "kept.pce")
    assert repr(loaded) == repr(fit) and loaded.rows == fit.rows
    assert on_outcome(loaded, se="bootstrap", n_boot=60).equals(resampled)


@pytest.mark.parametrize("empty", ["G", "X"])
def test_a_new_trials_empty_covariate_is_filled_in(empty):
    old = trial().assign(G=np.resize(["a", "b", "b"], 300))
    fit = keep(old, covariates=["X", "G"])
    constant = dict(fit._modelled.study.labels.fills)[empty]
    ours, theirs = (
        fit.predict_trial(old.drop(columns="Y").assign(**{empty: value})).tidy()
        for value in (np.nan, constant)
    )
    pd.testing.assert_frame_equal(ours, theirs)


def test_a_new_trials_covariates_are_filled_in_as_the_fits():
    old, new = marker_by_outcome(600), trial(400, 1).drop(columns="Y")
    tables = [d.assign(X=d["X"].mask(d.index % 6 == 0)) for d in (old, new)]
    tables = [d.assign(G=np.resize(["a", "b", "b", None, "c"], len(d))) for d in tables]
    fit = keep(tables[0], covariates=["X", "G"])
    constant = float(dict(fit._modelled.study.labels.fills)["X"])
    by_hand = [
        d.assign(I=d["X"].isna(), X=d["X"].fillna(constant), G=d["G"].fillna("z"))
        for d in tables
    ]
    same = keep(by_hand[0], covariates=["X", "I", "G"]).predict_trial(by_hand[1])
    ours, theirs = fit.predict_trial(tables[1]).tidy(), same.tidy()
    gaps = (ours["estimate"] - theirs["estimate"]) / theirs["std_error"]
    assert gaps.abs().max() < 0.02  # the weights' penalty sees other terms
