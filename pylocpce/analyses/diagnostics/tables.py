"""The tables behind the diagnostics: a row per patient, and a row per arm."""

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, effective_size
from pylocpce.errors import collect_warnings, give
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.learners.base import Learner
from pylocpce.learners.crossfit import standardize_covariates
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.outcome import learn_outcome
from pylocpce.nuisances.regression import Predictors, Trainer
from pylocpce.scores.margin import observed_scores

_ROWS_COMPARED = 5000  # a convention, which bounds the time of the second fit


def patient_table(modelled: ModelledStudy, other: Learner, seed: int) -> pd.DataFrame:
    """A row per patient, with a second outcome model's fit for up to 5,000 of them."""
    study, nuisances = modelled.study, modelled.nuisances
    rows = np.sort(np.random.default_rng(seed).permutation(study.n)[:_ROWS_COMPARED])
    sample = study.take(rows)
    covariates = standardize_covariates(sample.covariates, sample.weights)
    predictors, attrition = Predictors.of(sample, covariates), nuisances.attrition
    floor = 0.0 if attrition is None else attrition.floor
    with collect_warnings() as notes:
        trainer = Trainer(sample, None, seed)
        model = learn_outcome(trainer, predictors, other, other, floor)[0]
    for note in notes:
        give(note.within("In the fit made for comparison, which no estimate uses"))
    compared, scores = np.full((2, study.n), np.nan)
    compared[rows] = model.predict(predictors.features)
    if study.marker.continuous_arms:
        every = observed_scores(nuisances.margins, study.treatment, study.intermediate)
        scores[study.marker_rows] = every[study.marker_rows]
    fitted = (
        study.outcome - nuisances.residual if attrition is None else nuisances.fitted
    )
    shown = np.where(study.outcome_exists, 1, np.nan)
    return pd.DataFrame(
        {
            "treated": study.treatment == 1,
            "weight": study.weights,
            "intermediate": study.intermediate,
            "normal_score": scores,
            "propensity": modelled.unclipped_propensity,
            "clipped": modelled.unclipped_propensity != nuisances.propensity,
            "fitted": fitted * shown,
            "residual": nuisances.residual * shown,
            "fitted_other": compared * shown,
            "outcome_weight": _outcome_weights(nuisances),
        }
    )


def overlap_table(modelled: ModelledStudy) -> pd.DataFrame:
    nuisances, labels, rows = modelled.nuisances, modelled.study.labels, []
    for arm, label in ((1, labels.treated), (0, labels.control)):
        own = nuisances.treatment == arm
        propensity = modelled.unclipped_propensity[own]
        weights = (nuisances.weights * nuisances.inverse_propensity[:, arm])[own]
        for_loss = _outcome_weights(nuisances)[own]
        rows.append(
            {
                "arm": label,
                "patients": int(own.sum()),
                "effective_size": effective_size(weights),
                "propensity_min": propensity.min(),
                "propensity_max": propensity.max(),
                "clipped": int(np.sum(propensity != nuisances.propensity[own])),
                "outcomes_known": np.count_nonzero(for_loss),
                "outcome_weight_max": for_loss.max(),
                "effective_outcomes": effective_size(weights * for_loss),
            }
        )
    return pd.DataFrame(rows)


def _outcome_weights(nuisances: Nuisances) -> Array:
    attrition = nuisances.attrition
    return np.ones(nuisances.n) if attrition is None else attrition.weight
