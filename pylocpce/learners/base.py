"""The interface that every learner stands behind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Indices

_CELLS_PER_PREDICTION = 4_000_000


@dataclass(frozen=True, eq=False)
class Task:
    """One regression. Continuous features arrive standardized, and targets mostly do.

    The features are X for the propensity, (X, Z) for the mean of M, and (X, Z, M)
    for the outcome, in that order. Censoring adds the period. X may have no columns.
    """

    role: str  # "intermediate", or one of those listed in nuisances/regression.py
    features: Array
    names: tuple[str, ...]
    target: Array
    binary: bool
    weights: Array  # positive, with mean one
    groups: Indices  # rows of one group share a cross-validation fold
    seed: int


class Model(ABC):
    """A fitted learner."""

    @abstractmethod
    def predict(self, features: Array) -> Array:
        """The conditional mean of each row: a probability for a binary target."""

    def predict_along(self, features: Array, values: Array) -> Array:
        """Predictions (rows x values) with each value as an added last feature."""
        table = np.empty((len(features), len(values)))
        width = features.shape[1] + 1
        step = max(1, _CELLS_PER_PREDICTION // (len(values) * width))
        for start in range(0, len(features), step):
            block = features[start : start + step]
            expanded = np.column_stack(
                [np.repeat(block, len(values), axis=0), np.tile(values, len(block))]
            )
            table[start : start + step] = self.predict(expanded).reshape(len(block), -1)
        return table

    def members(self) -> pd.DataFrame | None:
        """Columns learner, weight and cv_risk, if the model is an ensemble."""
        return None


class Learner(ABC):
    """A recipe for fitting; it must survive pickling, to reach the workers."""

    backend: ClassVar[str]  # "superlearner", "python", "linear" or "custom"
    takes_own_units: ClassVar[bool] = False  # of the outcome, as a model of counts must

    @property
    @abstractmethod
    def can_overfit(self) -> bool:
        """Whether `folds="auto"` should cross-fit this learner."""

    @abstractmethod
    def fit(self, task: Task) -> Model:
        """Fit without touching NumPy's or R's global random state."""

    def versions(self) -> dict[str, str]:
        """Versions of the software outside Python that this learner runs."""
        return {}


def assign_folds(groups: Indices, target: Array, count: int, seed: int) -> Indices:
    """A fold for each row: groups stay whole, and rare targets are spread out."""
    _, member = np.unique(groups, return_inverse=True)
    sizes = np.bincount(member)
    shuffled = np.random.default_rng(seed).permutation(len(sizes))
    share = np.bincount(member, weights=target) / sizes
    dealt = shuffled[np.argsort(share[shuffled], kind="stable")]
    fold_of_group = np.empty(len(sizes), dtype=np.intp)
    fold_of_group[dealt] = np.arange(len(sizes)) % count
    return fold_of_group[member]
