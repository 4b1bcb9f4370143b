"""The outcome as numbers, with NaN where it is missing or censored."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array, Indices, Mask
from pylocpce.data import size_limits
from pylocpce.data.coding import code_outcome
from pylocpce.data.columns import Column
from pylocpce.data.study import FollowUp
from pylocpce.data.survival import FollowUpColumns
from pylocpce.errors import DataError


@dataclass(frozen=True, eq=False)
class Outcome:
    name: str
    values: Array
    event: str | None  # the label coded 1, if it is binary
    follow_up: FollowUp | None = None


def read_outcome(
    source: Column | FollowUpColumns, rows: Indices, is_treated: Mask, event: object
) -> Outcome:
    """`source` has all rows of the table, of which `rows` are used."""
    if isinstance(source, Column):
        known = ~np.isnan(source.values[rows])
        _check_enough(source.name, known, is_treated)
        values = np.full(len(rows), np.nan)
        values[known], label = code_outcome(source.take(rows[known]), event)
        return Outcome(source.name, values, label)
    follow_up = source.follow_up(rows, is_treated)
    _check_enough(source.name, ~follow_up.censored, is_treated)
    is_risk = follow_up.measure == "risk"
    values = follow_up.event if is_risk else follow_up.time
    values = np.where(follow_up.censored, np.nan, values)
    return Outcome(source.name, values, "1" if is_risk else None, follow_up)


def _check_enough(name: str, known: Mask, is_treated: Mask) -> None:
    for arm, rows in (("treated", is_treated), ("control", ~is_treated)):
        count = np.count_nonzero(known & rows)
        if count < size_limits.MIN_ROWS_PER_ARM:
            raise DataError(
                f"The outcome {name!r} is known for {count} patients of the {arm} arm, "
                f"and at least {size_limits.MIN_ROWS_PER_ARM} are needed."
            )
