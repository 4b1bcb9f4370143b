"""A score model with a learned mean and a kernel density of the residuals."""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arguments import derive_seed, flag
from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.learners.base import Learner, Task
from pylocpce.learners.choose import choose_learner
from pylocpce.learners.crossfit import (
    CROSS_FITTING_FOLDS,
    centre_and_spread,
    fit_folds,
    split,
)
from pylocpce.scores.margin import Margin, Margins
from pylocpce.scores.model import ScoreModel
from pylocpce.scores.residuals import KernelDensity


@dataclass(frozen=True)
class FlexibleScore(ScoreModel):
    """The marker is any learner's mean, plus a residual with a kernel density.

    Standard errors come from the bootstrap, unless the estimator is the robust one.

    Parameters
    ----------
    learner : default "auto"
        As in `pce.fit`. It is cross-fitted if it can overfit.
    by_arm : bool, default False
        Whether each arm has its own density.

    Examples
    --------
    >>> import pylocpce as pce
    >>> trial, model = pce.datasets.actg175(), pce.FlexibleScore("linear")
    >>> pce.fit(trial, "arms", "cd420", "cd496", learner="linear", score_model=model).n
    640
    """

    learner: object = "auto"
    by_arm: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "by_arm", flag("by_arm", self.by_arm))

    def _prepared(self) -> "FlexibleScore":
        return replace(self, learner=choose_learner(self.learner, "learner"))

    def _fit(self, study: Study, covariates: Array, seed: int) -> Margins:
        means = self._means(study, covariates, seed)
        treated = study.treatment == 1
        residuals = study.intermediate - np.where(treated, means[1], means[0])
        described, margins = study.marker_mask, []
        by_arm = self.by_arm and len(study.marker.arms) == 2
        for arm, mean in enumerate(means):
            rows = described & ((study.treatment == arm) | (not by_arm))
            weights = study.weights[rows]
            spread = centre_and_spread(residuals[rows], weights)[1]
            if np.ptp(residuals[rows]) < 1e-6 * np.ptp(study.intermediate):
                raise DataError(
                    "FlexibleScore's learner predicts the marker "
                    f"{study.labels.intermediate!r} exactly. Drop the covariate that "
                    "repeats it."
                )
            law = KernelDensity.of(residuals[rows] / spread, weights, len(weights))
            margins.append(Margin(mean, np.array([spread]), law))
        return margins[0], margins[1]

    def _means(self, study: Study, covariates: Array, seed: int) -> Array:
        assert isinstance(self.learner, Learner)
        rows, one_arm = study.marker_rows, len(study.marker.arms) == 1
        centre, spread = centre_and_spread(
            study.intermediate[rows], study.weights[rows]
        )
        width = covariates.shape[1] + (not one_arm)
        task = Task(
            role="intermediate",
            features=np.column_stack([covariates, study.treatment])[:, :width],
            names=(*study.covariate_names, study.labels.treatment)[:width],
            target=(study.intermediate - centre) / spread,
            binary=False,
            weights=study.relative_weights,
            groups=study.groups,
            seed=seed,
        )
        count = CROSS_FITTING_FOLDS if self.learner.can_overfit else 1
        folds = split(study.groups, study.treatment, count, derive_seed(seed, count))
        if one_arm:
            models = fit_folds(self.learner, task, folds, study.marker_mask)
            return np.tile(centre + spread * models.predict(covariates), (2, 1))
        models = fit_folds(self.learner, task, folds)
        return centre + spread * models.predict_along(covariates, np.arange(2.0)).T
