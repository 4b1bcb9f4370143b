"""A binary marker's verdict, deltas, prognostic share and benchmark."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pylocpce as pce
from trial_kinds import binary_trial, fit_kind
from trials import fit_trial, influence_by_reweighting

pytestmark = pytest.mark.usefixtures("quiet")

STRATA = [(1, 0), (1, 1), (0, 0)]
STRICT = dict(odds_ratio=np.inf, level=0.999)


def monotone(n=6000, shift=1.2, causal=1.0, direct=0.0, deltas=(0, 0), hidden=0.0):
    """Y breaks ignorability by these deltas. Also the true effects in STRATA."""
    rng = np.random.default_rng(0)
    x, u, rest = rng.standard_normal((3, n))
    z, rank = rng.integers(0, 2, n), rng.random(n)
    p0, p1 = (expit(x / 2 + hidden * u + shift * arm - 0.6) for arm in (0, 1))
    m0, m1 = 1.0 * (rank < p0), 1.0 * (rank < p1)
    expected = m0 + (1 - m0) * (p1 - p0) / (1 - p0), m1 * p0 / p1
    y0 = x + hidden * u + causal * m0 + deltas[0] * (m1 - expected[0])
    y1 = x + hidden * u + causal * m1 + deltas[1] * (m0 - expected[1]) + direct
    seen = dict(M=np.where(z, m1, m0), Y=np.where(z, y1, y0) + rest / 2)
    truth = pd.Series(y1 - y0).groupby([m1, m0]).mean().reindex(STRATA)
    return pd.DataFrame(dict(X=x, U=u, Z=z, **seen)), np.array(truth)


@pytest.mark.parametrize(
    "design, conclusion, share",
    [
        ({}, "supported", 1),
        (dict(direct=0.28), "contradicted", 0.5),
        (dict(causal=0), "inconclusive", 1),
    ],
    ids=["perfect", "half", "nothing"],
)
def test_the_verdict_and_its_share(design, conclusion, share):
    verdict = fit_trial(monotone(**design)[0]).surrogacy(**STRICT)
    assert verdict.conclusion == conclusion and np.isnan(verdict.bandwidth)
    assert verdict.carried.conf_low < share < verdict.carried.conf_high
    assert "monotonicity" in verdict.summary() and verdict.plot().lines


def test_a_placebo_is_not_supported():
    verdict = fit_trial(monotone(shift=0)[0]).surrogacy(odds_ratio=2, level=0.999)
    assert verdict.conclusion == "unconfirmed" and len(verdict.tidy()) == 4


def test_one_sided_noncompliance_needs_no_odds_ratio():
    fit = fit_kind("binary", "risk", binary_trial(900, one_sided=True))
    never = fit.estimate([(0, 0)]).tidy()
    direct = fit.surrogacy().direct
    assert direct.estimate == pytest.approx(never["estimate"][0])
    # It shares the t quantile of the average effect, with which it forms a ratio.
    assert direct.conf_low == pytest.approx(never["conf_low"][0], abs=3e-4)


def test_the_true_deltas_recover_the_truth():
    data, truth = monotone(deltas=(0.8, 0.6))
    rows = fit_trial(data).sensitivity(
        STRATA, odds_ratio=np.inf, delta0=[0, 0.8], delta1=[0, 0.6]
    )
    rows = rows.tidy()
    errors = ((rows["estimate"] - np.tile(truth, 4)) / rows["std_error"]).abs()
    assert (errors[:3] > 3).all() and (errors[-3:] < 3).all()
    assert rows[["delta1", "delta0"]].iloc[-1].tolist() == [0.6, 0.8]


@pytest.mark.parametrize("odds_ratio", [1, 4, np.inf])
def test_a_prognostic_share_of_one_flattens_the_plane(odds_ratio):
    fit = fit_trial(monotone(1000)[0])
    sweep = fit.sensitivity(odds_ratio=odds_ratio, prognostic=[0, 0.5, 1])
    slopes = [
        np.linalg.lstsq(
            np.sqrt(rows[["share"]].to_numpy()) * rows[["m1", "m0"]].assign(one=1),
            np.sqrt(rows["share"]) * rows["estimate"],
            rcond=None,
        )[0][:2]
        for _, rows in sweep.tidy().groupby("prognostic")
    ]
    assert np.abs(slopes[0]).min() > 0.5
    np.testing.assert_allclose(slopes, np.outer([1, 0.5, 0], slopes[0]), atol=1e-9)
    assert sweep.plot().get_xlabel().startswith("Share of the association")


@pytest.mark.parametrize("options", [dict(prognostic=0.6), dict(delta1=1, delta0=-1)])
def test_the_influence_is_the_derivative_in_each_weight(options):
    data = binary_trial(200)

    def sweep(weighted, **more):
        fit = fit_trial(weighted, weights="W")
        return fit.sensitivity(odds_ratio=3, **options, **more)

    expected = influence_by_reweighting(
        data, lambda weighted: sweep(weighted, se=None).tidy()["estimate"], range(4)
    )
    ours = sweep(data.assign(W=1e4))._results[0].error.matrix()[:4] * np.sqrt(199 / 200)
    np.testing.assert_allclose(ours, expected, atol=0.002 * np.abs(expected).max())


def test_the_fragility_is_where_the_direct_effect_is_first_shown():
    fit = fit_trial(monotone()[0])
    share = fit.surrogacy(at_least=0, **STRICT).fragility
    sweep = fit.sensitivity(STRATA[1:], prognostic=[share - 0.01, share], **STRICT)
    shown = [
        pce.BinaryEstimates(sweep._labels, (), each, fit._modelled)
        .contrast(each.shares / each.shares.sum())["conf_low"]
        .item()
        > 0
        for each in sweep._results
    ]
    assert shown == [False, True]


def test_tipping_points_are_found_in_the_share():
    fit, stratum = fit_trial(monotone(2000)[0]), [(1, 1)]
    tips = fit.sensitivity(stratum, prognostic=[0, 1], **STRICT).tipping_points()
    assert tips["varied"].tolist() == ["prognostic"]
    there = fit.sensitivity(stratum, prognostic=tips["tips_at"][0], **STRICT).tidy()
    assert there["conf_low"][0] == pytest.approx(0, abs=1e-4)


def test_a_benchmark_finds_the_share_of_a_trait():
    data = monotone(causal=0.7, hidden=1)[0]
    rows = fit_trial(data, covariates=["X", "U"]).benchmark("U", odds_ratio=1).tidy()
    design = data[["X", "Z", "M"]].assign(one=1)
    without = np.linalg.lstsq(design, data["Y"], rcond=None)[0][2]
    assert abs(rows["share"][0] - (1 - 0.7 / without)) < 3 * rows["std_error"][0] < 0.1


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "give odds_ratio="),
        (dict(odds_ratio=2, rho=0.5), "rho= is for a continuous"),
        (dict(odds_ratio=2, m=[0, 1]), "m= is for a continuous"),
        (dict(odds_ratio=2, reliability=0.8), "reliability= is for a continuous"),
        (dict(odds_ratio=2, se=None), "needs standard errors"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(pce.DataError, match=message):
        fit_trial(binary_trial()).surrogacy(**options)
