"""Outcomes cut short by death: the always-survivors' effect, and nothing else."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pylocpce as pce
from pylocpce.answer.patient_flow import flow_table
from pylocpce.errors import collect_warnings
from trials import fit_trial


@pytest.fixture(autouse=True)
def quiet():
    with collect_warnings():
        yield


def deaths(n=600, gap=0.0):
    """Monotone. Under treatment the always-survivors do better by `gap`."""
    rng = np.random.default_rng(0)
    x, z, luck = rng.normal(size=n), rng.integers(0, 2, n), rng.logistic(size=n)
    alive, always = luck < x + z, luck < x
    y = x + z * (0.5 - gap * ~always) + rng.normal(size=n)
    data = pd.DataFrame(dict(X=x, Z=z, M=1 * alive, Y=np.where(alive, y, np.nan)))
    seen = rng.random(n) < expit(1.2 + x * z)
    return data.assign(gappy=data["Y"].where(seen), site=np.arange(n) % 30, W=1 + seen)


def effect(fit, stratum=(1, 1), odds_ratio=2, **options):
    row = fit.estimate([stratum], odds_ratio=odds_ratio, **options).tidy().iloc[0]
    return [row.estimate, row.std_error]


@pytest.mark.parametrize("options", [{}, dict(cluster="site", weights="W")])
def test_it_is_the_binary_estimator_whatever_the_dead_are_given(options):
    data = deaths()
    fit = fit_trial(data, **options)
    noise = np.random.default_rng(1).normal(5, size=len(data))
    filled = fit_trial(data.assign(Y=data["Y"].fillna(pd.Series(noise))), **options)
    assert effect(fit) == pytest.approx(effect(filled), rel=1e-6)
    assert (fit.n, fit.rows.outcome_unknown) == (600, 0)
    assert ["taken not to exist" in note for note in fit.warnings] == [True]


def test_either_value_may_be_death(tmp_path):
    data = deaths()
    options = dict(outcome="gappy", missing="weight")
    fit = fit_trial(data.assign(M=1 - data["M"]), **options)
    assert effect(fit, (0, 0)) == pytest.approx(
        effect(fit_trial(data, **options)), rel=1e-4
    )
    fit.save(tmp_path / "died.pce")
    loaded = pce.load(tmp_path / "died.pce", progress=False)
    assert repr(loaded) == repr(fit) and effect(loaded, (0, 0)) == effect(fit, (0, 0))
    resampled = effect(loaded, (0, 0), se="bootstrap", n_boot=40)
    assert resampled == pytest.approx(effect(fit, (0, 0)), rel=0.3)
    assert len(loaded.sensitivity().envelope()) == 1


def test_survivors_with_no_outcome_are_told_from_the_dead():
    data = deaths()
    lost = int((data["gappy"].isna() & (data["M"] == 1)).sum())
    dropped = fit_trial(data, outcome="gappy")
    assert dropped.rows.incomplete == lost and "look rarer" in dropped.warnings[-1]
    data.loc[data.index[data["gappy"].isna()][:10], "M"] = np.nan
    kept = fit_trial(data, outcome="gappy", missing="keep")
    flow = flow_table(kept._modelled.study).cells.set_index("Patients")["All"]
    assert flow["Of those, for whom the outcome does not exist"] == str(
        sum(data["M"] == 0)
    )
    assert flow["Of those, with no outcome"] == str(kept.rows.outcome_unknown)
    assert kept.rows.weighted_for == 10


def test_the_true_delta_restores_the_true_effect():
    fit = fit_trial(deaths(20_000, gap=1.0))
    table = fit.sensitivity(odds_ratio=math.inf, delta1=[0, 1]).tidy()
    assert table["conf_high"][0] < 0.4
    assert table["conf_low"][1] < 0.5 < table["conf_high"][1]


@pytest.mark.parametrize(
    "ask, name",
    [
        (lambda fit: fit.estimate([(1, 1), (1, 0)], odds_ratio=1), r"stratum \(1, 0\)"),
        (lambda fit: fit.sensitivity([(0, 0)]), r"stratum \(0, 0\)"),
        (lambda fit: fit.sensitivity(prognostic=0.5), "prognostic="),
        (lambda fit: fit.surrogacy(odds_ratio=1), "fit.surrogacy"),
        (lambda fit: fit.benchmark(odds_ratio=1), "fit.benchmark"),
        (lambda fit: fit.complier_effect(), "fit.complier_effect"),
        (lambda fit: fit.mediation(), "fit.mediation"),
        (lambda fit: fit.predict_trial(deaths()), "Predicting a trial"),
    ],
)
def test_all_else_is_refused_with_the_reason(ask, name):
    with pytest.raises(pce.DataError, match=f"{name}.*does not exist.*'M' = 0"):
        ask(fit_trial(deaths()))


def test_only_survival_has_an_average_effect():
    result = fit_trial(deaths()).average_effects()
    survival, outcome = result.tidy().iloc[:, 2:].to_numpy()
    assert np.isfinite(survival).all() and np.isnan(outcome).all()
    assert "does not exist" in result.warnings[0]


def test_a_time_for_survivors_alone_is_refused():
    data = deaths().assign(time=lambda d: np.exp(d["Y"]), event=1)
    data.loc[::3, "event"] = 0
    with pytest.raises(pce.DataError, match="cannot be a time to an event"):
        fit_trial(data, outcome=pce.Survival("time", "event", 1))


@pytest.mark.parametrize("binary", [False, True])
def test_a_filler_gives_a_warning_and_no_effect_of_zero(binary):
    data = deaths()
    outcome = (data["Y"].fillna(0) <= 0) if binary else data["Y"].fillna(0)
    fit = fit_trial(data.assign(Y=outcome))
    assert any("leave those cells empty" in note for note in fit.warnings)
    table = fit.estimate([(0, 0), (1, 1)], odds_ratio=1).tidy()
    assert table["supported"].tolist() == [False, True]
    assert table[["estimate", "std_error"]].iloc[0].isna().all()
