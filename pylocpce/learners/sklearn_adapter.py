"""Any scikit-learn estimator as a learner."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pylocpce._arrays import Array
from pylocpce._interception import intercepting, pass_on, warning_state_kept
from pylocpce._spelling import argument
from pylocpce.errors import DataError, LearnerError, warn
from pylocpce.learners.base import Learner, Model, Task
from pylocpce.learners.common import (
    MeanModel,
    advice_for_continuous,
    checked_predictions,
    nothing_to_learn,
    weighted_mean,
)
from pylocpce.learners.sklearn_parts import (
    complete_stacks,
    is_a,
    keep_groups_whole,
    seed_parts,
    use_one_thread,
)
from pylocpce.learners.sklearn_weights import fit_arguments
from pylocpce.parallel.tasks import in_task

# Linear in the features, so their freedom does not grow with the number of rows.
_RIGID = frozenset(
    "LinearRegression LogisticRegression LogisticRegressionCV Ridge RidgeCV Lasso "
    "LassoCV ElasticNet ElasticNetCV BayesianRidge DummyRegressor DummyClassifier "
    "StandardScaler MinMaxScaler MaxAbsScaler RobustScaler".split()
)
_DEPRECATIONS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)


@dataclass(frozen=True, eq=False, repr=False)
class SklearnLearner(Learner):
    """Fits clones of `estimator`, on arrays; the one given is never changed."""

    estimator: Any

    backend: ClassVar[str] = "custom"
    takes_own_units: ClassVar[bool] = True

    def __post_init__(self) -> None:
        from sklearn.base import clone, is_classifier

        name = type(self.estimator).__name__
        try:
            object.__setattr__(self, "estimator", clone(self.estimator))
            complete_stacks(self.estimator)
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
        from sklearn import clone, config_context

        estimator = clone(self.estimator)
        label = f"The {task.role} model, {type(estimator).__name__},"
        classifies = _classifies(estimator)
        if classifies and not task.binary:
            raise DataError(
                f"{label} is a classifier, but its target is continuous. "
                + advice_for_continuous(task, "a regressor", "the classifier")
            )
        if nothing_to_learn(task):
            return MeanModel(weighted_mean(task))
        seed_parts(estimator, task.seed)
        if in_task.get():
            use_one_thread(estimator)
        needs_groups = keep_groups_whole(estimator, task, label)
        options, settings = fit_arguments(estimator, task, needs_groups, label)
        target = task.target.astype(int if classifies else float)
        with intercepting() as caught, config_context(**settings):
            try:
                estimator.fit(task.features.copy(), target, **options)
            except Exception as error:
                raise LearnerError(f"{label} failed to fit: {error}") from error
        for text, one in {str(one.message): one for one in caught}.items():
            if issubclass(one.category, _DEPRECATIONS):  # about the code, not the fit
                pass_on(one)
            else:
                warn(
                    "learner-warned",
                    f"{label} warned: {text}",
                    learner=label,
                    text=text,
                )
        return _SklearnModel(estimator, classifies, task.binary, label, _remedy(task))


@dataclass(frozen=True, eq=False)
class _SklearnModel(Model):
    estimator: Any
    classifies: bool
    binary: bool
    label: str
    remedy: str  # for unusable predictions

    @warning_state_kept()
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
        return checked_predictions(values, self.binary, self.label, self.remedy)


def _remedy(task: Task) -> str:
    if not task.binary:
        return "Use another estimator."
    if task.role in ("outcome", "event"):
        return "Use a classifier."
    return (
        "Use a classifier in its place, and for a continuous outcome keep the "
        f"regressor as {argument('outcome_model')}."
    )


def _classifies(estimator: Any) -> bool:
    from sklearn.base import is_classifier, is_regressor

    # is_classifier misses classes with their mixins in the wrong order, and their
    # predict would give labels in place of probabilities.
    return is_classifier(estimator) or (
        hasattr(estimator, "predict_proba") and not is_regressor(estimator)
    )


def _is_rigid(estimator: Any) -> bool:
    if is_a(estimator, "Pipeline"):
        steps = [step for _, step in estimator.steps]
        return all(step in (None, "passthrough") or _is_rigid(step) for step in steps)
    kind = type(estimator)
    return kind.__module__.startswith("sklearn.") and kind.__name__ in _RIGID
