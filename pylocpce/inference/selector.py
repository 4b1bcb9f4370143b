"""Choosing the bandwidth from the data: the widest whose bias is still small.

The bias at h has two parts. One is the outcome model's own, the plug-in at h less
that at 0, which debiasing removes. The other is what that model misses. It makes the
residual correction C drift like h^2, so it is about (C(2h) - C(h)) / 3. Both are
measured at fixed reference strata, so the choice does not depend on the strata asked.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pylocpce._arrays import Array
from pylocpce.errors import DataError, warn
from pylocpce.estimation.estimator import Estimator, Target
from pylocpce.estimation.kernels import Kernel
from pylocpce.estimation.strata import Strata
from pylocpce.estimation.support import assess_support
from pylocpce.inference.fitted import Fitted
from pylocpce.scores.copula import Copula, equivalent_rho
from pylocpce.scores.residuals import weighted_quantile

BIAS_LIMIT = 0.3  # root mean square bias, in standard errors
_WIDEST = 0.5  # standard deviations of M
_STEPS_PER_DOUBLING = 2


@dataclass(frozen=True, eq=False)
class Choice:
    bandwidth: float
    path: pd.DataFrame


def choose_bandwidth(
    fitted: Fitted, copula: Copula, kernel: Kernel, debias: bool
) -> Choice:
    key = (copula, kernel.name, debias) if copula.__hash__ else None
    choice = fitted.bandwidth_choices.get(key) or _choose(
        fitted, copula, kernel, debias
    )
    if key is not None:
        fitted.bandwidth_choices[key] = choice
    if choice.path["bias_ratio"].iloc[0] > 1:
        warn(
            "Even the narrowest automatic bandwidth has a bias larger than its "
            "standard error, so intervals may miss. Try debias=True, or a more "
            "flexible outcome model."
        )
    return choice


def _choose(fitted: Fitted, copula: Copula, kernel: Kernel, debias: bool) -> Choice:
    base = Target(_reference_strata(fitted, copula), copula, np.nan, kernel, debias)
    rows = []
    for row in _scan(fitted, base):
        rows.append(row)
        if row["bias_ratio"] > BIAS_LIMIT:
            break
    if not rows:
        raise DataError(
            'bandwidth="auto" found no strata with patients of both arms nearby. Check '
            "that the arms overlap in the covariates, or give a bandwidth such as "
            "pce.sd(0.5)."
        )
    chosen = max(0, len(rows) - 1 - (rows[-1]["bias_ratio"] > BIAS_LIMIT))
    path = pd.DataFrame(rows).assign(chosen=np.arange(len(rows)) == chosen)
    return Choice(rows[chosen]["bandwidth"], path)


def _scan(fitted: Fitted, base: Target) -> Iterator[dict[str, float]]:
    """The path from the narrowest candidate up, computed only as far as it is read."""
    widest = _WIDEST * fitted.study.intermediate_sd / base.kernel.sd

    @lru_cache(maxsize=2 * _STEPS_PER_DOUBLING)
    def at(step: int) -> tuple[Estimator, Array]:
        bandwidth = widest * 2 ** (step / _STEPS_PER_DOUBLING)
        estimator = Estimator(fitted.nuisances, replace(base, bandwidth=bandwidth))
        parts = [estimator.correction_part()]
        return estimator, fitted.influence(parts, with_score_model=False).matrix()

    for step in range(-_candidate_steps(fitted), 1):
        (narrow, noise), (wide, wide_noise) = at(step), at(step + _STEPS_PER_DOUBLING)
        bias = np.diff(wide.correction - narrow.correction, axis=0)[0] / 3
        drift_variance = np.sum((wide_noise - noise) ** 2, axis=0) / 9
        if not base.debias:
            bias += np.subtract(*narrow.with_and_without_bias)
        std_error = fitted.influence(
            narrow.equation(), with_score_model=False
        ).std_error
        support = assess_support(narrow)
        usable = support.estimable & np.isfinite(bias) & (std_error > 0)
        if not usable.any():
            continue
        squared_bias = (bias**2 - drift_variance)[usable]
        variance = std_error[usable] ** 2
        # Each stratum counts by its patients, up to where its error is reliable.
        weights = np.minimum(support.effective_sizes.min(axis=0)[usable], 20)
        yield {
            "bandwidth": narrow.target.bandwidth,
            "std_error": _root_mean(variance, weights),
            "bias": _root_mean(squared_bias, weights),
            "bias_ratio": _root_mean(squared_bias / variance, weights),
        }


def _root_mean(squares: Array, weights: Array) -> float:
    return float(np.sqrt(max(np.average(squares, weights=weights), 0)))


def _candidate_steps(fitted: Fitted) -> int:
    """Down to the paper's undersmoothing rule, or to where patients run out."""
    study = fitted.study
    smaller_arm = min(study.treatment.sum(), study.n - study.treatment.sum())
    narrowest = max(0.1 * study.n**-0.2, 12 / smaller_arm)
    return max(0, int(_STEPS_PER_DOUBLING * np.log2(_WIDEST / narrowest)))


def _reference_strata(fitted: Fitted, copula: Copula) -> Strata:
    """Along the long axis of the strata's distribution, and to either side of it."""
    nuisances = fitted.nuisances
    weights = nuisances.weights / nuisances.weights.sum()
    locations = [margin.location for margin in nuisances.margins]
    scales = np.array([margin.scale.mean() for margin in nuisances.margins])
    rho = equivalent_rho(copula)
    covariance = np.cov(locations, aweights=weights, ddof=0)
    covariance += np.outer(scales, scales) * [[1, rho], [rho, 1]]
    r = np.clip(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]), -1, 1)

    along, across = np.meshgrid(np.linspace(-1.6, 1.6, 9), [-2.0, 0.0, 2.0])
    along, across = along * np.sqrt((1 + abs(r)) / 2), across * np.sqrt(
        (1 - abs(r)) / 2
    )
    scores = np.array([(along - across) * np.copysign(1, r), along + across])
    scores = scores[:, np.abs(scores).max(axis=0) < 1.9]
    values = []
    for arm in (1, 0):
        own = nuisances.treatment == arm
        mass = (weights * nuisances.inverse_propensity[:, arm])[own]
        values.append(
            weighted_quantile(nuisances.intermediate[own], mass, ndtr(scores[arm]))
        )
    return Strata.of(np.transpose(values))
