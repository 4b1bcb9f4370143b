"""The law of the marker given X in each arm, and its chance of an assay's limit."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arguments import derive_seed
from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.learners.base import Learner
from pylocpce.nuisances.regression import LinearFit, Regression, Trainer
from pylocpce.scores.margin import Margin, Margins
from pylocpce.scores.model import Channel, ScoreModel, ScoreParameters
from pylocpce.scores.parametric import ParametricScore
from pylocpce.scores.residuals import Bernoulli, Normal


@dataclass(frozen=True, eq=False)
class MarkerLaw:
    """A density, from the score model."""

    study: Study
    covariates: Array
    model: ScoreModel | None  # None for the flexible model of a loaded fit

    def learn(self, trainer: Trainer, learner: Learner | None) -> Margins:
        assert self.model is not None
        seed = derive_seed(trainer.seed, 1)
        return continuous_margins(self.study, self.covariates, self.model, seed)

    def parameters(self, margins: Margins, linear: bool) -> ScoreParameters | None:
        """To stack, if it is parametric. `linear` says whether the learner was."""
        if not isinstance(self.model, ParametricScore):
            return None
        return self.model._parameters(self.study, self.covariates, margins)

    def precision(self, margin: Margin) -> Array:
        """Each unit's information on its location, up to a factor."""
        return margin.scale**-2


class LearnedChances(MarkerLaw):
    """Each `location` is P(M = 1 | X) in that arm, from the auxiliary learner."""

    def learn(self, trainer: Trainer, learner: Learner | None) -> Margins:
        assert learner is not None
        control, treated = (
            Margin(learn_probability(trainer, learner, each), np.ones(1), Bernoulli())
            for each in map(self._regression, (0, 1))
        )
        return control, treated

    def parameters(self, margins: Margins, linear: bool) -> ScoreParameters | None:
        if not linear:
            return None
        fits = [
            LinearFit.of(self._regression(arm), law.location, self.study.weights)
            for arm, law in enumerate(margins)
        ]
        own = np.repeat(np.eye(2), self.covariates.shape[1] + 1, axis=1)
        maps: dict[Channel, Array] = {
            ("location", (z,)): np.diag(own[z]) for z in (0, 1)
        }
        terms = np.hstack([fit.jacobian for fit in fits])
        return ScoreParameters(np.hstack([fit.influence for fit in fits]), terms, maps)

    def precision(self, margin: Margin) -> Array:
        variance = margin.location * (1 - margin.location)
        return 1 / np.where(variance > 1e-100, variance, np.inf)

    def _regression(self, arm: int) -> Regression:
        study, role = self.study, "treated marker" if arm else "control marker"
        names, rows = study.covariate_names, study.treatment == arm
        return Regression(role, self.covariates, names, study.intermediate, True, rows)


def continuous_margins(
    study: Study, covariates: Array, score_model: ScoreModel, seed: int
) -> Margins:
    if not len(study.treatment[study.marker_rows]):
        raise DataError("No treated patient is within the assay's limits.")
    margins = score_model._fit(study, covariates, seed)
    if 0 in study.marker.arms:
        return margins
    constant = np.full(study.n, study.intermediate[study.treatment.argmin()])
    return Margin(constant, np.array([study.intermediate_sd]), Normal()), margins[1]


def limit_regressions(study: Study, covariates: Array) -> dict[float, Regression]:
    """For each limit, the chance of it among the treated who are at none before it.

    So the chances cannot add up to more than one, whatever the learner.
    """
    regressions, names, rows = {}, study.covariate_names, study.treatment == 1
    for limit in study.marker.limits:
        at_it = rows & (study.intermediate == limit)
        target = at_it.astype(np.float64)
        regressions[limit] = Regression(
            "assay limit", covariates, names, target, True, rows
        )
        rows = rows & ~at_it
    return regressions


def learn_probability(
    trainer: Trainer, learner: Learner, regression: Regression
) -> Array:
    """Exactly 0 or 1 if the target never varies, as under one-sided noncompliance."""
    seen = regression.target[regression.rows]
    if seen.min() == seen.max():
        return np.full(len(regression.target), seen[0])
    return trainer.fit(learner, regression).predict(regression.features)
