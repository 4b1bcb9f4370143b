"""The influence function, against refits that know nothing of it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from trials import (
    ACTG_STRATA,
    STRATA,
    event_trial,
    fit_actg,
    fit_trial,
    influence_by_reweighting,
    table,
    trial,
)

import pylocpce as pce
from pylocpce.estimation.basis_equation import BasisEquation
from pylocpce.inference import influence
from pylocpce.inference.influence import _by_cluster

pytestmark = pytest.mark.usefixtures("quiet")

POSITIVE = trial(150).assign(M=lambda d: np.exp(d["M"] / 2))
HEAVY = trial(150).assign(
    M=lambda d: d["M"] + 0.4 * np.random.default_rng(2).standard_t(3, 150)
)
CASES = {
    "paper": (trial(150), {}, {}),
    "debiased": (trial(150), {}, dict(debias=True)),
    "clipped": (trial(150), dict(clip=0.4), {}),
    "by arm": (trial(150), dict(score_model=pce.GaussianScore(by_arm=True)), {}),
    "heteroscedastic": (
        trial(150),
        dict(score_model=pce.GaussianScore(True, True)),
        {},
    ),
    "log-normal": (POSITIVE, dict(score_model=pce.LogNormalScore()), dict(debias=True)),
    "student": (HEAVY, dict(score_model=pce.StudentScore()), {}),
    "clayton": (
        trial(150),
        {},
        dict(copula=pce.Clayton(2), rho=None, kernel="epanechnikov"),
    ),
    "deltas": (trial(150), {}, dict(delta1=0.7, delta0=-0.3)),
    "deltas, gumbel": (
        trial(150),
        {},
        dict(delta1=0.7, copula=pce.Gumbel(1.5), rho=None),
    ),
    "robust": (trial(150), {}, dict(debias=True, robust=True)),
    "robust, skewed": (POSITIVE, {}, dict(robust=True)),
    "prognostic": (trial(150), {}, dict(prognostic=0.6)),
    "reliability": (trial(150), {}, dict(reliability=0.8, debias=True)),
    "both, binary": (event_trial(150), {}, dict(prognostic=0.5, reliability=0.9)),
    "risk ratio": (event_trial(150), {}, dict(effect="risk_ratio", debias=True)),
}


@pytest.mark.parametrize("name", CASES)
def test_influence_is_the_derivative_in_each_patients_weight(name, monkeypatch):
    from pylocpce.inference.local_effects import infer_local_effects
    from pylocpce.inference.modelled import ErrorOptions

    monkeypatch.setattr(influence, "_unshrunk", lambda units, stack, _: (units, stack))
    # The robust term leaves the score model a second-order share, which is left out.
    monkeypatch.setattr(BasisEquation, "is_orthogonal", False)
    data, fit_options, options = CASES[name]
    options = {"rho": 0.4, "bandwidth": 0.5, "se": None, **options}
    strata, rows = [(0.9, 0.5), (0.5, 0.6)], [0, 1, 2, 3]

    def sweep(weighted):
        return fit_trial(weighted, weights="W", **fit_options).sensitivity(
            strata, **options
        )

    def statistic(weighted):
        values = sweep(weighted).tidy()["estimate"].to_numpy()
        return np.log(values) if "effect" in options else values

    inner = sweep(data.assign(W=1e4))._sweep
    matrix = infer_local_effects(
        inner.modelled, inner.targets[0], ErrorOptions()
    ).error.matrix()
    ours = matrix[rows] * np.sqrt(149 / 150)
    expected = influence_by_reweighting(data, statistic, rows)
    # The calibration's own slope is a finite difference with a step of 0.01.
    tolerance = 0.01 if "reliability" in options else 0.002
    np.testing.assert_allclose(ours, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize(
    "weight", [None, lambda m1, m0: np.exp(-(m1**2))], ids=["plain", "weight"]
)
def test_the_projections_influence_is_that_derivative_too(weight):
    data, options = trial(150), dict(copula=pce.Frank(2), weight=weight)

    def statistic(weighted):
        return (
            fit_trial(weighted, weights="W")
            .project(se=None, **options)
            .tidy()["estimate"]
        )

    matrix = (
        fit_trial(data.assign(W=1e4), weights="W").project(**options)._error.matrix()
    )
    expected = influence_by_reweighting(data, statistic, [0, 1, 2])
    np.testing.assert_allclose(matrix[:3], expected, atol=0.01 * np.abs(expected).max())


def test_analytic_errors_agree_with_the_jackknife():
    data = trial(400)
    left_out = np.array(
        [table(fit_trial(data.drop(i)), se=None)["estimate"] for i in data.index]
    )
    jackknife = np.sqrt(399 * left_out.var(axis=0))
    np.testing.assert_allclose(
        table(fit_trial(data))["std_error"], jackknife, rtol=0.04
    )


# The robust step is a product of two estimates. Resampling adds the product of their
# errors once more, which shows at 190 cells, where the law is far off.
@pytest.mark.parametrize(
    "debias, robust, rtol",
    [(False, False, 0.1), (True, False, 0.1), (True, True, 0.15)],
)
def test_analytic_errors_agree_with_the_bootstrap(debias, robust, rtol):
    fit, options = fit_actg(), dict(bandwidth=50, debias=debias, robust=robust)
    bootstrap = table(fit, ACTG_STRATA, se="bootstrap", n_boot=600, **options)
    analytic = table(fit, ACTG_STRATA, **options)
    assert bootstrap["estimate"].equals(analytic["estimate"])
    np.testing.assert_allclose(bootstrap["std_error"], analytic["std_error"], rtol=rtol)


def test_copies_in_one_cluster_add_no_information():
    data = trial(200).rename_axis("family").reset_index()
    tripled = pd.concat([data] * 3)
    once, clustered = table(fit_trial(data, cluster="family")), table(
        fit_trial(tripled, cluster="family")
    )
    np.testing.assert_allclose(clustered["std_error"], once["std_error"], rtol=0.01)
    reach = (clustered["conf_high"] - clustered["estimate"]) / clustered["std_error"]
    thinner = np.floor(clustered[["ess_treated", "ess_control"]].min(axis=1)) - 1
    np.testing.assert_allclose(reach, stats.t.ppf(0.975, np.minimum(199, thinner)))
    bootstrap = table(fit_trial(tripled, cluster="family"), se="bootstrap", n_boot=300)
    np.testing.assert_allclose(bootstrap["std_error"], once["std_error"], rtol=0.15)


def test_clusters_are_summed_across_blocks():
    clusters = np.repeat([0, 1, 2, 3], [1, 7, 2, 2])
    values = np.arange(24.0).reshape(12, 2)
    sums = np.concatenate(list(_by_cluster(np.split(values, [3, 5, 8, 11]), clusters)))
    np.testing.assert_array_equal(sums, pd.DataFrame(values).groupby(clusters).sum())


def test_leverage_restores_what_many_parameters_absorb(monkeypatch):
    """With pure noise for Y and a fixed design, the true variance is known exactly."""
    rng = np.random.default_rng(0)
    names = [f"X{j}" for j in range(20)]
    data = trial(160).join(pd.DataFrame(rng.standard_normal((160, 20)), columns=names))

    def rows(outcome, **options):
        fit = fit_trial(data.assign(Y=outcome), covariates=names, propensity=0.5)
        return table(fit, STRATA[:1], bandwidth=0.8, debias=True, **options).iloc[0]

    noise = rng.standard_normal(160)
    base = rows(noise, se=None)["estimate"]
    slopes = [rows(noise + unit, se=None)["estimate"] - base for unit in np.eye(160)]
    samples = rng.standard_normal((25, 160))

    def mean_variance():
        return np.mean([rows(each)["std_error"] ** 2 for each in samples])

    corrected = mean_variance() / np.sum(np.square(slopes))
    monkeypatch.setattr(influence, "_unshrunk", lambda units, stack, _: (units, stack))
    assert mean_variance() / np.sum(np.square(slopes)) < 0.85 * corrected
    # The noise of the fitted slopes also reads as variation between patients.
    assert 0.9 < corrected < 1.5


def test_intervals_follow_the_thinner_arm():
    data = trial(400)
    data = data[(data["Z"] == 1) | (data.index < 90)]
    rows = table(fit_trial(data), bandwidth=0.5)
    df = np.floor(rows[["ess_treated", "ess_control"]].min(axis=1)) - 1
    reach = (rows["conf_high"] - rows["estimate"]) / rows["std_error"]
    assert df.max() < 40
    np.testing.assert_allclose(reach, stats.t.ppf(0.975, df))
    size = (rows["estimate"] / rows["std_error"]).abs()
    np.testing.assert_allclose(rows["p_value"], 2 * stats.t.sf(size, df))


def test_few_clusters_warn(quiet):
    fit_trial(trial().assign(site=np.arange(300) % 8), cluster="site")
    assert "only 8 clusters" in quiet[0]


def test_covariance_contrasts_and_bands_fit_together():
    result = fit_trial().estimate([*STRATA, (50, 0)], rho=0.4, bandwidth=0.3)
    rows, covariance = result.bands(), result.covariance().to_numpy()
    np.testing.assert_allclose(np.diag(covariance), rows["std_error"] ** 2)
    weights = np.array([1, -0.5, -0.5])
    contrast = result.contrast({"first": [*weights, 0], "far": [0, 0, 1, -1]})
    assert contrast["estimate"][0] == pytest.approx(weights @ rows["estimate"][:3])
    assert contrast["std_error"][0] ** 2 == pytest.approx(
        weights @ covariance[:3, :3] @ weights
    )
    assert contrast.loc[1, ["estimate", "std_error"]].isna().all()

    critical = ((rows["band_high"] - rows["estimate"]) / rows["std_error"]).to_numpy()
    draws = np.random.default_rng(0).multivariate_normal(
        [0] * 3, covariance[:3, :3], 10**5
    )
    df = np.floor(rows[["ess_treated", "ess_control"]].min(axis=1)[:3]) - 1
    largest = np.abs(draws / rows["std_error"][:3].to_numpy()).max(axis=1)
    expected = stats.t.ppf(stats.norm.cdf(np.quantile(largest, 0.95)), df)
    np.testing.assert_allclose(critical, [*expected, np.nan], rtol=0.04)
    with pytest.raises(pce.DataError, match="each of the 4 strata"):
        result.contrast([1, -1])
    with pytest.raises(pce.DataError, match="at most 0.999"):
        result.bands(0.9999)


def test_streamed_errors_equal_stored_ones(monkeypatch):
    data = trial().assign(site=np.arange(300) % 40)
    for options in (
        {},
        dict(cluster="site"),
        dict(outcome_model=RandomForestRegressor(3)),
    ):
        fit = fit_trial(data, **options)
        stored = fit.estimate(STRATA, rho=0.4, bandwidth=0.3).bands()
        with monkeypatch.context() as patch:
            patch.setattr(influence, "_CELLS_WORTH_KEEPING", 0)
            streamed = fit.estimate(STRATA, rho=0.4, bandwidth=0.3).bands()
        pd.testing.assert_frame_equal(streamed, stored)


def test_ratios_come_from_the_two_risks():
    fit = fit_trial(event_trial())
    difference, ratio, efficacy = (
        table(fit, effect=e)
        for e in ("risk_difference", "risk_ratio", "vaccine_efficacy")
    )
    treated, control = difference["mean_treated"], difference["mean_control"]
    np.testing.assert_allclose(difference["estimate"], treated - control)
    np.testing.assert_allclose(ratio["estimate"], treated / control)
    np.testing.assert_allclose(
        ratio["conf_low"] * ratio["conf_high"], ratio["estimate"] ** 2
    )
    np.testing.assert_allclose(
        efficacy[["estimate", "conf_low", "conf_high"]],
        1 - ratio[["estimate", "conf_high", "conf_low"]],
    )


def test_a_risk_below_zero_is_reported(quiet):
    data = event_trial()
    data.loc[(data["Z"] == 1) & (data["M"] > 0), "Y"] = 0
    rows = table(
        fit_trial(data),
        [(m, 0.5) for m in np.linspace(0.7, 1.5, 9)],
        bandwidth=0.1,
        effect="risk_ratio",
    )
    negative = rows["mean_treated"] <= 0
    assert negative.any() and rows["estimate"][negative].isna().all()
    assert any("risk lies outside" in note for note in quiet)
