"""The regressions on a set of markers that its proportion explained needs."""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.errors import collect_warnings, give
from pylocpce.learners.base import Learner
from pylocpce.learners.crossfit import split, standardize_covariates
from pylocpce.learners.linear import by_column
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.learning import Recipe
from pylocpce.nuisances.means import arm_means
from pylocpce.nuisances.regression import Regression, Trainer

_SUREST = 1e-6  # keeps the odds of a tree's pure leaf finite


@dataclass(frozen=True, eq=False)
class GivenMarkers:
    """Each array has a row for each patient.

    `stands_for` is 1 as a rule. At a landmark it is one over the chance of being
    followed that far, and 0 for those who were not, or whose outcome is settled.
    """

    markers: Array  # patients x markers
    outcome: Array  # or its pseudo-outcome, where some are missing or censored
    if_treated: Array  # mu_1(X, M)
    chance_treated: Array  # q = P(Z = 1 | X, M)
    stands_for: Array
    direct: Array  # E{mu_1(X, M) - Y | X, Z = 0}

    @property
    def odds_of_control(self) -> Array:
        chance = np.clip(self.chance_treated, _SUREST, 1 - _SUREST)
        return (1 - chance) / chance


@dataclass(frozen=True, eq=False)
class Learning:
    """Regressions on the covariates and more, with a fit's learners and folds."""

    trainer: Trainer
    recipe: Recipe

    @classmethod
    def of(cls, study: Study, recipe: Recipe, seed: int) -> "Learning":
        folds = split(study.groups, study.treatment, recipe.folds, seed)
        return cls(Trainer(study, folds, seed, recipe.edition), recipe)

    @property
    def study(self) -> Study:
        return self.trainer.study

    @property
    def of_chances(self) -> Learner:
        return self.recipe.auxiliary or self.recipe.propensity or self.recipe.outcome

    def features(self, markers: Array) -> tuple[Array, tuple[str, ...]]:
        study = self.study
        columns = by_column(study.covariates, markers)
        own = (f"marker {j + 1}" for j in range(markers.shape[1]))
        names = (*study.covariate_names, *own)
        return standardize_covariates(columns, study.weights), names

    def chance_treated(self, markers: Array) -> Array:
        features, names = self.features(markers)
        arm = self.study.treatment
        stated = Regression("arm-given-marker", features, names, arm, True)
        with collect_warnings() as notes:
            chance = self.trainer.fit(self.of_chances, stated).predict(features)
        # A marker that only the treated can have is harmless here, and one that only
        # controls have is the subject of the warning on overlap.
        for note in notes:
            if note.code != "separation":
                give(note)
        return chance


def from_nuisances(learning: Learning, units: Nuisances) -> GivenMarkers:
    """For a fit's own marker. Only q is new: the fit's models imply the others."""
    study, treated = learning.study, units.curves[1]
    marker = study.intermediate[:, None]
    known = study.outcome_known.all()
    _, eta = arm_means(replace(units, curves=(treated, treated)), 0)
    return GivenMarkers(
        marker,
        study.outcome if known else units.fitted + units.residual,
        treated.at(marker)[:, 0],
        learning.chance_treated(marker),
        np.ones(study.n),
        eta - arm_means(units, 0)[1],
    )
