"""The tables behind the diagnostics: a row per patient, and a row per arm."""


import numpy as np
import pandas as pd

from pylocpce.inference.modelled import ModelledStudy
from pylocpce.learners.base import Learner
from pylocpce.learners.crossfit import standardize_covariates
from pylocpce.nuisances.learning import fit_outcome
from pylocpce.scores.margin import observed_scores

_ROWS_COMPARED = 5000


def patient_table(modelled: ModelledStudy, other: Learner, seed: int) -> pd.DataFrame:
    """A row per patient, with a second outcome model's fit for up to 5,000 of them."""
    study, nuisances = modelled.study, modelled.nuisances
    rows = np.sort(np.random.default_rng(seed).permutation(study.n)[:_ROWS_COMPARED])
    sample = study.take(rows)
    covariates = standardize_covariates(sample.covariates, sample.weights)
    compared = np.full(study.n, np.nan)
    compared[rows] = (
        sample.outcome - fit_outcome(sample, covariates, other, None, seed).residual
    )
    return pd.DataFrame(
        {
            "treated": study.treatment == 1,
            "weight": study.weights,
            "intermediate": study.intermediate,
            "normal_score": observed_scores(
                nuisances.margins, study.treatment, study.intermediate
            ),
            "propensity": modelled.unclipped_propensity,
            "clipped": modelled.unclipped_propensity != nuisances.propensity,
            "fitted": study.outcome - nuisances.residual,
            "residual": nuisances.residual,
            "fitted_other": compared,
        }
    )


def overlap_table(modelled: ModelledStudy) -> pd.DataFrame:
    nuisances, labels, rows = modelled.nuisances, modelled.study.labels, []
    for arm, label in ((1, labels.treated), (0, labels.control)):
        own = nuisances.treatment == arm
        propensity = modelled.unclipped_propensity[own]
        weights = (nuisances.weights * nuisances.inverse_propensity[:, arm])[own]
        rows.append(
            {
                "arm": label,
                "patients": int(own.sum()),
                "effective_size": weights.sum() ** 2 / (weights @ weights),
                "propensity_min": propensity.min(),
                "propensity_max": propensity.max(),
                "clipped": int(np.sum(propensity != nuisances.propensity[own])),
            }
        )
    return pd.DataFrame(rows)
