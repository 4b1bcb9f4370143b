"""Users' scikit-learn estimators."""

from dataclasses import replace

import numpy as np
import pytest
from learner_tasks import curved_task, task_of, two_populations
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from pylocpce.errors import DataError, LearnerError, LocPCEWarning
from pylocpce.learners.sklearn_adapter import SklearnLearner


def predictions(estimator, task):
    return SklearnLearner(estimator).fit(task).predict(task.features)


def test_nested_random_states_follow_the_seed_and_the_original_is_untouched():
    forest = RandomForestRegressor(5)
    search = GridSearchCV(forest, {"max_depth": [2, 3]}, cv=KFold(2, shuffle=True))
    estimator, task = make_pipeline(StandardScaler(), search), curved_task()
    before = np.random.get_state()
    first = predictions(estimator, task)
    assert (first == predictions(estimator, task)).all()
    assert (first != predictions(estimator, replace(task, seed=1))).any()
    after = np.random.get_state()
    assert (after[1] == before[1]).all() and after[2] == before[2]
    assert forest.random_state is None and search.cv.random_state is None
    assert not hasattr(search, "best_params_")


def test_a_random_state_of_the_users_is_kept():
    forest, task = RandomForestRegressor(5, random_state=3), curved_task()
    ours = predictions(forest, task)
    assert (ours == forest.fit(task.features, task.target).predict(task.features)).all()


@pytest.mark.parametrize(
    "estimator",
    [
        LinearRegression(),
        make_pipeline(StandardScaler(), make_pipeline(LinearRegression())),
        GridSearchCV(make_pipeline(Ridge()), {"ridge__alpha": [1e-9]}),
    ],
)
def test_weights_reach_the_last_step(estimator):
    task = two_populations()
    x = task.features[:, 0]
    line = np.polyfit(x, task.target, 1, w=np.sqrt(task.weights))
    assert predictions(estimator, task) == pytest.approx(np.polyval(line, x))


def test_weights_are_refused_only_when_unequal():
    estimator = make_pipeline(StandardScaler(), KNeighborsRegressor(1))
    task = curved_task()
    assert predictions(estimator, task) == pytest.approx(task.target)
    with pytest.raises(DataError, match="KNeighborsRegressor.fit has no sample_weight"):
        predictions(estimator, two_populations())


def test_inner_cross_validation_keeps_copies_together():
    rng = np.random.default_rng(0)
    copies = np.tile(np.arange(60), 3)
    task = task_of(rng.standard_normal((60, 2))[copies], rng.normal(size=60)[copies])
    # The brute-force search counts cores, and warns in a root without /sys.
    neighbours = KNeighborsRegressor(algorithm="kd_tree")
    search = GridSearchCV(neighbours, {"n_neighbors": [1, 60]}, cv=3)
    assert predictions(search, task) == pytest.approx(task.target)
    task = replace(task, groups=copies)
    assert predictions(make_pipeline(search), task).std() < 0.5
    with pytest.warns(LocPCEWarning, match="different folds"):
        predictions(search.set_params(cv=KFold(3)), task)


def test_classifiers_give_probabilities_and_need_a_binary_target():
    task = curved_task(binary=True)
    direct = LogisticRegression().fit(task.features, task.target)
    expected = direct.predict_proba(task.features)[:, 1]
    assert predictions(LogisticRegression(), task) == pytest.approx(expected)
    with pytest.raises(DataError, match="classifier, but its target is continuous"):
        predictions(RandomForestClassifier(), curved_task())


def test_a_regressor_serves_a_binary_target_only_with_probabilities():
    task = curved_task(binary=True)
    assert 0 < predictions(RandomForestRegressor(5), task).mean() < 1
    with pytest.raises(LearnerError, match="probabilities are needed"):
        predictions(LinearRegression(), task)


def test_errors_and_warnings_become_ours():
    with pytest.raises(LearnerError, match="outcome model, Ridge, failed to fit"):
        predictions(Ridge(alpha=-1), curved_task())
    with pytest.warns(LocPCEWarning, match="Lasso, warned: Objective did not converge"):
        predictions(Lasso(1e-6, max_iter=1), curved_task())


def test_no_covariates():
    task = task_of(np.empty((4, 0)), [0, 1, 1, 1])
    assert predictions(LogisticRegression(), task).tolist() == [0.75] * 4


@pytest.mark.parametrize(
    "estimator, expected",
    [
        (LogisticRegression(), False),
        (make_pipeline(StandardScaler(), Ridge()), False),
        (make_pipeline(PolynomialFeatures(5), Ridge()), True),
        (RandomForestRegressor(), True),
    ],
)
def test_can_overfit(estimator, expected):
    assert SklearnLearner(estimator).can_overfit is expected


def test_repr_is_whole():
    steps = [StandardScaler(with_mean=False) for _ in range(12)]
    text = repr(SklearnLearner(make_pipeline(*steps, Ridge())))
    assert text.count("with_mean=False") == 12 and "\n" not in text
