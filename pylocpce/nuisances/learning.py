"""Fitting the three nuisances: the only step that calls a learner."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce._arguments import derive_seed
from pylocpce._arrays import Array, Indices
from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.learners.base import Learner, Task
from pylocpce.learners.crossfit import (
    FoldModels,
    centre_and_spread,
    fit_folds,
    split,
    standardize_covariates,
)
from pylocpce.learners.linear import LinearLearner, by_column
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import TABLE_SIZE, Curves, tabulate
from pylocpce.scores.model import ScoreModel
from pylocpce.scores.parametric import ParametricScore


@dataclass(frozen=True)
class Recipe:
    """How to learn the nuisances of a study or of any resample of it."""

    propensity: Learner | None  # None when the study knows it
    outcome: Learner
    score_model: ScoreModel
    clip: float
    folds: int
    table_size: int = TABLE_SIZE

    @property
    def is_parametric(self) -> bool:
        learners = self.propensity or self.outcome, self.outcome
        linear = all(isinstance(learner, LinearLearner) for learner in learners)
        return linear and isinstance(self.score_model, ParametricScore)


@dataclass(frozen=True, eq=False)
class Training:
    nuisances: Nuisances
    unclipped_propensity: Array
    members: list[pd.DataFrame]


def learn(study: Study, recipe: Recipe, seed: int) -> Training:
    if study.treatment.min() == study.treatment.max():
        raise DataError("One arm has no patients.")
    covariates = standardize_covariates(study.covariates, study.weights)
    folds = split(study.groups, study.treatment, recipe.folds, seed)
    margins = recipe.score_model._fit(study, covariates, derive_seed(seed, 1))
    unclipped, members = _propensity(study, covariates, recipe, folds, seed)
    propensity = np.clip(unclipped, recipe.clip, 1 - recipe.clip)
    _check_positivity(propensity, study)
    outcome = fit_outcome(study, covariates, recipe.outcome, folds, seed)
    nuisances = Nuisances(
        study.treatment,
        study.intermediate,
        study.weights,
        propensity,
        outcome.residual,
        _curves(study, covariates, outcome, recipe),
        margins,
    )
    return Training(nuisances, unclipped, members + outcome.models.members())


def _propensity(
    study: Study, covariates: Array, recipe: Recipe, folds: Indices | None, seed: int
) -> tuple[Array, list[pd.DataFrame]]:
    if recipe.propensity is None:
        assert study.known_propensity is not None
        return study.known_propensity, []
    task = Task(
        role="propensity",
        features=covariates,
        names=study.covariate_names,
        target=study.treatment,
        binary=True,
        weights=study.relative_weights,
        groups=study.groups,
        seed=derive_seed(seed, 2),
    )
    models = fit_folds(recipe.propensity, task, folds)
    return models.predict(covariates), models.members()


def _check_positivity(propensity: Array, study: Study) -> None:
    impossible = int(np.sum(propensity == 1 - study.treatment))
    if impossible:
        raise DataError(
            f"The propensity model gives {impossible} patients no chance of the arm "
            "they were in, so their weights are infinite. Set clip above 0."
        )


@dataclass(frozen=True, eq=False)
class OutcomeFit:
    """The learner works in standard units; `y` and `m` hold (centre, spread)."""

    models: FoldModels
    residual: Array
    y: tuple[float, float]
    m: tuple[float, float]


def fit_outcome(
    study: Study, covariates: Array, learner: Learner, folds: Indices | None, seed: int
) -> OutcomeFit:
    m = centre_and_spread(study.intermediate, study.weights)
    y = (0.0, 1.0) if study.binary else centre_and_spread(study.outcome, study.weights)
    intermediate, labels = (study.intermediate - m[0]) / m[1], study.labels
    task = Task(
        role="outcome",
        features=by_column(covariates, study.treatment, intermediate),
        names=(*study.covariate_names, labels.treatment, labels.intermediate),
        target=(study.outcome - y[0]) / y[1],
        binary=study.binary,
        weights=study.relative_weights,
        groups=study.groups,
        seed=derive_seed(seed, 3),
    )
    models = fit_folds(learner, task, folds)
    return OutcomeFit(
        models, y[1] * (task.target - models.predict(task.features)), y, m
    )


def _curves(
    study: Study, covariates: Array, outcome: OutcomeFit, recipe: Recipe
) -> tuple[Curves, Curves]:
    under_arm = [by_column(covariates, np.full(study.n, arm)) for arm in (0.0, 1.0)]

    def predict(values: Array) -> Array:
        tables = [outcome.models.predict_along(x, values).T for x in under_arm]
        return np.concatenate(tables, axis=1, out=np.empty((len(values), 2 * study.n)))

    if isinstance(recipe.outcome, LinearLearner) and not study.binary:
        nodes = np.array([0.0, 1.0])
        table = predict(nodes)
    else:
        observed = (study.intermediate - outcome.m[0]) / outcome.m[1]
        nodes, table = tabulate(predict, observed, recipe.table_size)
    table *= outcome.y[1]
    table += outcome.y[0]
    nodes = outcome.m[0] + outcome.m[1] * nodes
    return Curves(nodes, table.T[: study.n]), Curves(nodes, table.T[study.n :])
