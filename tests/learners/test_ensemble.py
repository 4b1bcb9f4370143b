"""The Python ensemble's members and its stack."""

from dataclasses import replace

import numpy as np
import pytest
from learner_tasks import curved_task, task_of
from scipy.optimize import approx_fprime

from pylocpce.datasets.generators import Scenario
from pylocpce.learners.base import Model
from pylocpce.learners.ensemble import PythonEnsemble, _convex_weights
from pylocpce.learners.members import MEMBERS
from pylocpce.learners.members.network import _loss_and_gradient
from pylocpce.learners.superlearner import SuperLearner


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("member", MEMBERS)
def test_each_shortcut_equals_plain_prediction(member, binary):
    task = curved_task(600, binary=binary)
    model = MEMBERS[member](task)
    m = np.sort(task.features[:, -1])
    values = np.r_[9, (m[1:] + m[:-1]) / 2, -9]  # the tree cuts at midpoints
    rows = task.features[:30, :-1]
    np.testing.assert_allclose(
        model.predict_along(rows, values),
        Model.predict_along(model, rows, values),
        atol=1e-12,
    )


@pytest.mark.parametrize("member", MEMBERS)
def test_each_member_takes_weights(member):
    level = np.arange(400) % 2
    features = np.random.default_rng(0).standard_normal((400, 1))
    task = task_of(features, level, weights=0.2 + 1.6 * level)
    assert MEMBERS[member](task).predict(features).mean() == pytest.approx(0.9, 0.02)


@pytest.mark.parametrize("binary", [False, True])
def test_the_networks_gradient(binary):
    task = curved_task(50, binary=binary, weights=np.tile([0.5, 1.5], 25))
    vector = np.random.default_rng(0).standard_normal(21)
    numeric = approx_fprime(vector, lambda at: _loss_and_gradient(at, task)[0], 1e-7)
    np.testing.assert_allclose(_loss_and_gradient(vector, task)[1], numeric, atol=1e-5)


def test_the_stacks_weights_are_optimal():
    rng = np.random.default_rng(0)
    errors = rng.standard_normal((100, 1)) + rng.standard_normal((100, 4))
    errors = np.c_[errors, errors[:, 0], 3 * errors[:, 1]]
    weights = _convex_weights(errors)
    slope = errors.T @ errors @ weights
    assert weights.sum() == pytest.approx(1) and weights[-1] == 0
    assert slope[weights > 0] == pytest.approx(slope.min())


@pytest.mark.parametrize("n, columns", [(150, 12), (700, 12), (200, 60)])
def test_does_not_chase_noise(n, columns):
    rng = np.random.default_rng(n)
    kept = []
    for _ in range(3):
        task = task_of(rng.standard_normal((n, columns)), rng.standard_normal(n))
        residuals = task.target - PythonEnsemble().fit(task).predict(task.features)
        kept.append(np.mean(residuals**2) / task.target.var())
    assert np.mean(kept) > 0.85


def test_an_exact_line_is_recovered():
    features = curved_task().features
    line = features @ [1.0, 2.0, -1.0]
    model = PythonEnsemble().fit(task_of(features, line))
    np.testing.assert_allclose(model.predict(features), line, atol=1e-3)


@pytest.mark.parametrize("n", [5, 12, 60])
def test_tiny_samples_with_one_event(n):
    task = replace(curved_task(n), target=np.eye(n)[0], binary=True)
    predictions = PythonEnsemble().fit(task).predict(task.features)
    assert predictions.mean() == pytest.approx(1 / n, rel=0.5)


def test_separated_arms_give_probabilities_without_warnings():
    features = curved_task().features
    arm = features[:, 0] > 0
    predictions = PythonEnsemble().fit(task_of(features, arm)).predict(features)
    assert 0 <= predictions.min() and predictions.max() <= 1
    assert np.mean((predictions > 0.5) == arm) > 0.98


def test_learns_the_mean_of_m_in_scenario_121():
    data = Scenario("121").sample(2000, seed=0)
    features, scale = data[["X1", "X2", "X3", "Z"]].to_numpy(), data.M.std()
    model = PythonEnsemble().fit(task_of(features, data.M / scale))
    truth = data.X1 + data.Z * (data.X1**2 + data.X1**3 / 2)
    assert np.mean((scale * model.predict(features) - truth) ** 2) < 0.05 * 0.5**2


@pytest.mark.r
@pytest.mark.parametrize("target, count", [("Z", 3), ("Y", 5)])
def test_risk_is_close_to_superlearners(target, count):
    def regression(n, seed):
        data = Scenario("212").sample(n, seed)
        return task_of(data.iloc[:, :count], data[target])

    test, risks = regression(5000, 0), np.zeros(2)
    for seed in (1, 2):
        for index, learner in enumerate([PythonEnsemble(), SuperLearner()]):
            predictions = learner.fit(regression(700, seed)).predict(test.features)
            risks[index] += np.mean((predictions - test.target) ** 2)
    assert risks[0] < 1.05 * risks[1]
