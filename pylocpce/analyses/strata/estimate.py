"""`Fit.estimate` and `Fit.surface`: their arguments."""

from functools import partial
from typing import cast, overload

from pylocpce._files import PathLike
from pylocpce._settings import BANDWIDTH, EFFECT, KERNEL, LEVEL, N_BOOT, OFF, SE
from pylocpce._types import (
    EffectName,
    ErrorMethod,
    EstimatorName,
    KernelName,
    Pairs,
    Values,
)
from pylocpce.analyses.binary_marker.estimates import BinaryEstimates
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.kinds import strata_analysis
from pylocpce.analyses.strata.result import Estimates
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.inference.targets import EstimatorOptions
from pylocpce.integration.strata import Strata, central_values
from pylocpce.scores.copula import Copula

_SURFACE_POINTS = 41


@overload
def estimate(  # type: ignore  # no dependence at all is one-sided noncompliance
    fit: FitState,
    strata: Pairs,
    *,
    odds_ratio: float | None = ...,
    estimator: EstimatorName | None = ...,
    debias: bool = ...,
    robust: bool = ...,
    effect: EffectName = ...,
    se: ErrorMethod | None = ...,
    level: float = ...,
    n_boot: int = ...,
    checkpoint: PathLike | None = ...,
) -> BinaryEstimates:
    ...


@overload
def estimate(
    fit: FitState,
    strata: Pairs,
    *,
    rho: float | None = ...,
    copula: Copula | None = ...,
    odds_ratio: float | None = ...,
    kernel: KernelName = ...,
    bandwidth: Bandwidth = ...,
    estimator: EstimatorName | None = ...,
    debias: bool = ...,
    robust: bool = ...,
    effect: EffectName = ...,
    se: ErrorMethod | None = ...,
    level: float = ...,
    n_boot: int = ...,
    checkpoint: PathLike | None = ...,
) -> Estimates:
    ...


def estimate(
    fit: FitState,
    strata: Pairs,
    *,
    rho: float | None = None,
    copula: Copula | None = None,
    odds_ratio: float | None = None,
    kernel: KernelName = KERNEL,
    bandwidth: Bandwidth = BANDWIDTH,
    estimator: EstimatorName | None = None,
    debias: bool = OFF,
    robust: bool = OFF,
    effect: EffectName = EFFECT,
    se: ErrorMethod | None = SE,
    level: float = LEVEL,
    n_boot: int = N_BOOT,
    checkpoint: PathLike | None = None,
) -> Estimates | BinaryEstimates:
    """The effect on the outcome in strata (m1, m0), in the intermediate's units.

    Parameters
    ----------
    rho, copula
        The dependence of M1 and M0 given the covariates; give one. `rho` is the
        correlation of a Gaussian copula.
    odds_ratio
        That dependence for a binary marker, whose strata are pairs of 0 and 1. Infinity
        is monotonicity. Such a marker takes no copula, kernel or bandwidth.
    kernel
        "gaussian", "epanechnikov" or "box".
    bandwidth
        "auto", a number in the intermediate's units, `pce.sd(0.25)`, or the
        paper's rules "optimal" and "undersmooth".
    debias
        Fit a local quadratic, which takes off the localization bias and allows a wider
        bandwidth.
    robust
        Add the influence of the law of the intermediate, so that a wrong score model
        matters only at second order. With neither, this is the paper's estimator.
    effect
        "difference"; for a binary outcome also "risk_difference", "risk_ratio"
        or "vaccine_efficacy".
    se, level, n_boot, checkpoint
        "analytic", None, or "bootstrap" with `n_boot` refits, which a
        `checkpoint` folder keeps so that an interrupted run can resume.

    >>> import pylocpce as pce
    >>> trial, roles = pce.datasets.actg175(), pce.datasets.ACTG175_ROLES
    >>> fit = pce.fit(trial, **roles, learner="linear")
    >>> result = fit.estimate([(340, 340)], rho=0, bandwidth=34).tidy()
    >>> result[["estimate", "std_error"]].round(1)
       estimate  std_error
    0      -1.2       17.6
    """
    modelled, where = fit._modelled, Strata.of(strata)
    options = EstimatorOptions.of(estimator, debias, robust, kernel, bandwidth, effect)
    errors = partial(modelled.error_options, se, level, n_boot, checkpoint)
    analysis = strata_analysis(modelled.study)
    return analysis(modelled, rho, copula, odds_ratio, options, errors).estimate(where)


def surface(
    fit: FitState,
    m1: Values | None = None,
    m0: Values | None = None,
    *,
    rho: float | None = None,
    copula: Copula | None = None,
    kernel: KernelName = KERNEL,
    bandwidth: Bandwidth = BANDWIDTH,
    estimator: EstimatorName | None = None,
    debias: bool = OFF,
    robust: bool = OFF,
    effect: EffectName = EFFECT,
    se: ErrorMethod | None = SE,
    level: float = LEVEL,
    n_boot: int = N_BOOT,
    checkpoint: PathLike | None = None,
) -> Estimates:
    """`estimate` on the grid of all pairs, m1 slowest, with the same options.

    An axis left out has 41 values from the 5th to the 95th percentile.
    """
    fit._modelled.study.marker.require_surface("fit.surface")
    default = central_values(fit._modelled.study, _SURFACE_POINTS)
    grid = Strata.grid(default if m1 is None else m1, default if m0 is None else m0)
    result = estimate(
        fit,
        cast(Pairs, grid),
        rho=rho,
        copula=copula,
        kernel=kernel,
        bandwidth=bandwidth,
        estimator=estimator,
        debias=debias,
        robust=robust,
        effect=effect,
        se=se,
        level=level,
        n_boot=n_boot,
        checkpoint=checkpoint,
    )
    return result
