"""Standardizing a learner's inputs, and fitting it with or without cross-fitting."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pylocpce._arguments import derive_seed
from pylocpce._arrays import Array, Indices, Mask, Rows
from pylocpce._spelling import as_given
from pylocpce.errors import DataError, LearnerError
from pylocpce.learners.base import Learner, Model, Task, assign_folds

CROSS_FITTING_FOLDS = 5  # a convention: each model learns from 80% of the patients


def centre_and_spread(values: Array, weights: Array) -> tuple[float, float]:
    total = weights.sum()
    centre = float(weights @ values / total)
    spread = float(np.sqrt(weights @ (values - centre) ** 2 / total))
    return centre, spread or 1.0


def standardize_covariates(covariates: Array, weights: Array) -> Array:
    """Continuous columns to mean 0 and variance 1; 0/1 columns stay as they are."""
    columns, share = np.array(covariates.T, order="C"), weights / weights.sum()
    varies = (columns != columns[:, :1]).any(axis=1)
    continuous = (columns * (1 - columns)).any(axis=1) & varies
    columns -= ((columns @ share) * continuous)[:, None]
    columns *= (varies / np.where(continuous, np.sqrt(columns**2 @ share), 1))[
        :, None
    ]
    return columns.T


def split(groups: Indices, treatment: Array, count: int, seed: int) -> Indices | None:
    """Each row's fold, with both arms spread evenly; None for no cross-fitting."""
    if count == 1:
        return None
    smallest_arm = min(len(np.unique(groups[treatment == arm])) for arm in (0, 1))
    if count > smallest_arm:
        raise DataError(
            f"{as_given('folds', count)} is more than the {smallest_arm} patients or "
            "clusters of the smaller arm. Give fewer folds."
        )
    return assign_folds(groups, treatment, count, seed)


@dataclass(frozen=True, eq=False)
class FoldModels:
    """Models that each predict their own rows of the study."""

    role: str
    parts: list[tuple[Rows, Model]]

    def predict(self, features: Array) -> Array:
        result = np.empty(len(features))
        for rows, model in self.parts:
            result[rows] = model.predict(features[rows])
        return self._finite(result)

    def predict_along(self, features: Array, values: Array) -> Array:
        result = np.empty((len(features), len(values)))
        for rows, model in self.parts:
            result[rows] = model.predict_along(features[rows], values)
        return self._finite(result)

    def members(self) -> list[pd.DataFrame]:
        """The weights and risks of each fold's ensemble."""
        tables = [model.members() for _, model in self.parts]
        return [
            table.assign(nuisance=self.role, fold=fold)
            for fold, table in enumerate(tables, start=1)
            if table is not None
        ]

    def _finite(self, predictions: Array) -> Array:
        if not np.isfinite(predictions).all():
            raise LearnerError(
                f"The {self.role} model predicted missing or infinite values. It must "
                "accept any standardized input, also outside the observed range."
            )
        return predictions


def fit_folds(
    learner: Learner, task: Task, folds: Indices | None, rows: Mask | None = None
) -> FoldModels:
    """The models learn from `rows` alone, if given, and still predict for all."""
    if folds is None:
        whole = task if rows is None else _subset(task, rows, task.seed)
        return FoldModels(task.role, [(slice(None), learner.fit(whole))])
    parts: list[tuple[Rows, Model]] = []
    for fold in range(folds.max() + 1):
        train = folds != fold if rows is None else rows & (folds != fold)
        model = learner.fit(_subset(task, train, derive_seed(task.seed, fold)))
        parts.append((np.flatnonzero(folds == fold), model))
    return FoldModels(task.role, parts)


def _subset(task: Task, rows: Mask, seed: int) -> Task:
    if not rows.any():
        raise DataError(
            f"The {task.role} model has no patients to learn from. If it is "
            "cross-fitted, give fewer folds."
        )
    return replace(
        task,
        features=task.features[rows],
        target=task.target[rows],
        weights=task.weights[rows] / task.weights[rows].mean(),
        groups=task.groups[rows],
        seed=seed,
    )
