"""The law of a marker that is binary, or that sits at an assay's lower limit."""

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.learners.base import Learner
from pylocpce.nuisances.regression import Regression, Trainer
from pylocpce.scores.margin import Margin, Margins
from pylocpce.scores.residuals import Bernoulli


def marker_regression(study: Study, covariates: Array, arm: int) -> Regression:
    """P(M = 1 | X, Z = arm) of a binary marker."""
    role = "treated marker" if arm else "control marker"
    rows = study.treatment == arm
    names = study.covariate_names
    return Regression(role, covariates, names, study.intermediate, True, rows)


def limit_regression(study: Study, covariates: Array) -> Regression:
    """P(M is at the assay's limit | X, Z = 1)."""
    target, rows = study.at_limit.astype(np.float64), study.treatment == 1
    names = study.covariate_names
    return Regression("assay limit", covariates, names, target, True, rows)


def learn_probability(
    trainer: Trainer, learner: Learner, regression: Regression
) -> Array:
    """Exactly 0 or 1 if the target never varies, as under one-sided noncompliance."""
    seen = regression.target[regression.rows]
    if seen.min() == seen.max():
        return np.full(len(regression.target), seen[0])
    return trainer.fit(learner, regression).predict(regression.features)


def binary_margins(trainer: Trainer, learner: Learner, covariates: Array) -> Margins:
    """Each `location` is P(M = 1 | X) in that arm."""
    regressions = (marker_regression(trainer.study, covariates, arm) for arm in (0, 1))
    control, treated = (
        Margin(learn_probability(trainer, learner, each), np.ones(1), Bernoulli())
        for each in regressions
    )
    return control, treated
