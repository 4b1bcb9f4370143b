"""Each quicker route through the integrals gives what the plain one does."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.tree import DecisionTreeRegressor
from trials import fit_trial, trial

from pylocpce import GaussianScore
from pylocpce.inference.sampling_error import SamplingError
from pylocpce.integration import gaussian
from pylocpce.nuisances.curves import PiecewiseLines

pytestmark = pytest.mark.usefixtures("quiet")

OURS = dict(rho=0.4, debias=True, robust=True)
LEARNERS = ["linear", DecisionTreeRegressor(max_depth=4, random_state=0)]


@pytest.mark.parametrize("learner", LEARNERS, ids=["linear", "tree"])
def test_few_strata_many_strata_and_a_grid_agree(learner):
    fit, axis = fit_trial(outcome_model=learner), np.linspace(-0.5, 1, 9)
    grid = fit.surface(axis, axis, **OURS).tidy()
    for rows in (grid.iloc[::10], grid.iloc[::4]):
        alone = fit.estimate(rows[["m1", "m0"]], **OURS).tidy()
        columns = ["estimate", "std_error"]
        np.testing.assert_allclose(alone[columns], rows[columns], rtol=1e-4, atol=1e-6)


@given(st.integers(0, 1000), st.integers(2, 200), st.booleans())
def test_many_points_are_interpolated_as_numpy_does(seed, count, even):
    rng = np.random.default_rng(seed)
    nodes = np.cumsum(10.0 ** rng.uniform(-6, 0, count))
    nodes = np.linspace(nodes[0], nodes[-1], count) if even else nodes
    values = rng.standard_normal((2, count))
    m = np.concatenate([nodes, rng.uniform(nodes[0], nodes[-1], 20_000)])
    expected = [np.interp(m, nodes, row) for row in values]
    np.testing.assert_allclose(PiecewiseLines(nodes, values).at(m), expected, atol=1e-7)


@pytest.mark.parametrize("middle", [2.0, 2.5], ids=["even", "uneven"])
def test_many_points_follow_the_end_segments_beyond_the_nodes(middle):
    curves = PiecewiseLines(
        np.array([0, 1, middle, 3, 4]), np.array([[0, 1, 1, 1, 3.0]])
    )
    ours = curves.at(np.tile([-1e6, -1, 5, 1e6, np.nan], 5000))[0, :5]
    np.testing.assert_allclose(ours, [-1e6, -1, 5, 2e6 - 5, np.nan])


def test_both_ways_of_drawing_a_band_have_the_same_law():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((1000, 20)) @ rng.random((20, 150)) ** 8
    by_covariance = SamplingError.of(matrix, 0, np.inf)
    by_rows, included = replace(by_covariance, rows=0), np.ones(150, bool)
    assert not np.allclose(by_covariance.draws, by_rows.draws)
    critical = [
        e.supremum(included).critical_value(0.95) for e in (by_covariance, by_rows)
    ]
    assert critical[0] == pytest.approx(critical[1], rel=0.04)


def test_a_very_skewed_marker_gets_a_bounded_grid_and_a_warning():
    data = trial(100)
    for factor, is_rough in ((0.5, False), (3, True)):
        fit = fit_trial(data.assign(M=np.exp(factor * data["M"])))
        curve = fit.curve([0, 1], **OURS, se=None)
        assert len(curve._effects.estimator.windows.axis.nodes) <= 3000
        assert any("too skewed for the grid" in w for w in curve.warnings) == is_rough


@pytest.mark.parametrize("rho", [-1, 0.4, 1])
@pytest.mark.parametrize("learner", LEARNERS, ids=["linear", "tree"])
def test_sharing_columns_along_the_grids_diagonals_changes_nothing(
    learner, rho, monkeypatch
):
    fit, axis = fit_trial(outcome_model=learner), np.linspace(-2, 2, 15)
    shared = fit.surface(axis, axis + 0.3, rho=rho)
    estimator = shared._effects.estimator
    base, _ = estimator.windows.measures(estimator.nuisances)._mass
    assert base.matrix.shape == (300, 29)
    monkeypatch.setattr(gaussian, "_shared_sums", lambda points: None)
    plain = fit.surface(axis, axis + 0.3, rho=rho)
    pd.testing.assert_frame_equal(shared.tidy(), plain.tidy(), rtol=1e-6)


def test_a_law_for_each_arm_shares_no_columns(monkeypatch):
    fit, axis = fit_trial(score_model=GaussianScore(by_arm=True)), np.linspace(0, 1, 15)
    ours = fit.surface(axis, axis, rho=0.4).tidy()
    monkeypatch.setattr(gaussian, "_shared_sums", lambda points: None)
    assert ours.equals(fit.surface(axis, axis, rho=0.4).tidy())
