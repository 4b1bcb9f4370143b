"""`Fit.surrogacy`: its arguments, and the steps from them to a verdict."""

from functools import partial
from typing import Literal

from pylocpce._arguments import number
from pylocpce._files import PathLike
from pylocpce._settings import (
    AT_LEAST,
    BANDWIDTH,
    KERNEL,
    LEVEL,
    N_BOOT,
    ON,
    SE,
    documented,
)
from pylocpce._spelling import as_given
from pylocpce._types import ErrorMethod, EstimatorName, KernelName, Values
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.kinds import strata_analysis
from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.conclusion import weigh
from pylocpce.analyses.surrogacy.result import Surrogacy
from pylocpce.errors import DataError, warn
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.estimation.effects import DIFFERENCE
from pylocpce.inference.means import infer_average_effects
from pylocpce.inference.targets import EstimatorOptions, checked_share
from pylocpce.scores.copula import Copula


@documented
def surrogacy(
    fit: FitState,
    m: Values | None = None,
    *,
    rho: float | None = None,
    copula: Copula | None = None,
    odds_ratio: float | None = None,
    direction: Literal[1, -1] = 1,
    at_least: float = AT_LEAST,
    reliability: float = 1.0,
    kernel: KernelName = KERNEL,
    bandwidth: Bandwidth = BANDWIDTH,
    estimator: EstimatorName | None = None,
    debias: bool = ON,
    robust: bool = ON,
    se: ErrorMethod = SE,
    level: float = LEVEL,
    n_boot: int = N_BOOT,
    checkpoint: PathLike | None = None,
) -> Surrogacy:
    """Judge the marker as a surrogate endpoint, under one assumed correlation.

    `pce.analyze` does this for a range of correlations. The estimator is the robust
    one by default, since either of the biases that it removes looks like a
    dissociative effect: an effect in patients whose marker is unchanged.

    Parameters
    ----------
    m : list of numbers, optional
        The strata tested are `m` by `m`. By default it has 21 values from the 5th to
        the 95th percentile. A yes-or-no marker has its own three or four strata.
    <rho, copula, odds_ratio>
    direction : {1, -1}, default 1
        -1 if a rise in the marker should lower the outcome.
    at_least : float, default 0.5
        The share with which the interval of `carried` is compared. A half is the usual
        criterion for a proportion explained (Freedman, Graubard and Schatzkin 1992).
    reliability : float, default 1
        The share of the marker's variance that is not measurement error.
    <kernel, bandwidth, estimator, debias, robust>
    <se, level, n_boot, checkpoint>

    Returns
    -------
    Surrogacy
        Print it for the findings in words.

    Notes
    -----
    The share is ``carried = 1 - E(Y1 - Y0 | M1 = M0) / E(Y1 - Y0)``, and its interval
    is Fieller's.

    Examples
    --------
    <linear_fit>
    >>> round(fit.surrogacy(rho=0.5).carried.estimate, 2)
    0.79
    """
    modelled, labels = fit._modelled, fit._modelled.study.labels
    reliability = checked_share("reliability", reliability)
    at_least = number("at_least", at_least, 0, 1)
    if direction not in (1, -1):
        raise DataError(
            f"{as_given('direction', direction)} must be 1 (the outcome should rise "
            "with the marker) or -1 (it should fall)."
        )
    chosen = EstimatorOptions.of(estimator, debias, robust, kernel, bandwidth)
    errors = partial(modelled.error_options, se, level, n_boot, checkpoint)
    analysis = strata_analysis(modelled.study)(
        modelled, rho, copula, odds_ratio, chosen, errors
    )
    with modelled.analysing("evaluating the marker as a surrogate") as notes:
        basis = analysis.verdict_basis(m, reliability)
        options = basis.assumed.effects.options
        averages = infer_average_effects(modelled, options, DIFFERENCE)
        evidence = weigh(basis, averages, int(direction), at_least)
        if evidence.has_too_few_strata and basis.obstacle is None:
            warn("too-few-strata", sentences.too_few_strata(evidence))
    return Surrogacy(labels, tuple(notes), modelled, evidence, averages)
