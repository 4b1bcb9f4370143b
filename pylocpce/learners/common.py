"""Steps that several learners share: folds, the mean as a model, checked output."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Indices
from pylocpce._spelling import argument
from pylocpce.errors import DataError, LearnerError, warn
from pylocpce.learners.base import Model, Task, assign_folds

_ROUNDING = 1e-9  # far above the error of a sum of probabilities, far below a fault


@dataclass(frozen=True, eq=False)
class MeanModel(Model):
    """The same prediction for every row."""

    mean: float
    table: pd.DataFrame | None = None

    def predict(self, features: Array) -> Array:
        return np.full(len(features), self.mean)

    def predict_along(self, features: Array, values: Array) -> Array:
        return np.full((len(features), len(values)), self.mean)

    def members(self) -> pd.DataFrame | None:
        return None if self.table is None else self.table.copy()


def weighted_mean(task: Task) -> float:
    """The best prediction that uses no feature."""
    return float(np.average(task.target, weights=task.weights))


def is_weighted(task: Task) -> bool:
    """Whether the weights differ by more than rounding."""
    return bool(np.ptp(task.weights) > 1e-12)


def has_repeats(task: Task) -> bool:
    """Whether any patient or cluster has several rows."""
    return len(np.unique(task.groups)) < len(task.groups)


def nothing_to_learn(task: Task) -> bool:
    """Whether the mean is the whole regression: no feature varies, or no target."""
    return not (np.ptp(task.features, axis=0).any() and np.ptp(task.target))


def validation_folds(task: Task, count: int) -> Indices:
    """The task's cross-validation folds, from zero; no more of them than groups."""
    groups = len(np.unique(task.groups))
    if groups < 2:
        raise DataError(
            f"The {task.role} model needs at least two patients or clusters to "
            f"cross-validate. Check {argument('cluster')}, or use "
            f"{argument('learner', 'linear')}."
        )
    if groups < count:
        warn(
            "few-units-for-folds",
            f"The {task.role} model has fewer patients or clusters than its {count} "
            "cross-validation folds, so it leaves out one at a time.",
            role=task.role,
            folds=count,
        )
    return assign_folds(task.groups, task.target, min(count, groups), task.seed)


def advice_for_continuous(task: Task, able: str, unable: str) -> str:
    """How to give one model to an `able` learner, and leave the others as they are."""
    if task.role == "intermediate":
        return f"Give {able} to FlexibleScore."
    return (
        f"Give {able} as {argument('outcome_model')}, and {unable} as "
        f"{argument('learner')}, which then fits the propensity and every other "
        "yes-or-no model."
    )


def checked_predictions(values: Array, binary: bool, model: str, remedy: str) -> Array:
    """Refuse what is not a number, or not a probability where one is due."""
    if not np.isfinite(values).all():
        raise LearnerError(f"{model} predicts missing or infinite values. {remedy}")
    if not binary or not values.size:
        return values
    low, high = values.min(), values.max()
    if low < -_ROUNDING or high > 1 + _ROUNDING:
        raise LearnerError(
            f"{model} predicts values from {low:.3g} to {high:.3g} where "
            f"probabilities are needed. {remedy}"
        )
    return np.clip(values, 0.0, 1.0)
