"""Reaching the parts of a composite estimator with seeds, threads and folds.

`label` names the estimator in messages. Functions that change an estimator are given
a clone.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pylocpce._arrays import Indices
from pylocpce.errors import DataError, warn
from pylocpce.learners.base import Task
from pylocpce.learners.common import has_repeats, validation_folds

_DEFAULT_INNER_FOLDS = 5  # what cv=None means to scikit-learn
_GROUP_SPLITTERS = (
    "GroupKFold StratifiedGroupKFold GroupShuffleSplit LeaveOneGroupOut LeavePGroupsOut"
).split()


def is_a(value: Any, *names: str) -> bool:
    """Whether it is of one of scikit-learn's classes, without importing them all."""
    return any(
        kind.__name__ in names and kind.__module__.startswith("sklearn.")
        for kind in type(value).__mro__
    )


def parts(value: Any) -> Iterator[Any]:
    """An estimator and all those inside it, a search's candidates among them."""
    if isinstance(value, Mapping):
        value = [value[name] for name in sorted(value, key=str)]
    if isinstance(value, (list, tuple)):
        for entry in value:
            yield from parts(entry)
    elif hasattr(value, "get_params") and not isinstance(value, type):
        yield value
        yield from parts(value.get_params(deep=False))


def complete_stacks(estimator: Any) -> None:
    """Name a stack's default final estimator; until then it denies that it predicts."""
    from sklearn.linear_model import LogisticRegression, RidgeCV

    for part in parts(estimator):
        if is_a(part, "StackingRegressor") and part.final_estimator is None:
            part.set_params(final_estimator=RidgeCV())
        elif is_a(part, "StackingClassifier") and part.final_estimator is None:
            part.set_params(final_estimator=LogisticRegression())


def seed_parts(estimator: Any, seed: int) -> None:
    """Draw every unset `random_state` from the seed."""
    rng = np.random.default_rng(seed)
    for part in parts(estimator):
        for name, value in sorted(part.get_params(deep=True).items()):
            if name.rpartition("__")[2] == "random_state" and value is None:
                part.set_params(**{name: int(rng.integers(2**31))})
            elif hasattr(value, "split") and getattr(value, "random_state", 0) is None:
                # A splitter, such as KFold(shuffle=True), has no get_params.
                value.random_state = int(rng.integers(2**31))


def use_one_thread(estimator: Any) -> None:
    """To other libraries, such as LightGBM, an unset `n_jobs` means every core."""
    for part in parts(estimator):
        # To scikit-learn it means one, and some of its estimators warn if it is set.
        foreign = not type(part).__init__.__module__.startswith("sklearn.")
        if foreign and part.get_params(deep=False).get("n_jobs", 1) is None:
            part.set_params(n_jobs=1)


def keep_groups_whole(estimator: Any, task: Task, label: str) -> bool:
    """Give inner cross-validation folds of whole groups, where its rows are known.

    Returns whether a deeper splitter still has to be sent the groups.
    """
    on_all_rows, needs_groups = list(_parts_on_all_rows(estimator)), False
    for part in list(parts(estimator)):
        settings = part.get_params(deep=False)
        if "cv" not in settings:
            continue
        cv, reachable = settings["cv"], any(part is other for other in on_all_rows)
        if is_a(cv, *_GROUP_SPLITTERS):
            if reachable:
                part.set_params(cv=_splits_by(cv, task, label))
            needs_groups |= not reachable
        elif has_repeats(task):
            if reachable and (cv is None or isinstance(cv, (int, np.integer))):
                part.set_params(cv=_splits(task, int(cv or _DEFAULT_INNER_FOLDS)))
            else:
                warn(
                    "folds-split-clusters",
                    f"{label} cross-validates in {type(part).__name__}, which may put "
                    "rows of one patient or cluster in different folds and so tune "
                    "towards overfitting. Give it cv=GroupKFold().",
                    learner=label,
                )
    return needs_groups


def _parts_on_all_rows(estimator: Any) -> Iterator[Any]:
    """The parts that are fitted once, on the task's rows in their order."""
    if not is_a(estimator, "TargetEncoder"):  # which takes only a number of folds
        yield estimator
    inner = []
    if is_a(estimator, "Pipeline"):
        inner = [step for _, step in estimator.steps]
    elif is_a(estimator, "VotingRegressor", "VotingClassifier"):
        inner = [member for _, member in estimator.estimators]
    elif is_a(estimator, "StackingRegressor", "StackingClassifier"):
        inner = [estimator.final_estimator]
    elif is_a(estimator, "TransformedTargetRegressor"):
        inner = [estimator.regressor]
    elif is_a(estimator, "SelectFromModel"):
        inner = [estimator.estimator]
    for part in inner:
        yield from _parts_on_all_rows(part)


def _splits(task: Task, count: int) -> list[tuple[Indices, Indices]]:
    folds = validation_folds(task, count)
    return [
        (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))
        for fold in np.unique(folds)
    ]


def _splits_by(splitter: Any, task: Task, label: str) -> list[tuple[Indices, Indices]]:
    try:
        return list(splitter.split(task.features, task.target, task.groups))
    except ValueError as error:
        raise DataError(f"{label} cannot use cv={splitter}: {error}") from error
