import inspect

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import linalg, special

import pylocpce as pce
from pylocpce.errors import collect_warnings
from pylocpce.estimation.trial_likelihood import (
    Likelihood,
    TrialEffects,
    between_trials,
)
from trial_kinds import MARKERS, RISK
from trials import ROLES, fit_trial, trial


def effects(count=12, correlation=0.8, se=0.15, seed=0):
    u, v, e, f = np.random.default_rng(seed).standard_normal((4, count))
    true = correlation * u + np.sqrt(1 - correlation**2) * v
    return pd.DataFrame(
        dict(
            marker=0.6 + 0.4 * u + se * e,
            marker_se=se,
            outcome=0.3 + 0.3 * true + se * (0.6 * e + 0.8 * f),
            outcome_se=se,
            correlation=0.6,
        )
    )


def programme(trials=6, arms=2, per_arm=60, seed=0):
    """Y rises by 0.6 with M among patients, and by 0.3 with an effect on M."""
    rng = np.random.default_rng(seed)
    cell = np.arange(trials * arms).repeat(per_arm)
    z = cell % arms
    shift = rng.normal(0.5, 1, trials * arms)[cell] * (z > 0)
    x, e, f = rng.standard_normal((3, len(z)))
    y = x + 0.3 * shift + 0.6 * e + 0.5 * f
    return pd.DataFrame(dict(study=cell // arms, X=x, Z=z, M=x + shift + e, Y=y))


def across(data, **options):
    given = {**ROLES, "trial": "study", "learner": "linear", "progress": False}
    return pce.across_trials(data, **{**given, **options})


def ends(interval):
    return [interval.estimate, interval.conf_low, interval.conf_high]


def literal(y, covariance, between):
    """The restricted log likelihood, and the means with their covariance."""
    count = len(y) // 2
    x, total = np.tile(np.eye(2), (count, 1)), covariance + np.kron(
        np.eye(count), between
    )
    inverse = np.linalg.inv(total)
    spread = np.linalg.inv(x.T @ inverse @ x)
    mean = spread @ x.T @ inverse @ y[:, None]
    residual = y[:, None] - x @ mean
    squares = (residual.swapaxes(-1, -2) @ inverse @ residual)[..., 0, 0]
    sizes = np.linalg.slogdet(total)[1] - np.linalg.slogdet(spread)[1]
    return -(sizes + squares) / 2, mean[..., 0], spread


def test_the_likelihood_is_the_literal_one_with_shared_controls():
    rng, trials = np.random.default_rng(0), []
    for arms in (1, 3, 2, 1):
        root = rng.standard_normal((9, 2 * arms)) / 5
        trials.append(TrialEffects(rng.normal(3, 1, (arms, 2)), root.T @ root))
    between = between_trials(*rng.uniform(0, 1, (2, 5)), rng.uniform(-1, 1, 5))
    ours = Likelihood.of(trials, between)
    y = np.vstack([each.estimates for each in trials]).ravel()
    errors = linalg.block_diag(*(each.covariance for each in trials))
    log, mean, spread = literal(y, errors, between.T)
    assert ours.log == pytest.approx(log)
    assert ours.mean.T == pytest.approx(mean)
    assert ours.mean_covariance.T == pytest.approx(spread)
    assert ours.without(trials[0]).log == pytest.approx(
        Likelihood.of(trials[1:], between).log
    )


def test_the_posterior_is_that_of_a_plain_grid():
    table, middles = effects(8), (np.arange(30) + 0.5) / 30
    a, b, r = (
        x.ravel()
        for x in np.meshgrid(middles**2 * 3, middles**2 * 3, 2 * middles - 1)
    )
    between = between_trials(a, b, r).T
    errors = np.kron(np.eye(8), 0.15**2 * np.array([[1, 0.6], [0.6, 1]]))
    log, mean, spread = literal(
        table[["marker", "outcome"]].to_numpy().ravel(), errors, between
    )
    weights = np.exp(log) * np.sqrt(a * b)
    result = pce.across_effects(table)
    below = np.cumsum(weights.reshape(-1, 30).sum(axis=0)) / weights.sum()
    reached = np.interp(ends(result.correlation)[:2], 2 * middles - 1 + 1 / 30, below)
    assert reached == pytest.approx([0.5, 0.025], abs=0.004)
    reached = [weights @ (r * b / a < x) / weights.sum() for x in ends(result.slope)]
    assert reached == pytest.approx([0.5, 0.025, 0.975], abs=0.006)

    (aa, ab), (_, bb) = (between + spread + np.diag([0.1**2, 0])).T
    weights *= np.exp(-((0.7 - mean[:, 0]) ** 2) / (2 * aa)) / np.sqrt(aa)
    centre, sd = mean[:, 1] + ab / aa * (0.7 - mean[:, 0]), np.sqrt(bb - ab**2 / aa)
    reached = [
        weights @ special.ndtr((x - centre) / sd)
        for x in ends(result.predict(0.7, 0.1))
    ]
    assert reached / weights.sum() == pytest.approx([0.5, 0.025, 0.975], abs=0.002)


def test_precise_trials_give_least_squares():
    table = effects(100, correlation=0.999, se=0.001)
    (slope, _), covariance = np.polyfit(table["marker"], table["outcome"], 1, cov=True)
    result, error = pce.across_effects(table), covariance[0, 0] ** 0.5
    expected = slope + error * np.array([0, -1.98, 1.98])
    assert ends(result.slope) == pytest.approx(expected, abs=0.1 * error)


@pytest.mark.parametrize(
    "correlation, conclusion",
    [(0.99, "high"), (-0.99, "high"), (0, "low"), (0.8, "unclear")],
)
def test_iqwigs_limits_judge_the_size_of_the_correlation(correlation, conclusion):
    result = pce.across_effects(effects(30, correlation, se=0.04), level=0.5)
    assert result.conclusion == conclusion
    assert "IQWiG" in repr(result) and "IQWiG" in result._repr_html_()


def test_correlated_errors_alone_are_no_evidence():
    table = effects(30, se=5)
    assert table["marker"].corr(table["outcome"]) > 0.4
    assert pce.across_effects(table).correlation.conf_low < -0.5


def test_the_threshold_is_where_the_prediction_leaves_zero_in_any_units():
    table = effects(20, 0.9, se=0.05)
    result = pce.across_effects(table)
    assert result.predict(result.threshold).conf_low == pytest.approx(0, abs=1e-4)
    flipped = pce.across_effects(table * [-1000, 1000, 1e-3, 1e-3, -1])
    assert flipped.threshold == pytest.approx(-1000 * result.threshold, rel=0.01)
    assert pce.across_effects(table + [0, 0, 5, 0, 0]).threshold == 0
    assert pce.across_effects(effects(8, 0) - [0, 0, 0.3, 0, 0]).threshold is None
    with pytest.warns(pce.LocPCEWarning, match="outside the trials' effects"):
        result.predict(5)


@pytest.mark.parametrize(
    "shift, words", [(0.6, "shows a rise"), (1.5, "enough to predict a rise")]
)
def test_the_threshold_does_not_hide_predictions_of_the_other_sign(shift, words):
    result = pce.across_effects(effects(20, 0.9, se=0.05) - [0, 0, shift, 0, 0])
    text = " ".join(result.summary().split())
    assert result.predict(0.3).conf_high < 0
    assert words in text and "smaller effects the interval shows a fall" in text


def test_leaving_one_out_is_a_refit_and_finds_an_outlier():
    table = effects(10, 0.95, se=0.05)
    table.loc[3, "outcome"] += 3
    checks = pce.across_effects(table).leave_one_out()
    assert checks.index[checks["missed"]].tolist() == [3]
    for row in (0, 3):
        rest = pce.across_effects(table.drop(index=row))._evidence.posterior
        error = 0.05**2 * np.array([[1, 0.6], [0.6, 1]])
        mixture = rest.predict(table["marker"][row], error)
        assert mixture.below(checks["conf_low"][row]) == pytest.approx(0.025, abs=0.002)


def test_four_comparisons_give_a_table_and_a_plot_but_no_model():
    result = pce.across_effects(effects(4))
    assert result.tidy()["marker"].tolist() == effects(4)["marker"].tolist()
    assert (result.correlation, result.slope, result.threshold) == (None,) * 3
    assert len(result.plot(ax=Figure().add_subplot()).collections) == 1
    assert "at least 5 comparisons" in repr(result)
    with pytest.raises(pce.DataError, match="at least 5"):
        result.predict(0.5)


@pytest.mark.parametrize(
    "column, value, message",
    [
        ("marker_se", 0, "'marker_se' is out of range .* row 3"),
        ("correlation", 1, "between -1 and 1"),
        ("marker", np.nan, "'marker' is empty in rows 3"),
        ("outcome", -99, "code for 'not reported'"),
        ("outcome", np.inf, "infinite"),
    ],
)
def test_a_faulty_table_is_refused(column, value, message):
    table = effects()
    table.loc[2, column] = value
    with pytest.raises(pce.DataError, match=message):
        pce.across_effects(table)


def test_published_rows_of_one_trial_are_said_to_be_taken_as_independent():
    with pytest.warns(pce.LocPCEWarning, match=r"several rows \('a'\)"):
        pce.across_effects(effects(3).assign(Trial=list("aab")))


def test_it_takes_every_option_of_fit():
    ours = inspect.signature(pce.across_trials).parameters
    for name, parameter in inspect.signature(pce.fit).parameters.items():
        assert ours[name].default == parameter.default, name


def test_each_row_is_that_trials_average_effects_on_any_workers():
    data = programme(3, arms=3)
    table = across(data, control=0).tidy()
    assert table["treated"].tolist() == ["1", "2"] * 3
    own = fit_trial(data.query("study == 1"), treated=2, control=0).average_effects()
    expected = own.tidy()[["estimate", "std_error"]].to_numpy().ravel()
    assert table.loc[3, "marker":"outcome_se"].tolist() == pytest.approx(expected)
    with joblib.parallel_backend("threading"):
        pd.testing.assert_frame_equal(across(data, control=0, n_jobs=2).tidy(), table)
    chosen = across(data, where={"Z": [0, 2], "study": 1}, control=0).tidy()
    assert chosen.values.tolist() == table[3:4].values.tolist()
    with pytest.raises(pce.DataError, match="control="):
        across(data)


@pytest.mark.parametrize("cluster", [None, "site"])
def test_shared_controls_covary_by_their_influence(cluster):
    """The model's covariance is shrunk towards the pooled one, and so only near it."""
    data = programme(1, arms=3, per_arm=300).sample(frac=1, random_state=0)
    data["site"] = np.random.default_rng(0).integers(200, size=900)
    data.loc[data["site"].isin([3, 9]) & (data["Z"] < 2), "Y"] = np.nan
    with collect_warnings():
        result = across(data, covariates=[], control=0, cluster=cluster)
    data = data.dropna()
    arms = data.groupby("Z")[["M", "Y"]]
    own = (data[["M", "Y"]] - arms.transform("mean")) / arms.transform("count")
    parts = [own.mul(1.0 * (data["Z"] == z) - (data["Z"] == 0), axis=0) for z in (1, 2)]
    influence = (
        pd.concat(parts, axis=1).groupby(data[cluster] if cluster else data.index).sum()
    )
    (ours,), plain = result._comparisons.trials, (influence.T @ influence).to_numpy()
    errors = result.tidy()[["marker_se", "outcome_se"]].to_numpy().ravel()
    assert errors**2 == pytest.approx(np.diag(plain), rel=0.02)
    assert ours.covariance == pytest.approx(plain, abs=0.07 * plain.max())


def test_the_two_slopes_give_the_prognostic_share():
    data = programme(12, per_arm=150)
    result = across(data)
    cells = pd.get_dummies(2 * data["study"] + data["Z"], dtype=float).to_numpy()
    design = np.column_stack([data["M"], cells, cells * data[["X"]].to_numpy()])
    plain = np.linalg.lstsq(design, data["Y"], rcond=None)[0][0]
    assert result.slope_within.estimate == pytest.approx(plain, abs=0.005)
    assert np.ptp(ends(result.slope_within)) == pytest.approx(3.92 * 0.5 / 60, rel=0.1)
    share = result.prognostic_share
    assert share.estimate == pytest.approx(1 - result.slope.estimate / plain, abs=0.01)
    assert 0.2 < share.conf_low < 0.5 < share.conf_high < 0.8
    noise = np.random.default_rng(1).standard_normal(len(data))
    assert across(data.assign(Y=noise)).prognostic_share is None


def test_trials_that_cannot_be_fitted_are_named():
    data = programme(5)
    data = data[(data["study"] != 1) | (data.index % 20 == 0)]
    data = data[(data["study"] != 2) | (data["Z"] == 0)]
    data = data[(data["study"] != 3) | (data["Z"] == 1)]
    with collect_warnings() as notes:
        result = across(data)
    left_out, unadjusted = sorted(notes, key=lambda note: note.code)
    assert left_out.fields["trials"] == ["2", "3"] and unadjusted.fields["trials"] == [
        "1"
    ]
    reasons = ["no treated arm", "One of its arms has no patient"]
    assert all(a in b for a, b in zip(reasons, result.left_out["reason"], strict=True))
    assert "3 trials; 2 more could not be fitted" in repr(result)
    means = data.query("study == 1").groupby("Z")["Y"].mean()
    assert result.tidy()["outcome"][1] == pytest.approx(means[1] - means[0])
    with pytest.raises(pce.DataError, match="clip"):
        across(data, clip=2)
    with pytest.raises(pce.DataError, match="'study' is missing in rows 1,"):
        across(data.assign(study=data["study"].shift()))


def test_the_fits_warnings_are_told_once():
    data = programme(6, per_arm=12)
    data.loc[::24, "Y"] = np.nan
    with collect_warnings() as notes:
        across(data)
    (note,) = notes
    assert "In trial '0': Dropped 1 of 24" in note and "'4', '5'" in note


def test_a_risk_ratio_is_modelled_as_its_logarithm():
    data = MARKERS["binary"](1500).assign(study=np.arange(1500) % 5)
    with collect_warnings():
        result = across(data, outcome=RISK, effect="risk_ratio")
        own = fit_trial(data.query("study == 0"), outcome=RISK)
    ratio = own.average_effects(effect="risk_ratio").tidy()["estimate"][1]
    assert result.tidy()["outcome"][0] == pytest.approx(np.log(ratio))
    assert result.slope_within is None and "log risk ratio" in repr(result)
    with pytest.raises(pce.DataError, match="needs a binary outcome"):
        across(trial().assign(study=1), effect="risk_ratio")


def test_the_patients_lost_to_a_landmark_are_counted():
    data = MARKERS["binary"](900).assign(study=np.arange(900) % 2)
    with collect_warnings():
        result = across(data, outcome=pce.Survival("time", "event", 1, landmark=0.1))
    early = (data["time"] <= 0.1).sum()
    assert early > 1 and f"{early} patients not at risk at the landmark" in repr(result)


def test_a_marker_of_the_treated_alone_is_refused():
    with pytest.raises(pce.DataError, match="'M' is constant or unmeasured"):
        across(MARKERS["vaccine"]().assign(study=1))


def test_patients_with_gaps_can_be_kept():
    data = programme(2, arms=3, per_arm=100)
    data.loc[::7, "M"], data.loc[::9, "X"] = np.nan, np.nan
    with collect_warnings():
        table = across(data, control=0, missing="keep").tidy()
        own = fit_trial(data.query("study == 1"), treated=2, control=0, missing="keep")
    expected = own.average_effects().tidy()[["estimate", "std_error"]].to_numpy()
    assert table.loc[3, "marker":"outcome_se"].tolist() == pytest.approx(
        expected.ravel()
    )
