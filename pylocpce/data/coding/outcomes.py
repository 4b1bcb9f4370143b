"""The outcome as numbers, with NaN where it is missing or censored."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Indices, Mask
from pylocpce._spelling import argument, as_given, spelt
from pylocpce.data import size_limits
from pylocpce.data.coding.arms import labels_of, one_or_two_values
from pylocpce.data.coding.yes_no import code_yes_no
from pylocpce.data.columns import Column
from pylocpce.data.kinds.all_follow_up import AllFollowUp
from pylocpce.data.kinds.endpoints import Endpoint, Event
from pylocpce.data.kinds.truncation import cut_short
from pylocpce.data.rows import Ledger
from pylocpce.errors import DataError

Columns = dict[str, Column]  # by role, with all rows of the table

_TWO_LABELS = " A binary outcome must have exactly two labels."


@dataclass(frozen=True, eq=False)
class Outcome:
    """In all rows of the table, so that those analysed can be set against the rest."""

    name: str
    values: Array
    recorded: Mask  # the rows that have one, censored or not
    event: str | None  # the label coded 1, if it is binary
    endpoint: Endpoint
    measured: tuple[str, Array]  # the column that it is made from, as the table has it
    follow_up: tuple[str, str] | None = None  # see `Labels`
    event_code: str | None = None  # likewise
    is_a_time: bool = False  # whether `measured` is
    non_events: tuple[str, ...] = ()  # see `Labels`


@dataclass(frozen=True, eq=False)
class AsSeen:
    """All that the table shows of each row's outcome, on which sampling may depend."""

    groups: dict[str, Mask]  # by the words that follow "the treated"
    blank: Mask  # the rows that show nothing
    terms: list[Array]  # what varies within a group
    measured: list[Column] = field(default_factory=list)  # the columns behind those
    needed: bool = False  # whether a blank row cannot be analysed


@dataclass(frozen=True)
class OutcomeSource:
    """An outcome in one column."""

    roles: dict[str, Hashable]
    event: object  # the user's label of it, if any

    def check(self, missing: str) -> None:
        """Refuse the arguments that do not go with it."""

    def prepared(self, columns: Columns, ledger: Ledger) -> "OutcomeSource":
        """Ready to `read`, once the ledger has set aside who cannot have an outcome."""
        return self

    def cut_short(self, columns: Columns, rows: Mask) -> Mask:
        """The `rows` whose marker shows that they have no outcome, as after death."""
        return cut_short(columns["intermediate"], columns["outcome"], rows)

    def times(self, columns: Columns) -> Array:
        """Of follow-up. Only an outcome with a landmark is asked for them."""
        raise NotImplementedError

    def all_follow_up(self, columns: Columns, ledger: Ledger) -> AllFollowUp | None:
        return None

    def as_seen(self, columns: Columns, rows: Mask) -> AsSeen:
        column = columns["outcome"].only(rows).numeric_if_possible()
        blank, name = np.isnan(column.values), repr(column.name)
        groups = {f"with no {name}": blank}
        if len(present := column.present()) <= 2:
            for value in present:
                groups[f"with {name} = {column.label(value)}"] = column.values == value
            return AsSeen(groups, blank, [])
        values = column.finite_numbers("outcome", _TWO_LABELS)
        # Sampling may favour both extremes.
        bend = (pd.Series(values).rank(pct=True).to_numpy() - 0.5) ** 2
        groups[f"with a value of {name}"] = ~blank
        return AsSeen(groups, blank, [values, bend], [column])

    def read(self, columns: Columns, rows: Indices, is_treated: Mask) -> Outcome:
        """`rows` are those analysed. They alone decide the coding, or are refused."""
        column = columns["outcome"]
        _refuse_censoring_code(column)
        known = ~np.isnan(column.values[rows])
        check_enough(column.name, known, is_treated)
        analysed, label = self._code(column.take(rows[known]))
        if label is None:
            values = column.numbers_where_possible()
            values = np.where(np.isfinite(values), values, np.nan)
        else:
            one = np.isin(column.values, column.values[rows[known]][analysed == 1])
            values = np.where(np.isin(column.values, column.values[rows]), one, np.nan)
        endpoint = Endpoint() if label is None else Event()
        measured = column.name, values
        found = Outcome(
            column.name, values, ~np.isnan(values), label, endpoint, measured
        )
        if label is None:
            return found
        others = column.only(values == 0).numeric_if_possible()
        return replace(found, non_events=tuple(map(others.label, others.present())))

    def _code(self, original: Column) -> tuple[Array, str | None]:
        """The outcome as numbers and, when it has two values, the label coded 1."""
        column = original.numeric_if_possible()
        few = one_or_two_values(column.values)
        if few is None:
            values = column.finite_numbers("outcome", _TWO_LABELS)
            if self.event is not None:
                raise DataError(
                    f"{as_given('event', self.event)} is for a binary outcome, but "
                    f"{column.name!r} has the values "
                    f"{labels_of(column, column.present())}. Recode it to two values "
                    f"or leave {argument('event')} out."
                )
            return values, None
        if len(few) == 1:
            raise DataError(
                f"The outcome {column.name!r} is {labels_of(column, few)} in every row "
                "used, so there is no effect to estimate. Check the column."
            )
        coded = code_yes_no(original, "outcome", self.event)
        return coded.values, coded.yes


def _refuse_censoring_code(column: Column) -> None:
    if column.stem == "cnsr":
        remedy = spelt(
            f"pce.Survival('AVAL', {column.name!r}, horizon)",
            f"--outcome AVAL --status {column.name} with --horizon",
        )
        raise DataError(
            f"The outcome {column.name!r} is ADaM's code for censoring, which means "
            f"nothing without its time. Give {remedy}, where AVAL is that time."
        )


def check_enough(name: str, known: Mask, is_treated: Mask) -> None:
    for arm, rows in (("treated", is_treated), ("control", ~is_treated)):
        count = np.count_nonzero(known & rows)
        if count < size_limits.MIN_ROWS_PER_ARM:
            raise DataError(
                f"The outcome {name!r} is known for {count} patients of the {arm} arm, "
                f"and at least {size_limits.MIN_ROWS_PER_ARM} are needed."
            )
