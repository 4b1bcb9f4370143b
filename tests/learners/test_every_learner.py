"""What holds of every flexible learner."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from learner_tasks import awkward_tasks, curve, curved_task, task_of, two_populations

from pylocpce.errors import DataError, LocPCEWarning, collect_warnings
from pylocpce.learners.base import Model
from pylocpce.learners.ensemble import PythonEnsemble
from pylocpce.learners.superlearner import SuperLearner


@pytest.fixture(
    params=[
        pytest.param(PythonEnsemble(), id="python"),
        pytest.param(SuperLearner(cv_folds=5), id="R", marks=pytest.mark.r),
    ]
)
def learner(request):
    return request.param


def test_learns_a_bend_and_a_step(learner):
    model = learner.fit(curved_task(500))
    fresh = curved_task(2000, draw=1).features
    assert np.mean((model.predict(fresh) - curve(fresh)) ** 2) < 0.05
    members = model.members()
    assert list(members.columns) == ["learner", "weight", "cv_risk"]
    assert members.weight.min() >= 0 and members.weight.sum() == pytest.approx(1)
    assert members.cv_risk.min() > 0.3**2 * 0.8


@pytest.mark.parametrize("binary", [False, True])
def test_table_equals_predictions_row_by_row(learner, binary):
    model = learner.fit(curved_task(binary=binary))
    rows = curved_task(900, draw=1).features[:, :-1]
    values = np.random.default_rng(0).uniform(-5, 5, 120)  # several blocks
    table = model.predict_along(rows, values)
    np.testing.assert_allclose(
        table, Model.predict_along(model, rows, values), atol=1e-12
    )
    assert table.std(axis=1).min() > 0
    assert not binary or 0 <= table.min() < table.max() <= 1


@pytest.mark.parametrize("name", awkward_tasks())
def test_awkward_columns(learner, name):
    task = awkward_tasks()[name]
    predictions = learner.fit(task).predict(task.features)
    assert np.mean((predictions - task.features[:, 0]) ** 2) < 0.01


@pytest.mark.parametrize("columns", [0, 2])
def test_without_a_varying_feature_gives_the_weighted_mean(learner, columns):
    features = np.ones((4, columns))
    task = task_of(features, [0, 0, 1, 1], weights=np.array([0.5, 0.5, 1.5, 1.5]))
    assert learner.fit(task).predict(features).tolist() == [0.75] * 4


@pytest.mark.parametrize("binary", [False, True])
def test_weights_reach_the_members(learner, binary):
    low, high = learner.fit(two_populations(binary=binary)).predict(np.c_[[-1.5, 1.5]])
    assert (low, high) == pytest.approx((0, 1) if binary else (-1.44, 1.44), abs=0.15)


def test_copies_of_a_patient_share_a_fold(learner):
    rng = np.random.default_rng(3)
    copies = np.repeat(np.arange(40), 10)
    features, noise = rng.standard_normal((40, 3)), rng.standard_normal(40)
    task = task_of(features[copies], noise[copies])
    leaky = learner.fit(task).members().cv_risk.min()
    with collect_warnings():  # on noise, R may give every learner weight zero
        honest = learner.fit(replace(task, groups=copies)).members().cv_risk.min()
    assert leaky < 0.5 * noise.var() and honest > 0.8 * noise.var()


def test_few_groups(learner):
    task = curved_task(90, groups=np.arange(90) % 3)
    with pytest.warns(LocPCEWarning, match="leaves out one at a time"):
        learner.fit(task)
    with pytest.raises(DataError, match="at least two patients or clusters"):
        learner.fit(replace(task, groups=np.zeros(90, dtype=int)))


def test_the_seed_alone_decides_the_fit(learner):
    task = curved_task(binary=True, seed=2**63 + 11)
    before = np.random.get_state()[1].copy()
    first = learner.fit(task).members()
    other = learner.fit(replace(task, seed=1)).members()
    again = pickle.loads(pickle.dumps(learner)).fit(task).members()
    assert first.equals(again) and not first.equals(other)
    assert (np.random.get_state()[1] == before).all()
