"""Any scikit-learn estimator as a learner."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import DataError, LearnerError, warn
from pylocpce.learners.base import Learner, Model, Task
from pylocpce.learners.common import (
    MeanModel,
    checked_predictions,
    nothing_to_learn,
    validation_folds,
    weighted_mean,
)

_RIGID = frozenset(
    "LinearRegression LogisticRegression LogisticRegressionCV Ridge RidgeCV Lasso "
    "LassoCV ElasticNet ElasticNetCV BayesianRidge DummyRegressor DummyClassifier "
    "StandardScaler MinMaxScaler MaxAbsScaler RobustScaler".split()
)
_DEFAULT_INNER_FOLDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class SklearnLearner(Learner):
    """Fits clones of `estimator`, on arrays; the one given is never changed."""

    estimator: Any

    backend: ClassVar[str] = "custom"

    def __post_init__(self) -> None:
        from sklearn.base import clone, is_classifier

        name = type(self.estimator).__name__
        try:
            object.__setattr__(self, "estimator", clone(self.estimator))
            classifies = is_classifier(self.estimator)
        except (TypeError, AttributeError, RuntimeError) as error:
            raise DataError(
                f"{name} is not a scikit-learn estimator. Derive it from "
                f"sklearn.base.BaseEstimator. ({error})"
            ) from error
        if classifies and not hasattr(self.estimator, "predict_proba"):
            raise DataError(
                f"{name} gives no probabilities. Use a classifier that has "
                "predict_proba, or wrap this one in CalibratedClassifierCV."
            )
        if not hasattr(self.estimator, "predict"):
            raise DataError(f"{name} cannot predict. Use a regressor or a classifier.")

    def __repr__(self) -> str:
        try:
            text = self.estimator.__repr__(N_CHAR_MAX=10**9)  # the default elides
        except TypeError:
            text = repr(self.estimator)
        return f"SklearnLearner({' '.join(line.strip() for line in text.splitlines())})"

    @property
    def can_overfit(self) -> bool:
        return not _is_rigid(self.estimator)

    def fit(self, task: Task) -> Model:
        from sklearn.base import clone

        estimator = clone(self.estimator)
        label = f"The {task.role} model, {type(estimator).__name__},"
        classifies = _classifies(estimator)
        if classifies and not task.binary:
            raise DataError(
                f"{label} is a classifier, but its target is continuous. Give the "
                "classifier as propensity=, and a regressor as outcome_model=."
            )
        if nothing_to_learn(task):
            return MeanModel(weighted_mean(task))
        _seed(estimator, task.seed)
        _keep_groups_whole(estimator, task, label)
        options = _weight_options(estimator, task.weights, label)
        target = task.target.astype(int if classifies else float)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                estimator.fit(task.features.copy(), target, **options)
            except Exception as error:
                raise LearnerError(f"{label} failed to fit: {error}") from error
        for text in dict.fromkeys(str(warning.message) for warning in caught):
            warn(f"{label} warned: {text}")
        return _SklearnModel(estimator, classifies, task.binary, label)


@dataclass(frozen=True, eq=False)
class _SklearnModel(Model):
    estimator: Any
    classifies: bool
    binary: bool
    label: str

    def predict(self, features: Array) -> Array:
        if not len(features):
            return np.empty(0)
        own = features.copy()  # steps with copy=False write into their input
        try:
            if self.classifies:
                values = self.estimator.predict_proba(own)[:, 1]
            else:
                values = self.estimator.predict(own)
            values = np.asarray(values, dtype=float).reshape(len(features))
        except Exception as error:
            raise LearnerError(f"{self.label} failed to predict: {error}") from error
        remedy = "Use a classifier." if self.binary else "Use another estimator."
        return checked_predictions(values, self.binary, self.label, remedy)


def _classifies(estimator: Any) -> bool:
    from sklearn.base import is_classifier, is_regressor

    # is_classifier misses classes with their mixins in the wrong order, and their
    # predict would give labels in place of probabilities.
    return is_classifier(estimator) or (
        hasattr(estimator, "predict_proba") and not is_regressor(estimator)
    )


def _is_pipeline(estimator: Any) -> bool:
    from sklearn.pipeline import Pipeline

    return isinstance(estimator, Pipeline)


def _is_rigid(estimator: Any) -> bool:
    if _is_pipeline(estimator):
        steps = [step for _, step in estimator.steps]
        return all(step in (None, "passthrough") or _is_rigid(step) for step in steps)
    kind = type(estimator)
    return kind.__module__.startswith("sklearn.") and kind.__name__ in _RIGID


def _seed(estimator: Any, seed: int) -> None:
    rng = np.random.default_rng(seed)
    for name, value in sorted(estimator.get_params(deep=True).items()):
        if name.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{name: int(rng.integers(2**31))})
        elif hasattr(value, "split") and getattr(value, "random_state", 0) is None:
            # A splitter, such as KFold(shuffle=True), has no get_params.
            value.random_state = int(rng.integers(2**31))


def _keep_groups_whole(estimator: Any, task: Task, label: str) -> None:
    """Give the estimator's own cross-validation folds that respect the groups."""
    if len(np.unique(task.groups)) == len(task.groups):
        return
    final, prefix = estimator, ""
    while _is_pipeline(final):
        step, final = final.steps[-1]
        prefix += f"{step}__"
    for name, value in estimator.get_params(deep=True).items():
        if name.rpartition("__")[2] != "cv":
            continue
        if name == f"{prefix}cv" and (value is None or isinstance(value, int)):
            folds = validation_folds(task, value or _DEFAULT_INNER_FOLDS)
            final.set_params(
                cv=[
                    (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))
                    for fold in np.unique(folds)
                ]
            )
        else:
            warn(
                f"{label} cross-validates by {name}, which may put rows of one patient "
                "or cluster in different folds and so tune towards overfitting. Only "
                "a number given as the outermost cv= keeps them together."
            )


def _weight_options(estimator: Any, weights: Array, label: str) -> dict[str, Array]:
    from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
    from sklearn.utils.validation import has_fit_parameter

    if np.ptp(weights) <= 1e-12:
        return {}
    prefix = ""
    while not has_fit_parameter(estimator, "sample_weight"):
        if _is_pipeline(estimator):
            step, estimator = estimator.steps[-1]
            prefix += f"{step}__"
        elif isinstance(estimator, (GridSearchCV, RandomizedSearchCV)):
            estimator = estimator.estimator
        else:
            raise DataError(
                f"{label} cannot take weights=: {type(estimator).__name__}.fit has no "
                "sample_weight. Use an estimator that has, or learner='python'."
            )
    return {f"{prefix}sample_weight": weights.copy()}
