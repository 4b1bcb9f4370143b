"""One SuperLearner fit: what is sent to R, what R reports, and its predictions."""

import itertools
import re
import weakref
from collections.abc import Sequence
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
import pandas as pd

from pylocpce._arrays import Array
from pylocpce._spelling import argument
from pylocpce.errors import LearnerError, warn
from pylocpce.learners import r_session
from pylocpce.learners.base import Model, Task
from pylocpce.learners.common import (
    MeanModel,
    checked_predictions,
    is_weighted,
    validation_folds,
    weighted_mean,
)

_ROWS_PER_CALL = 50_000
_NO_CHANCE = 1e-8  # a convention: below one patient in the largest table allowed
# Standardizing leaves rounding errors that depend on the target's origin and unit,
# and nnet magnifies them into another fit. Steps this coarse remove them.
_TARGET_STEP = 2.0**-24

# Wrappers evaluate their arguments among the columns, where these would shadow them.
_RESERVED = frozenset(
    "Y X newX family obsWeights id if else repeat while function for in next break "
    "TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ NA_character_ NA_complex_".split()
)
# Remarks on a fit that stays usable; cross-validation judges what it is worth.
_HARMLESS = re.compile(
    "rank-deficient|non-integer #successes|fitted probabilities numerically 0 or 1"
    "|did not converge|less than minscreen|standard deviation is zero"
    "|mgcv and gam packages|was built under R version"
)

_handles = itertools.count()
_discarded: "SimpleQueue[str]" = SimpleQueue()


class SuperLearnerModel(Model):
    """A fit that lives in this process's R until the model is dropped."""

    def __init__(self, task: Task, arguments: dict[str, Any]) -> None:
        self._handle = str(next(_handles))
        self._role, self._binary = task.role, task.binary
        # Only queued: the collector may run this in the middle of a call to R.
        weakref.finalize(self, _discarded.put, self._handle)
        self.report = self._call("fit_superlearner", **arguments)

    def predict(self, features: Array) -> Array:
        predictions = np.empty(len(features))
        for start in range(0, len(features), _ROWS_PER_CALL):
            rows = slice(start, start + _ROWS_PER_CALL)
            reply = self._call("predict_superlearner", features=features[rows])
            predictions[rows] = reply["prediction"]
        return self._checked(predictions)

    def predict_along(self, features: Array, values: Array) -> Array:
        table = np.empty((len(features), len(values)))
        step = max(1, _ROWS_PER_CALL // len(values))
        for start in range(0, len(features), step):
            rows = slice(start, start + step)
            reply = self._call(
                "predict_superlearner_along", features=features[rows], values=values
            )
            table[rows] = reply["prediction"].reshape(len(values), -1).T
        return self._checked(table)

    def members(self) -> pd.DataFrame:
        columns = ("learner", "weight", "cv_risk")
        table = pd.DataFrame({name: self.report[name] for name in columns})
        table.loc[self.report["failed"] > 0, "cv_risk"] = np.nan
        return table

    def __reduce__(self) -> Any:
        raise TypeError("A SuperLearner fit lives in R; pickle its learner instead.")

    def _call(self, function: str, **arguments: Any) -> dict[str, Any]:
        try:
            return r_session.call(function, handle=self._handle, **arguments)
        except LearnerError as error:
            raise LearnerError(f"In the {self._role} model, {error}") from None

    def _checked(self, predictions: Array) -> Array:
        return checked_predictions(
            predictions,
            self._binary,
            f"The {self._role} model's SuperLearner",
            f"Take the wrapper at fault out of {argument('library')}.",
        )


def fit_in_r(
    task: Task,
    entries: Sequence[Sequence[str]],
    method: str,
    cv_folds: int,
    source_text: str,
) -> Model:
    """Run SuperLearner on the task, and pass on what the user should know."""
    release_fits()
    task = replace(task, target=np.round(task.target / _TARGET_STEP) * _TARGET_STEP)
    sizes = [len(entry) for entry in entries]
    model = SuperLearnerModel(
        task,
        dict(
            features=task.features,
            columns=r_column_names(task.names),
            target=task.target,
            binary=bool(task.binary),
            weights=task.weights,
            weighted=is_weighted(task),
            groups=np.unique(task.groups, return_inverse=True)[1] + 1,
            folds=validation_folds(task, cv_folds),
            functions=[name for entry in entries for name in entry],
            entry_of_function=np.repeat(np.arange(len(entries)), sizes),
            method=method,
            source_text=source_text,
            seed=int(task.seed) % 2**31,
        ),
    )
    report = model.report
    _announce_failures(task, report, {name for entry in entries for name in entry[1:]})
    if not report["used"].any():
        return _mean_instead(task, model, "gave every learner weight zero")
    if task.binary and _is_certain_of_one_class(model.predict(task.features)):
        return _mean_instead(task, model, "gave one class no chance in any row")
    _announce_remarks(task, report)
    return model


def release_fits() -> int:
    """Free the fits of dropped models, and count those that R still holds."""
    handles = []
    try:
        while True:
            handles.append(_discarded.get_nowait())
    except Empty:
        return int(r_session.call("forget_fits", handles=handles)["kept"][0])


def r_column_names(names: Sequence[str]) -> list[str]:
    """Names that are safe in the formulas that wrappers paste together.

    >>> r_column_names(["age", "Y", "CD4 count", "CD4-count", "2nd"])
    ['age', 'x_Y', 'CD4_count', 'CD4_count_', 'x_2nd']
    """
    safe: list[str] = []
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_.]", "_", name)[:100]
        if plain in _RESERVED or not plain[:1].isalpha():
            plain = f"x_{plain}"
        while plain in safe or (plain != name and plain in names):
            plain += "_"
        safe.append(plain)
    return safe


