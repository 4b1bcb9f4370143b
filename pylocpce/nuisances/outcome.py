"""The outcome model: its fit, its residuals, and each patient's curve in m."""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.learners.base import Learner
from pylocpce.learners.crossfit import FoldModels, centre_and_spread
from pylocpce.learners.linear import LinearLearner, by_column
from pylocpce.nuisances.arrays import Attrition
from pylocpce.nuisances.curves import PiecewiseLines, tabulate
from pylocpce.nuisances.kinds import describe_loss
from pylocpce.nuisances.regression import Predictors, Regression, Trainer


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """The learner may work in standard units, and this answers in the user's."""

    models: FoldModels
    centre: float
    spread: float
    is_straight: bool  # in m

    def predict(self, features: Array) -> Array:
        return self.centre + self.spread * self.models.predict(features)


def fit_outcome(trainer: Trainer, learner: Learner, stated: Regression) -> OutcomeModel:
    study, centre, spread = trainer.study, 0.0, 1.0
    is_linear = isinstance(learner, LinearLearner)
    if not stated.binary and not learner.takes_own_units:
        weights = study.weights if stated.rows is None else study.weights * stated.rows
        centre, spread = centre_and_spread(stated.target, weights)
    standardized = replace(stated, target=(stated.target - centre) / spread)
    models = trainer.fit(learner, standardized)
    return OutcomeModel(models, centre, spread, is_linear and not stated.binary)


def learn_outcome(
    trainer: Trainer,
    predictors: Predictors,
    learner: Learner,
    auxiliary: Learner | None,
    floor: float,
) -> tuple[OutcomeModel, Array, Attrition | None]:
    """The model, and residuals that add up with it to the (pseudo-)outcome."""
    study = trainer.study
    loss = describe_loss(study, predictors, trainer.edition)
    if loss is None:
        stated = predictors.regression("outcome", study.outcome, study.binary)
        model = fit_outcome(trainer, learner, stated)
        return model, study.outcome - model.predict(stated.features), None
    assert auxiliary is not None
    # A restricted mean is regressed on its pseudo-outcome, which needs a risk first.
    is_final = loss.response.role == "outcome"
    hazard = loss.learn_hazard(trainer, auxiliary)
    model = fit_outcome(trainer, learner if is_final else auxiliary, loss.response)
    fitted = mean = model.predict(loss.response.features)
    pseudo, weight = loss.pseudo_outcome(fitted, hazard, floor)
    if not is_final:
        stated = predictors.regression("outcome", pseudo, False)
        model = fit_outcome(trainer, learner, stated)
        mean = model.predict(stated.features)
    return model, pseudo - mean, Attrition(fitted, hazard, weight, floor)


def outcome_curves(
    study: Study,
    predictors: Predictors,
    model: OutcomeModel,
    size: int,
) -> tuple[PiecewiseLines, PiecewiseLines]:
    """Within the assay's limits, if there are any."""
    covariates, n = predictors.within_limits, study.n
    under_arm = [by_column(covariates, np.full(n, arm)) for arm in (0.0, 1.0)]
    is_flat = 0 not in study.marker.arms  # under control
    varying = under_arm[is_flat:]

    def predict(values: Array) -> Array:
        tables = [model.models.predict_along(x, values).T for x in varying]
        out = np.empty((len(values), len(varying) * n))
        return np.concatenate(tables, axis=1, out=out)

    if model.is_straight or not study.marker.continuous_arms:
        nodes = np.array([0.0, 1.0])
        table = predict(nodes)
    else:
        nodes, table = tabulate(predict, predictors.marker[study.marker_rows], size)
    table *= model.spread
    table += model.centre
    control = table.T[:n]
    if is_flat:
        level = model.predict(by_column(under_arm[0], np.zeros(n)))
        control = np.tile(level, (len(nodes), 1)).T
    nodes = predictors.centre + predictors.spread * nodes
    return PiecewiseLines(nodes, control), PiecewiseLines(nodes, table.T[-n:])
