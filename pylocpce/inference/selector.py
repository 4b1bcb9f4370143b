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
from scipy.special import chdtrc, ndtr

from pylocpce._arrays import Array
from pylocpce.errors import DataError, warn
from pylocpce.estimation.estimator import Estimator, Target
from pylocpce.estimation.support import assess_support
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.integration.kernels import Kernel
from pylocpce.integration.strata import Strata
from pylocpce.scores.copula import Copula, equivalent_rho
from pylocpce.scores.residuals import weighted_quantile

# Limits on the root mean square over the reference strata, in standard errors. The
# drift's is tight: it is averaged over strata far from the bend, and 2h blurs a bend.
BIAS_LIMIT, DRIFT_LIMIT = 0.25, 0.04
_DRIFT_SIGNIFICANCE = 0.01
_WIDEST = 0.7  # residual standard deviations of M; past it the drift levels off
_STEPS_PER_DOUBLING = 2
_RATIO_GROWTH = 2.5  # bias grows like h^2, and the standard error falls like h^-1/2


@dataclass(frozen=True, eq=False)
class Choice:
    bandwidth: float
    path: pd.DataFrame

    @property
    def found_drift(self) -> bool:
        """Whether the outcome model was seen to miss a bend."""
        return bool((self.path["drift_ratio"] > DRIFT_LIMIT).any())


def choose_bandwidth(
    modelled: ModelledStudy, copula: Copula, kernel: Kernel, debias: bool
) -> Choice:
    path = _path(modelled, copula, kernel)
    too_wide = path["drift_ratio"].to_numpy() > DRIFT_LIMIT
    # A rough outcome model cannot be trusted to remove its own bias.
    if not debias or modelled.rough_outcome:
        too_wide |= path["bias_ratio"].to_numpy() > BIAS_LIMIT
    chosen = max(0, int(np.argmax([*too_wide, True])) - 1)
    if path["drift_ratio"].iloc[0] > BIAS_LIMIT:
        warn(
            "The outcome model misses a bend in the intermediate that even the "
            "narrowest automatic bandwidth cannot follow, so intervals may miss. Use a "
            "more flexible outcome model."
        )
    path = path.assign(chosen=np.arange(len(path)) == chosen)
    return Choice(float(path["bandwidth"].iloc[chosen]), path)


def _path(modelled: ModelledStudy, copula: Copula, kernel: Kernel) -> pd.DataFrame:
    for known_copula, known_kernel, path in modelled.bandwidth_paths:
        if (known_copula, known_kernel) == (copula, kernel):
            return path
    base = Target(_reference_strata(modelled, copula), copula, np.nan, kernel)
    path = pd.DataFrame(_scan(modelled, base))
    if path.empty:
        raise DataError(
            'bandwidth="auto" found no strata with patients of both arms nearby. Check '
            "that the arms overlap in the covariates, or give a bandwidth such as "
            "pce.sd(0.5)."
        )
    # Narrow bandwidths are too noisy to show a drift, so a significant one at a wider
    # bandwidth is scaled down to them.
    growth = (path["bandwidth"] / path["bandwidth"].max()).to_numpy() ** _RATIO_GROWTH
    seen = path["drift_ratio"].where(path["drift_p_value"] < _DRIFT_SIGNIFICANCE, 0.0)
    steepest = np.maximum.accumulate((seen.to_numpy() / growth)[::-1])[::-1]
    path = path.assign(drift_ratio=steepest * growth)
    modelled.bandwidth_paths.append((copula, kernel, path))
    return path


def _scan(modelled: ModelledStudy, base: Target) -> Iterator[dict[str, float]]:
    widest, steps = _candidates(modelled)

    @lru_cache(maxsize=2 * _STEPS_PER_DOUBLING)
    def at(step: int) -> Estimator:
        bandwidth = widest * 2 ** (step / _STEPS_PER_DOUBLING) / base.kernel.sd
        return Estimator(modelled.nuisances, replace(base, bandwidth=bandwidth))

    for step in range(-steps, 1):
        narrow, wide = at(step), at(step + _STEPS_PER_DOUBLING)
        drift = np.diff(wide.correction - narrow.correction, axis=0)[0] / 3
        bias = np.subtract(*narrow.with_and_without_bias)
        error = modelled.influence(narrow.equation(), with_score_model=False).std_error
        support = assess_support(narrow)
        usable = support.estimable & np.isfinite(bias + drift) & (error > 0)
        if not usable.any():
            continue
        drift, bias, error = drift[usable], bias[usable], error[usable]
        parts = [wide.correction_part(1 / 3), narrow.correction_part(-1 / 3)]
        covariance = modelled.influence(parts, with_score_model=False).covariance()
        covariance = covariance[np.ix_(usable, usable)]
        # Each stratum counts by its patients, up to where its error is reliable.
        weights = np.minimum(support.effective_sizes.min(axis=0)[usable], 20)
        weights /= weights.sum()
        excess = (drift**2 - np.diag(covariance)) / error**2
        yield {
            "bandwidth": narrow.target.bandwidth,
            "std_error": np.sqrt(weights @ error**2),
            "bias_ratio": np.sqrt(weights @ (bias / error) ** 2),
            "drift_ratio": np.sqrt(max(weights @ excess, 0)),
            "drift_p_value": _drift_p_value(drift, covariance, weights),
        }


def _drift_p_value(drift: Array, covariance: Array, weights: Array) -> float:
    """The weighted mean squared z score, against Satterthwaite's chi-square."""
    scale = np.sqrt(weights / np.maximum(np.diag(covariance), 1e-300))
    df = 1 / max(np.sum((covariance * np.outer(scale, scale)) ** 2), 1 / len(drift))
    return float(chdtrc(df, df * np.sum((drift * scale) ** 2)))


def _candidates(modelled: ModelledStudy) -> tuple[float, int]:
    """The widest, and the steps down to the paper's narrowest or to few patients."""
    study = modelled.study
    smaller_arm = min(study.treatment.sum(), study.n - study.treatment.sum())
    narrowest = study.intermediate_sd * max(
        0.1 * study.n**-0.2, min(16 / smaller_arm, 0.5)
    )
    spread = np.mean([margin.typical_spread for margin in modelled.nuisances.margins])
    widest = max(_WIDEST * float(spread), narrowest)
    return widest, round(_STEPS_PER_DOUBLING * float(np.log2(widest / narrowest)))


def _reference_strata(modelled: ModelledStudy, copula: Copula) -> Strata:
    """Along the long axis of the strata's distribution, and to either side of it."""
    nuisances = modelled.nuisances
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
