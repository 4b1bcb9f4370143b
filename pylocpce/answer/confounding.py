"""Confounding of the treatment: signs of it, and how much would undo the effect."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pylocpce._arrays import Array
from pylocpce._spelling import spelt
from pylocpce.analyses.average_effects import average_effects
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.answer.options import AnalysisOptions
from pylocpce.data.study import Study
from pylocpce.errors import collect_warnings, warn
from pylocpce.inference.clusters import cluster_sums
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.inference.stacked import Estimate
from pylocpce.learners.crossfit import standardize_covariates
from pylocpce.presentation.wording import p_text

_CLEARLY = 0.001  # a convention: one randomized trial in a thousand gets the warning
# From a standardized difference to a log risk ratio (VanderWeele and Ding 2017).
_LOG_RATIO_PER_SD = 0.91


@dataclass(frozen=True, eq=False)
class Confounding:
    balance: pd.DataFrame  # standardized differences, before and after weighting
    e_value: float  # NaN where there is no average effect on the outcome
    e_value_of_limit: float  # of the confidence limit nearer no effect
    outcome_sd: float | None  # None for a risk

    @property
    def is_approximate(self) -> bool:
        return self.outcome_sd is not None

    def of_effect(self, effect: Interval) -> "Confounding":
        """For this log risk ratio, or this difference if the outcome is no risk."""
        factor = 1.0 if self.outcome_sd is None else _LOG_RATIO_PER_SD / self.outcome_sd
        nearest = min(abs(effect.conf_low), abs(effect.conf_high)) * abs(effect.sign)
        values = _e_value(factor * effect.estimate), _e_value(factor * nearest)
        return replace(self, e_value=values[0], e_value_of_limit=values[1])

    def of_means(
        self, control: Estimate, treated: Estimate, level: float
    ) -> "Confounding":
        if self.outcome_sd is None:
            control, treated = control.log(), treated.log()
        return self.of_effect(Interval.of_row((treated - control).row(level)))


def assess_confounding(fit: FitState, options: AnalysisOptions) -> Confounding:
    modelled = fit._modelled
    is_risk = modelled.study.binary
    with collect_warnings():  # the average effects have given them
        effect = average_effects(
            fit,
            effect="risk_ratio" if is_risk else "difference",
            se=options.se,
            **options.intervals,
        )
    ends = effect.tidy().loc[1, ["estimate", "conf_low", "conf_high"]].to_numpy(float)
    spread = None if is_risk else _outcome_sd(modelled)
    found = Confounding(_balance(modelled), math.nan, math.nan, spread)
    return found.of_effect(Interval(*(np.log(ends) if is_risk else ends)))


def _e_value(log_ratio: float) -> float:
    ratio = math.exp(abs(log_ratio))
    return ratio + math.sqrt(ratio * (ratio - 1))


def _outcome_sd(modelled: ModelledStudy) -> float:
    """Within the arms, with the known outcomes weighted to stand for all."""
    study, attrition = modelled.study, modelled.nuisances.attrition
    weights = study.weights * (1 if attrition is None else attrition.weight)
    known = study.outcome_known
    variances = [
        _moments(study.outcome[known], (weights * (study.treatment == arm))[known])[1]
        for arm in (0, 1)
    ]
    return float(np.sqrt(np.mean(variances)))


def _moments(values: Array, weights: Array) -> tuple[Array, Array]:
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.average((values - mean) ** 2, axis=0, weights=weights)


def _balance(modelled: ModelledStudy) -> pd.DataFrame:
    """Both columns are in one unit, so that only a change in the means shows."""
    study, inverse = modelled.study, modelled.nuisances.inverse_propensity
    if not study.covariate_names:
        return pd.DataFrame(columns=["covariate", "before", "after"])
    (control, v0), (treated, v1) = (
        _moments(study.covariates, study.weights * (study.treatment == arm))
        for arm in (0, 1)
    )
    weighted = [_moments(study.covariates, study.weights * w)[0] for w in inverse.T]
    with np.errstate(divide="ignore", invalid="ignore"):
        differences = np.array([treated - control, weighted[1] - weighted[0]])
        before, after = differences / np.sqrt((v0 + v1) / 2)
    names = [study.labels.text(name) for name in study.covariate_names]
    return pd.DataFrame(dict(covariate=names, before=before, after=after))


def imbalance_p_value(study: Study) -> float:
    """The score test that no covariate predicts the arm, beyond a known propensity.

    The variance is taken under that hypothesis, by cluster (Hansen and Bowers 2008).
    """
    if not study.covariate_names:
        return 1.0
    weights, known = study.weights, study.known_propensity
    share = np.full(study.n, np.average(study.treatment, weights=weights))
    chance = share if known is None else known
    standardized = standardize_covariates(study.covariates, weights)
    terms = (weights * (study.treatment - chance))[:, None] * standardized
    scores = cluster_sums(terms, study.groups)
    # The statistic is the length of the projection of a column of ones on the scores.
    slopes, _, rank, _ = np.linalg.lstsq(scores, np.ones(len(scores)), rcond=None)
    return float(chdtrc(rank, scores.sum(axis=0) @ slopes)) if rank else 1.0


def warn_if_arm_is_predicted(study: Study) -> None:
    if (p_value := imbalance_p_value(study)) < _CLEARLY:
        no = spelt("randomized=False", "--no-randomized")
        yes = spelt("randomized=True", "--randomized")
        warn(
            "covariates-predict-arm",
            f"The covariates clearly predict {study.labels.treatment!r} "
            f"({p_text(p_value)}), which is not expected of a randomized trial. If "
            f"this study is observational, give {no}. If it was randomized, check that "
            "every covariate was measured before treatment and that the rows left out "
            f"did not unbalance the arms; {yes} then ends this warning.",
            column=study.labels.treatment,
            p_value=p_value,
        )
