"""Strata that the data cannot speak about, and arguments that cannot be used."""

import numpy as np
import pytest
from scipy import stats
from trials import STRATA, fit_trial, table, trial

import pylocpce as pce


@pytest.mark.parametrize(
    "options",
    [
        {},
        dict(kernel="box"),
        dict(copula=pce.Clayton(2)),
        dict(debias=True),
        dict(rho=1),
    ],
    ids=str,
)
def test_far_strata_are_nan_with_one_warning(options):
    fit = fit_trial(trial(600))
    with pytest.warns(pce.LocPCEWarning, match="2 of 3 strata lack support") as caught:
        rows = table(fit, [(0.4, 0.0), (40, 0), (1e9, -1e9)], bandwidth=0.2, **options)
    assert len(caught) == 1 and caught[0].filename.endswith("trials.py")
    assert rows["supported"].tolist() == [True, False, False]
    numbers = rows[["estimate", "std_error", "conf_low", "p_value", "mean_treated"]]
    assert numbers.iloc[0].notna().all() and numbers.iloc[1:].isna().all(axis=None)


def test_a_thin_stratum_is_flagged_but_kept(quiet):
    row = table(fit_trial(), [(2.2, 0.5)], bandwidth=0.1).iloc[0]
    assert 0 < row["ess_treated"] < 10 < row["ess_control"]
    assert np.isfinite(row["estimate"]) and not row["supported"]


def test_a_heap_does_not_support_strata_beyond_it(quiet):
    data = trial(600)
    fit = fit_trial(data.assign(M=data["M"].clip(upper=1)), covariates=[])
    rows = table(fit, [(1.2, 0.5), (1.5, 0.5)], bandwidth=0.1)
    assert not rows["supported"].any()
    assert rows["estimate"].isna().tolist() == [False, True]


def test_a_stratum_that_the_copula_rules_out_is_nan(quiet):
    row = table(fit_trial(covariates=[]), [(-0.8, 0.8)], rho=0.99, bandwidth=0.1).iloc[
        0
    ]
    assert np.isnan(row["estimate"]) and not row["supported"]


def test_large_bias_warns_until_debiased(actg_fit):
    options = dict(rho=0.8, bandwidth=68)
    with pytest.warns(pce.LocPCEWarning, match="localization bias.*estimator=.robust"):
        plain = table(actg_fit, [(520, 340)], **options)
    debiased = table(actg_fit, [(520, 340)], debias=True, **options)
    assert (plain["estimate"].item(), debiased["estimate"].item()) == pytest.approx(
        (73, 127), abs=0.5
    )


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(rho=None), "Give rho= or copula="),
        (dict(rho=1.5), "rho=1.5.*between -1 and 1"),
        (dict(rho=np.nan), "rho=nan"),
        (dict(rho="0.5"), "rho='0.5'"),
        (dict(rho=0, copula=pce.FGM(0)), "not both"),
        (dict(copula="clayton"), "pce.Clayton"),
        (dict(bandwidth=0), "bandwidth=0"),
        (dict(bandwidth=-1), "bandwidth=-1"),
        (dict(bandwidth=np.inf), "bandwidth=inf"),
        (dict(bandwidth=1e9), "standard deviations of 'M'"),
        (dict(bandwidth="silverman"), '"auto"'),
        (dict(kernel="triangle"), "epanechnikov"),
        (dict(level=95), "level=95"),
        (dict(se="jackknife"), "se='jackknife'"),
        (dict(n_boot=1), "n_boot=1"),
        (dict(debias="no"), "True or False"),
        (dict(effect="risk_ratio"), "binary outcome"),
        (dict(rho=1, debias=True), "rho=0.95"),
        (dict(checkpoint="folder"), 'se="bootstrap"'),
        (dict(strata=[]), "strata is empty"),
        (dict(strata=[(1, np.nan)]), "missing or infinite"),
        (dict(strata=[1, 2, 3]), "pairs"),
        (dict(strata=[("a", "b")]), "not numeric"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    with pytest.raises(pce.DataError, match=message):
        table(fit_trial(), **options)


def test_a_huge_grid_is_refused():
    with pytest.raises(pce.DataError, match="limit of 50,000"):
        fit_trial().surface(np.arange(4000), np.arange(4000), rho=0)


def test_the_papers_rules_are_in_standard_deviations(quiet):
    data = trial()
    fit, spread = fit_trial(data), data["M"].std()
    widths = [
        fit.estimate(STRATA, rho=0, bandwidth=rule).bandwidth
        for rule in ("optimal", "undersmooth")
    ]
    assert widths == pytest.approx(
        [0.15 * 300 ** (-1 / 6) * spread, 0.1 * 300**-0.2 * spread]
    )


@pytest.mark.parametrize("treated_events", [0, 1, 2])
def test_a_few_events_support_nothing(treated_events, quiet):
    data = trial(2000).assign(Y=0)
    control, treated = (data.index[data["Z"] == z] for z in (0, 1))
    data.loc[[*control[:25], *treated[:treated_events]], "Y"] = 1
    rows = table(fit_trial(data), effect="vaccine_efficacy")
    assert rows[["ess_treated", "ess_control"]].to_numpy().min() > 100
    assert not rows["supported"].any() and any("5 events" in note for note in quiet)
    # No interval may be narrower than the whole trial's exact one.
    share = stats.beta.ppf(0.975, treated_events + 1, 25)
    exact = 1 - share / (1 - share) * len(control) / len(treated)
    assert not (rows["conf_low"] > exact).any()
    flipped = table(fit_trial(data.assign(Y=1 - data["Y"])))
    assert not flipped["supported"].any()


def test_few_patients_for_each_covariate_warn(quiet):
    names = [f"X{j}" for j in range(20)]
    noise = np.random.default_rng(0).standard_normal((300, 20))
    fit = fit_trial(trial().assign(**dict(zip(names, noise.T))), covariates=names)
    assert any("for 20 covariates" in w for w in fit.estimate(STRATA, rho=0).warnings)


def test_a_case_cohort_sample_has_the_events_of_its_whole_cohort(quiet):
    rng, cohort = np.random.default_rng(0), trial(12_000)
    cohort["Y"] = (rng.random(len(cohort)) < 0.02).astype(int)
    chance = np.where(cohort["Y"] == 1, 1, 0.1)
    sample = cohort.assign(W=1 / chance)[rng.random(len(cohort)) < chance]
    whole, sampled, rescaled = (
        fit.estimate([(0.5, 0)], rho=0.4, bandwidth=0.5)._effects.support.information
        for fit in (
            fit_trial(cohort),
            fit_trial(sample, weights="W"),
            fit_trial(sample.assign(W=sample["W"] / 70), weights="W"),
        )
    )
    assert (sampled.sizes < whole.sizes / 5).all() and sampled.enough.all()
    np.testing.assert_allclose(sampled.events, whole.events, rtol=0.15)
    np.testing.assert_allclose(rescaled.events, sampled.events, rtol=0.01)


def test_with_no_smoothing_the_events_are_the_cases(quiet):
    data = trial(600).assign(Y=lambda d: (d.index % 25 == 0).astype(int))
    data["W"] = np.where(data["Y"] == 1, 2.0, 30.0)
    fit = fit_trial(data, covariates=[], weights="W")
    effects = fit.estimate([(0.5, 0)], rho=0, bandwidth=100)._effects
    cases = data.groupby("Z")["Y"].sum()
    np.testing.assert_allclose(effects.support.information.events[:, 0], cases, 0.05)
