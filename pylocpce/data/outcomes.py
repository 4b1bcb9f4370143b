"""The outcome as numbers, with NaN where it is missing or censored."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array, Indices, Mask
from pylocpce.data import size_limits
from pylocpce.data.coding import code_outcome
from pylocpce.data.columns import Column
from pylocpce.data.endpoints import Endpoint, Event
from pylocpce.data.study import RowCounts
from pylocpce.errors import DataError

Columns = dict[str, Column]  # by role, with all rows of the table


@dataclass(frozen=True, eq=False)
class Outcome:
    name: str
    values: Array
    event: str | None  # the label coded 1, if it is binary
    endpoint: Endpoint
    measured: tuple[str, Array]  # the column that it is made from, as the table has it
    follow_up: tuple[str, str] | None = None  # see `Labels`


@dataclass(frozen=True)
class OutcomeSource:
    """An outcome in one column."""

    roles: dict[str, Hashable]

    def check(self, event: object, missing: str) -> None:
        """Refuse the arguments that do not go with it."""

    def gone_by_landmark(
        self, columns: Columns, treated: Mask, control: Mask, counts: RowCounts
    ) -> tuple[Mask, RowCounts]:
        """The rows whose follow-up has ended by the landmark, and their counts."""
        return np.zeros_like(treated), counts

    def read(
        self, columns: Columns, rows: Indices, is_treated: Mask, event: object
    ) -> Outcome:
        column = columns["outcome"]
        known = ~np.isnan(column.values[rows])
        check_enough(column.name, known, is_treated)
        values = np.full(len(rows), np.nan)
        values[known], label = code_outcome(column.take(rows[known]), event)
        endpoint = Endpoint() if label is None else Event()
        return Outcome(column.name, values, label, endpoint, (column.name, values))


def check_enough(name: str, known: Mask, is_treated: Mask) -> None:
    for arm, rows in (("treated", is_treated), ("control", ~is_treated)):
        count = np.count_nonzero(known & rows)
        if count < size_limits.MIN_ROWS_PER_ARM:
            raise DataError(
                f"The outcome {name!r} is known for {count} patients of the {arm} arm, "
                f"and at least {size_limits.MIN_ROWS_PER_ARM} are needed."
            )
