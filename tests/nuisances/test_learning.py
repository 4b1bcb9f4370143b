"""What `pce.fit` hands to the learners, and what it makes of them."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from trials import event_trial, fit_trial, table, trial

import pylocpce as pce
from pylocpce.nuisances.curves import PiecewiseLines, tabulate

LEARNERS = ["linear", "python", pytest.param("superlearner", marks=pytest.mark.r)]


def test_the_table_pins_down_steps():
    def predict(m):
        return (np.sign(m - 0.3217) + np.sign(m + 1.111) + np.sin(m))[:, None]

    nodes, values = tabulate(predict, np.array([-2.5, 2.5]))
    fine = np.linspace(-2, 2, 100_001)
    assert (
        np.abs(PiecewiseLines(nodes, values.T).at(fine)[0] - predict(fine)[:, 0]).mean()
        < 1e-3
    )


@pytest.mark.parametrize(
    "options, backend, folds",
    [
        ({}, "linear", 1),
        (dict(learner="python"), "python", 1),
        (dict(learner="python", propensity=0.5), "python", 1),
        (dict(propensity=LogisticRegression()), "custom", 1),
        (dict(outcome_model=RandomForestRegressor(3)), "custom", 5),
        (
            dict(learner="auto", propensity="linear", outcome_model="linear"),
            "linear",
            1,
        ),
        (dict(folds=4), "linear", 4),
    ],
)
def test_backend_and_folds_say_what_ran(options, backend, folds):
    fit = fit_trial(**options)
    assert (fit.backend, fit.folds) == (backend, folds)


def test_cross_fitting_predicts_each_cluster_from_the_others(quiet):
    twice = (
        trial(100).loc[np.repeat(np.arange(100), 2)].rename_axis("family").reset_index()
    )
    memorizing = dict(outcome_model=KNeighborsRegressor(1), propensity=0.5)

    def exact_share(**options):
        residual = fit_trial(
            twice, **memorizing, **options
        )._modelled.nuisances.residual
        return np.mean(np.abs(residual) < 1e-9)

    assert exact_share(folds=1) == 1
    assert exact_share() > 0.5
    assert exact_share(cluster="family") == 0


def test_a_known_propensity_may_be_a_number_or_a_column(quiet):
    data = trial().assign(chance=0.4)
    number, column = (fit_trial(data, propensity=p) for p in (0.4, "chance"))
    assert table(number).equals(table(column))
    assert not table(number).equals(table(fit_trial(data)))


def test_a_straight_black_box_is_tabulated_exactly(quiet):
    data = trial()
    common = dict(covariates=[], propensity=0.5)
    ours = table(fit_trial(data, outcome_model=LinearRegression(), **common))
    np.testing.assert_allclose(
        ours["estimate"], table(fit_trial(data, **common))["estimate"], atol=1e-6
    )


@pytest.mark.parametrize("learner", LEARNERS)
def test_one_seed_fixes_a_fit_and_leaves_numpy_alone(learner, quiet):
    data, state = trial(150), np.random.get_state()[1].copy()
    first, again, other = (
        table(fit_trial(data, learner=learner, folds=2, seed=s)) for s in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.parametrize("learner", LEARNERS)
def test_every_learner_takes_events_weights_and_any_model(learner, quiet):
    data = event_trial(500).assign(W=lambda d: 1 + (d["X"] > 0))
    text = data.assign(Y=data["Y"].map({1: "yes", 0: "no"}))
    options = dict(weights="W", score_model=pce.StudentScore(df=8))
    fit = fit_trial(text, learner=learner, **options)
    curves = fit._modelled.nuisances.curves[1].values
    assert 0 <= curves.min() and curves.max() <= 1
    setting = dict(
        copula=pce.Gumbel(1.3),
        kernel="epanechnikov",
        bandwidth=0.8,
        effect="risk_ratio",
    )
    ours, linear = table(fit, **setting), table(fit_trial(data, **options), **setting)
    assert ((ours["estimate"] - linear["estimate"]).abs() < linear["std_error"]).all()
    np.testing.assert_allclose(ours["std_error"], linear["std_error"], rtol=0.3)


def test_two_phase_rows_are_counted():
    data = trial().assign(W=2.0)
    data.loc[:99, ["M", "W"]] = np.nan, 0
    with pytest.warns(pce.LocPCEWarning, match="100"):
        fit = fit_trial(data, weights="W", missing="raise")
    assert (fit.n, fit.rows.without_weight, fit.rows.incomplete) == (200, 100, 0)


@pytest.mark.parametrize(
    "options",
    [
        dict(clip=0.6),
        dict(folds=0),
        dict(folds=500),
        dict(seed=-1),
        dict(n_jobs=0),
        dict(learner="forest"),
    ],
    ids=str,
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(pce.DataError, match=f"{next(iter(options))}="):
        fit_trial(**options)


@pytest.mark.r
def test_calls_into_r_do_not_use_up_references_to_none():
    import sys

    pce.SuperLearner().versions()
    from pylocpce.learners.base import Task

    x = np.random.default_rng(0).standard_normal((40, 1))
    task = Task(
        "outcome",
        x,
        ("x",),
        x[:, 0] + np.sin(9 * x[:, 0]),
        False,
        np.ones(40),
        np.arange(40),
        0,
    )
    model = pce.SuperLearner(["SL.glm"]).fit(task)
    before = sys.getrefcount(None)
    for _ in range(300):
        model.predict(x)
    assert sys.getrefcount(None) > before - 100


@pytest.mark.parametrize("shape", [np.abs, np.sin, np.positive])
def test_each_row_of_the_table_belongs_to_its_node(shape):
    def predict(m):
        return np.outer(shape(m), [1, 2])

    nodes, values = tabulate(predict, np.array([-2.5, 2.0]))
    assert (np.diff(nodes) > 0).all()
    np.testing.assert_allclose(values, predict(nodes), rtol=1e-12)
