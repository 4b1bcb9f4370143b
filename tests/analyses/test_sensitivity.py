import numpy as np
import pandas as pd
import pytest
from trials import ROLES, STRATA, fit_trial, table

import pylocpce as pce

pytestmark = pytest.mark.usefixtures("quiet")


def test_the_table_holds_each_settings_own_estimate():
    fit = fit_trial()
    sweep = fit.sensitivity(
        STRATA, rho=[-0.5, 0.5], copula=pce.Clayton(2), bandwidth=[0.3, 0.5]
    )
    rows = sweep.tidy()
    assert len(rows) == 3 * 2 * 3
    clayton = rows[(rows["copula"] == "Clayton") & (rows["bandwidth"] == 0.5)]
    expected = table(fit, copula=pce.Clayton(2), bandwidth=0.5)
    np.testing.assert_allclose(
        clayton[["estimate", "conf_low"]], expected[["estimate", "conf_low"]]
    )
    assert (clayton["kendall_tau"] == 0.5).all() and clayton["rho"].isna().all()
    first = rows[rows["m1"] == STRATA[0][0]]
    assert sweep.envelope()["conf_low"][0] == first["conf_low"].min()
    assert sweep.envelope()["estimate_max"][0] == first["estimate"].max()


def test_auto_is_one_bandwidth_for_all_copulas():
    fit = fit_trial()
    chosen = [fit.estimate(STRATA, rho=rho).bandwidth for rho in (-0.5, 0.9)]
    assert set(fit.sensitivity(rho=[-0.5, 0.9]).tidy()["bandwidth"]) == {min(chosen)}


def test_at_a_tipping_point_the_interval_touches_zero(actg_fit):
    sweep = actg_fit.sensitivity(
        [(190, 340), (520, 340)], rho=[0, 0.5, 0.9], bandwidth=68
    )
    tip = sweep.tipping_points().squeeze()
    assert (tip["m1"], tip["varied"], tip["below"], tip["above"]) == (
        190,
        "copula",
        "negative",
        "inconclusive",
    )
    at_tip = table(actg_fit, [(190, 340)], rho=tip["tips_at"], bandwidth=68)
    assert at_tip["conf_high"].item() == pytest.approx(0, abs=0.02)


def test_a_reversal_tips_twice(actg_fit):
    options = dict(rho=0, bandwidth=34)
    tips = actg_fit.sensitivity([(340, 200)], delta1=[0, 4], **options).tipping_points()
    assert tips[["below", "above"]].to_numpy().tolist() == [
        ["positive", "inconclusive"],
        ["inconclusive", "negative"],
    ]
    again = actg_fit.sensitivity([(340, 200)], delta1=tips["tips_at"], **options).tidy()
    np.testing.assert_allclose(
        [again["conf_low"][0], again["conf_high"][1]], 0, atol=0.1
    )


@pytest.mark.parametrize("log_normal", [False, True])
def test_true_deltas_recover_the_truth(log_normal):
    """Both potential outcomes are drawn, so the truth is a plain local average."""
    rng, n = np.random.default_rng(0), 400_000
    x, z = rng.standard_normal(n), rng.integers(0, 2, n)
    a, b = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], n).T
    mean1, mean0 = 0.2 * x + 0.1, 0.2 * x
    link = np.exp if log_normal else (lambda value: value + 1)
    m1, m0 = link(mean1 + 0.4 * a), link(mean0 + 0.4 * b)
    lift = 0.4**2 * (1 - 0.4**2) / 2 * log_normal
    y1 = x + m1 + 1.5 * (m0 - link(mean0 + 0.16 * a + lift))
    y0 = 0.5 * x + m0 - 1.0 * (m1 - link(mean1 + 0.16 * b + lift))
    strata = [(1.5, 0.8), (0.8, 1.2)]
    truth = [(y1 - y0)[np.hypot(m1 - u, m0 - v) < 0.04].mean() for u, v in strata]

    data = pd.DataFrame(dict(X=x, Z=z, M=np.where(z, m1, m0), Y=np.where(z, y1, y0)))[
        :4000
    ]
    score = pce.LogNormalScore() if log_normal else None
    fit = pce.fit(data, **ROLES, learner="linear", score_model=score)
    options = dict(rho=0.4, bandwidth=0.2, debias=True)
    right = fit.sensitivity(strata, delta1=1.5, delta0=-1.0, **options).tidy()
    wrong = fit.sensitivity(strata, **options).tidy()
    assert (
        (right["estimate"] - truth).abs() < 3 * np.hypot(right["std_error"], 0.015)
    ).all()
    assert ((wrong["estimate"] - truth).abs() / wrong["std_error"]).max() > 4


def test_deltas_agree_between_the_shortcut_and_the_general_path():
    fit, options = fit_trial(), dict(bandwidth=0.3, delta1=0.8, delta0=-0.5)
    shortcut = fit.sensitivity(STRATA, rho=0.4, **options).tidy()

    class Disguised(pce.Copula):
        density = pce.GaussianCopula(0.4).density

    general = fit.sensitivity(STRATA, copula=Disguised(), **options).tidy()
    columns = ["estimate", "std_error", "bias"]
    np.testing.assert_allclose(general[columns], shortcut[columns], atol=1e-5)


@pytest.mark.parametrize(
    "options", [dict(rho=[]), dict(delta1=[np.nan]), dict(rho=[0, 2])], ids=str
)
def test_bad_values_are_refused(options):
    with pytest.raises(pce.DataError, match=next(iter(options))):
        fit_trial().sensitivity(**options)
