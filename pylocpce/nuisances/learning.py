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
from pylocpce.learners.linear import LinearLearner
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import TABLE_SIZE, Curves, tabulate
from pylocpce.scores.model import ScoreModel


@dataclass(frozen=True)
class Recipe:
    """How to learn the nuisances of a study or of any resample of it."""

    propensity: Learner | None  # None when the study knows it
    outcome: Learner
    score_model: ScoreModel
    clip: float
    folds: int
    table_size: int = TABLE_SIZE


@dataclass(frozen=True, eq=False)
class Learned:
    nuisances: Nuisances
    unclipped_propensity: Array
    members: list[pd.DataFrame]


def learn(study: Study, recipe: Recipe, seed: int) -> Learned:
    if study.treatment.min() == study.treatment.max():
        raise DataError("One arm has no patients.")
    covariates = standardize_covariates(study.covariates, study.weights)
    folds = split(study.groups, study.treatment, recipe.folds, seed)
    margins = recipe.score_model._fit(study, covariates, derive_seed(seed, 1))
    unclipped, members = _propensity(study, covariates, recipe, folds, seed)
    propensity = np.clip(unclipped, recipe.clip, 1 - recipe.clip)
    _check_positivity(propensity, study)
    residual, curves, models = _outcome(study, covariates, recipe, folds, seed)
    nuisances = Nuisances(
        study.treatment,
        study.intermediate,
        study.weights,
        propensity,
        residual,
        curves,
        margins,
    )
    return Learned(nuisances, unclipped, members + models.members())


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
        weights=study.weights / study.weights.mean(),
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


def _outcome(
    study: Study, covariates: Array, recipe: Recipe, folds: Indices | None, seed: int
) -> tuple[Array, tuple[Curves, Curves], FoldModels]:
    m_centre, m_spread = centre_and_spread(study.intermediate, study.weights)
    centre, spread = (
        (0.0, 1.0) if study.binary else centre_and_spread(study.outcome, study.weights)
    )
    intermediate = (study.intermediate - m_centre) / m_spread
    labels = study.labels
    task = Task(
        role="outcome",
        features=np.vstack([covariates.T, study.treatment, intermediate]).T,
        names=(*study.covariate_names, labels.treatment, labels.intermediate),
        target=(study.outcome - centre) / spread,
        binary=study.binary,
        weights=study.weights / study.weights.mean(),
        groups=study.groups,
        seed=derive_seed(seed, 3),
    )
    models = fit_folds(recipe.outcome, task, folds)
    under_arm = [np.vstack([covariates.T, np.full(study.n, z)]).T for z in (0.0, 1.0)]

    def predict(values: Array) -> Array:
        return np.array([models.predict_along(x, values) for x in under_arm])

    if isinstance(recipe.outcome, LinearLearner) and not study.binary:
        nodes = np.array([0.0, 1.0])
        table = predict(nodes)
    else:
        nodes, table = tabulate(predict, intermediate, recipe.table_size)
    table *= spread
    table += centre
    nodes = m_centre + m_spread * nodes
    residual = spread * (task.target - models.predict(task.features))
    return residual, (Curves(nodes, table[0]), Curves(nodes, table[1])), models
