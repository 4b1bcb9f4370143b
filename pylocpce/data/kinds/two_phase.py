"""Two-phase files in which every row has its stratum's weight, sampled or not."""

import numpy as np

from pylocpce._arrays import Array, Mask
from pylocpce._spelling import argument
from pylocpce.data.columns import Column
from pylocpce.data.rows import Ledger
from pylocpce.errors import DataError, warn

_ABOUT = 1.5  # a convention: the factor within which a sum of weights meets a count


def drop_unsampled(ledger: Ledger, weights: Column, marker: Column) -> None:
    """Set aside rows for which the weights of others already stand.

    A vaccine trial's controls need no marker, and would else be counted twice.
    """
    values, measured = weights.numbers_where_possible(), ~np.isnan(marker.values)
    arms = ledger.treated, ledger.control
    sampled = [_is_a_sample(values[arm], measured[arm]) for arm in arms]
    control = values[ledger.control]
    if sampled[0] and not measured[ledger.control].any():
        if control.sum() > _ABOUT * len(control):
            raise DataError(
                f"Every row has a weight {weights.name!r}, though only a sample of the "
                f"treated has {marker.name!r}. No control has it, so nothing tells "
                f"which were sampled, and all {len(control):,} would count as "
                f"{control.sum():,.0f}. Keep the sampled rows with "
                f"{argument('where')}, or give weight 0 to the unsampled treated and 1 "
                "to controls who stand for themselves."
            )
    unsampled = (arms[0] & sampled[0] | arms[1] & sampled[1]) & ~measured
    if unsampled.any():
        warn(
            "unsampled-rows",
            f"Left out {unsampled.sum():,} rows that have a weight {weights.name!r} "
            f"but no {marker.name!r}. They are taken as not sampled, since the weights "
            "of those who have it already add up to the whole arm.",
            count=unsampled.sum(),
        )
        ledger.set_aside("not_sampled", unsampled)


def _is_a_sample(weights: Array, measured: Mask) -> bool:
    """Whether the measured rows' weights add up to the arm, and all rows' to more."""
    n = len(weights)
    part, whole = weights[measured].sum(), weights.sum()
    return bool(n / _ABOUT < part < n * _ABOUT and whole > max(n, part) * _ABOUT)
