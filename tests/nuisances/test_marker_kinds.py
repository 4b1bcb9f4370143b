"""A vaccine's marker, and every kind of trial under the flexible learners."""

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from trial_kinds import MARKERS, binary_trial, fit_kind, vaccine_trial
from trials import fit_trial

import pylocpce as pce
from pylocpce.inference.score_checks import score_checks
from pylocpce.nuisances.means import arm_means
from pylocpce.nuisances.packing import to_arrays

pytestmark = pytest.mark.usefixtures("quiet")

DATA = vaccine_trial()
TREATED, ABOVE = (DATA["Z"] == 1).to_numpy(), (DATA["M"] > -0.3).to_numpy()


def least_squares(target, rows, *columns):
    design = np.column_stack([np.ones(len(DATA)), DATA["X"], *columns])
    return np.linalg.lstsq(design[rows], DATA[target][rows], rcond=None)[0]


def test_each_arm_has_its_own_outcome_model():
    units, x = fit_trial(DATA)._modelled.nuisances, DATA["X"].to_numpy()
    a, b = least_squares("Y", ~TREATED)
    flat = units.curves[0].at(np.array([-5.0, 9.0]))
    np.testing.assert_allclose(flat.T, [a + b * x] * 2)
    a, b, slope, jump = least_squares("Y", TREATED, DATA["M"], ~ABOVE)
    at_two = units.curves[1].at(np.array([2.0]))[:, 0]
    np.testing.assert_allclose(at_two, a + b * x + 2 * slope)
    np.testing.assert_allclose(units.limits[0].outcome, a + b * x - 0.3 * slope + jump)
    np.testing.assert_allclose(units.fitted + units.residual, DATA["Y"])


@pytest.mark.parametrize(
    "model", [pce.GaussianScore(), pce.GaussianScore(True), pce.FlexibleScore("linear")]
)
def test_the_law_is_that_of_the_treated_above_the_limit(model):
    modelled = fit_trial(DATA, score_model=model)._modelled
    a, b = least_squares("M", ABOVE)
    margin, expected = modelled.nuisances.margins[1], a + b * DATA["X"]
    np.testing.assert_allclose(margin.location, expected)
    assert margin.scale == pytest.approx((DATA["M"] - expected)[ABOVE].std(), rel=0.01)
    assert score_checks(modelled)[-1].value == 0  # the heap is not the law's


def test_without_covariates_the_arm_means_are_the_arms_own():
    for data in (DATA.fillna({"M": -1}), binary_trial(), MARKERS["continuous"]()):
        units = fit_trial(data, covariates=[])._modelled.nuisances
        for arm, own in data.groupby("Z"):
            ours = np.array(arm_means(units, arm))[:, 0]
            np.testing.assert_allclose(ours, own[["M", "Y"]].mean())


def test_what_controls_hold_does_not_matter():
    empty, zeros = (fit_trial(d)._modelled.nuisances for d in (DATA, DATA.fillna(0)))
    assert np.array_equal(empty.residual, zeros.residual)
    assert np.array_equal(empty.margins[1].location, zeros.margins[1].location)


@pytest.mark.parametrize(
    "learner",
    [
        "python",
        ExtraTreesRegressor(10, min_samples_leaf=15),
        pytest.param(
            pce.SuperLearner(["SL.mean", "SL.glm"], cv_folds=2), marks=pytest.mark.r
        ),
    ],
    ids=["python", "trees", "R"],
)
@pytest.mark.parametrize(
    "marker, outcome",
    [("vaccine", "risk"), ("binary", "missing"), ("continuous", "rmst")],
)
def test_flexible_learners_with_weights_clusters_and_folds(marker, outcome, learner):
    # The propensity is right, since these few trees are too coarse for any model.
    design = dict(weights="W", cluster="site", propensity="linear")
    fit = fit_kind(marker, outcome, learner=learner, folds=2, **design)
    assert all(
        np.isfinite(a).all() for a in to_arrays(fit._modelled.nuisances).values()
    )
    ours, linear = (
        each.average_effects().tidy().iloc[1]
        for each in (fit, fit_kind(marker, outcome, **design))
    )
    assert abs(ours["estimate"] - linear["estimate"]) < 1.5 * linear["std_error"]
    assert 0.7 < ours["std_error"] / linear["std_error"] < 1.6


@pytest.mark.parametrize("marker, panels", [("vaccine", 5), ("binary", 3)])
def test_diagnostics_show_what_the_marker_has(marker, panels):
    result = fit_kind(marker, "risk").diagnostics(compare="linear")
    patients = result.patients()
    scored = ABOVE if marker == "vaccine" else np.zeros_like(ABOVE)
    assert np.array_equal(patients["normal_score"].notna(), scored)
    np.testing.assert_allclose(patients["fitted"], patients["fitted_other"], atol=1e-3)
    assert len(result.plot().axes) == panels and "outcome weights up to" in repr(result)