def _announce_failures(task: Task, report: dict[str, Any], screeners: set[str]) -> None:
    reasons = dict(zip(report["error_from"], report["error_text"]))
    for index in np.flatnonzero(report["failed"]):
        learner = report["learner"][index]
        reason = reasons.get(report["wrapper"][index], "no reason given").strip()
        if report["weight"][index] != 0:
            raise LearnerError(
                f"{learner} failed in the {task.role} model ({reason}), yet method= "
                f"gave it weight. Take it out of {argument('library')}."
            )
        warn(
            "learner-failed",
            f"{learner} failed in the {task.role} model and has weight zero: {reason}. "
            f"Correct it, or take it out of {argument('library')}.",
            learner=learner,
            role=task.role,
        )
    for screener in sorted(screeners & reasons.keys()):
        warn(
            "screen-failed",
            f"{screener} failed in the {task.role} model, so every column was kept: "
            f"{reasons[screener].strip()}. Correct it, or take it out of "
            f"{argument('library')}.",
            screen=screener,
            role=task.role,
        )


def _announce_remarks(task: Task, report: dict[str, Any]) -> None:
    wrappers = np.array(report["wrapper"])
    used = report["used"] > 0
    unused = set(wrappers) - set(wrappers[used])
    for name, text in zip(report["warning_from"], report["warning_text"]):
        if name not in unused and not _HARMLESS.search(text):
            warn(
                "learner-warned",
                f"{name} warned in the {task.role} model: {text.strip()}",
                learner=name,
                text=text.strip(),
            )
    if unweighted := report["unweighted"]:
        warn(
            "learner-ignores-weights",
            f"The {task.role} model uses {', '.join(unweighted)}, which R fits without "
            "the weights; they reach only the cross-validation. Choose wrappers that "
            f"take weights in {argument('library')} ('SL.earth.weighted' for "
            f"'SL.earth'), or use {argument('learner', 'python')}.",
            learners=list(unweighted),
            role=task.role,
        )
    if splitting := report["splitting"]:
        warn(
            "folds-split-clusters",
            f"The {task.role} model uses {', '.join(splitting)}, whose own "
            "cross-validation puts rows of one patient or cluster in different folds "
            "and so tunes towards overfitting. Make the folds from `id` in a wrapper "
            f"of your own, or take it out of {argument('library')}.",
            learner=", ".join(splitting),
        )


def _is_certain_of_one_class(probabilities: Array) -> bool:
    return bool(
        probabilities.max() < _NO_CHANCE or probabilities.min() > 1 - _NO_CHANCE
    )


def _mean_instead(task: Task, model: SuperLearnerModel, fault: str) -> Model:
    # R would predict a constant that is neither the mean nor a usable probability.
    warn(
        "no-learner-predicts",
        f"SuperLearner {fault} in the {task.role} model, as no learner predicts the "
        "target. The target's mean is used in their place.",
        role=task.role,
    )
    mean = pd.DataFrame({"learner": ["mean"], "weight": [1.0], "cv_risk": [np.nan]})
    members = pd.concat([model.members().assign(weight=0.0), mean], ignore_index=True)
    return MeanModel(weighted_mean(task), members)
