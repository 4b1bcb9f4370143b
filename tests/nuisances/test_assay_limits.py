"""A heap at either end of a vaccine's marker is a stratum of its own."""

import numpy as np
import pandas as pd
import pytest
from trial_kinds import fit_kind, vaccine_trial
from trials import fit_trial, influence_by_reweighting

import pylocpce as pce
from pylocpce.inference import influence

pytestmark = pytest.mark.usefixtures("quiet")

DATA = vaccine_trial(600).assign(M=lambda d: d["M"].clip(upper=1.1))
OURS = dict(debias=True, robust=True, bandwidth=0.5)


def test_both_limits_are_named_and_end_the_curve():
    fit = fit_trial(DATA)
    assert "lower limit -0.3, upper limit 1.1" in repr(fit)
    assert "highest value of 'M', 1.1" in " ".join(fit.warnings)
    values = fit.curve(se=None).tidy()["m1"]
    assert values.is_monotonic_increasing and values.iloc[[0, -1]].tolist() == [
        -0.3,
        1.1,
    ]
    assert fit.curve([-0.4, 1.2]).tidy()["estimate"].isna().all()


def test_without_covariates_a_limits_effect_is_its_patients_mean_less_the_controls():
    table = fit_trial(DATA, covariates=[]).curve([-0.3, 1.1], **OURS).tidy()
    control = DATA.query("Z == 0")["Y"].mean()
    means = DATA.groupby("M")["Y"].mean().loc[[-0.3, 1.1]]
    np.testing.assert_allclose(table["estimate"], means - control)
    np.testing.assert_allclose(
        table["ess_treated"], DATA["M"].value_counts()[means.index]
    )


@pytest.mark.parametrize("floor", [-9, -0.3])
def test_turning_the_marker_over_exchanges_the_limits(floor):
    data = vaccine_trial(600, limit=floor).assign(M=lambda d: d["M"].clip(upper=1.1))
    values, columns = np.array([0.0, 0.9, 1.1]), ["estimate", "std_error"]
    upright, turned = (
        fit_trial(data.assign(M=sign * data["M"])).curve(sign * values, **OURS).tidy()
        for sign in (1, -1)
    )
    # Two limits have their chances modelled in the other order.
    np.testing.assert_allclose(
        turned[columns], upright[columns], 1e-5 if floor < -1 else 0.05
    )


def test_the_influence_is_the_derivative_in_each_weight(monkeypatch):
    monkeypatch.setattr(influence, "_unshrunk", lambda units, stack, _: (units, stack))

    def curve(data, se=None):
        fit = fit_kind("vaccine", "event", data, weights="W")
        return fit.curve([-0.3, 0.8, 1.1], se=se, **OURS)

    rows = [DATA["M"].idxmin(), DATA["M"].idxmax(), DATA["Z"].idxmin()]
    expected = influence_by_reweighting(
        DATA, lambda data: curve(data).tidy()["estimate"], rows
    )
    ours = curve(DATA.assign(W=1e4), "analytic")._effects.error.matrix()[rows]
    np.testing.assert_allclose(ours, expected, atol=0.01 * np.abs(expected).max())


def test_a_saved_fit_keeps_both_limits(tmp_path):
    fit = fit_kind("vaccine", "risk", DATA, cluster="site")
    fit.save(tmp_path / "fit.pce")
    loaded = pce.load(tmp_path / "fit.pce")
    assert repr(loaded) == repr(fit)
    for se in ("analytic", "bootstrap"):
        tables = (
            f.curve([-0.3, 0.5, 1.1], se=se, n_boot=3).tidy() for f in (loaded, fit)
        )
        pd.testing.assert_frame_equal(*tables)


def test_three_grades_leave_two_values_for_the_law():
    fit = fit_trial(DATA.assign(M=DATA["M"].round().clip(0, 1) + (DATA["M"] == 1.1)))
    assert "lower limit 0)" in repr(fit).replace("-0", "0")
