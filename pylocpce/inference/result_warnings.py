"""The warnings that a result carries about its own rows."""

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import warn
from pylocpce.estimation.support import MIN_EFFECTIVE_SIZE
from pylocpce.inference.local_effects import LocalEffects
from pylocpce.inference.modelled import ModelledStudy

LARGE_BIAS = 0.5  # in standard errors; a 95% interval then covers 92% of the time


def warn_of_unreliable_rows(
    analyses: list[LocalEffects], modelled: ModelledStudy
) -> None:
    """One warning for each kind of doubt, over all the rows of a result."""
    total = sum(len(effects.working) for effects in analyses)
    thin = sum(np.sum(~a.support.supported) for a in analyses)
    if thin:
        empty = sum(np.sum(~a.support.estimable) for a in analyses)
        warn(
            f"{thin} of {total} strata lack support in the data (supported=False; "
            f"{empty} of them NaN): an arm has an effective sample size under "
            f"{MIN_EFFECTIVE_SIZE:g}, or next to no patients are expected there. Do "
            "not rely on those rows; a wider bandwidth or more typical strata help."
        )
    warn_of_bias(analyses)
    if modelled.study.binary:
        means = np.hstack([a.estimator.means[:, a.support.estimable] for a in analyses])
        outside = np.sum(((means <= 0) | (means > 1)).any(axis=0))
        if outside:
            warn(
                f"An arm's estimated risk lies outside (0, 1] in {outside} of {total} "
                "strata, which have too few events; a ratio of such risks is NaN. Use "
                "a wider bandwidth."
            )


def warn_of_bias(analyses: list[LocalEffects]) -> None:
    ratios = np.concatenate([_bias_ratios(effects) for effects in analyses])
    if (ratios > LARGE_BIAS).any() and not analyses[0].target.debias:
        warn(
            f"The localization bias passes {LARGE_BIAS:g} standard errors in "
            f"{np.sum(ratios > LARGE_BIAS)} of {len(ratios)} supported strata (at most "
            f"{ratios.max():.1f}), so their intervals hold for the smoothed surface "
            "only. Use debias=True or a narrower bandwidth."
        )


def _bias_ratios(effects: LocalEffects) -> Array:
    bias = np.subtract(*effects.estimator.with_and_without_bias)
    return np.nan_to_num(np.abs(bias) / effects.std_error)[effects.reliable]
