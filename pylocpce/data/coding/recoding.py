"""Another table's columns, coded as a fit's own were."""

from collections.abc import Sequence

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.coding.arms import position_of
from pylocpce.data.coding.yes_no import plain_partners
from pylocpce.data.columns import Column
from pylocpce.data.names import listing
from pylocpce.errors import DataError


def unseen(column: Column, levels: Sequence[str]) -> list[str]:
    labels = map(column.label, column.present())
    return [label for label in labels if position_of(label, levels) is None]


def as_levels(column: Column, levels: Sequence[str], role: str) -> Array:
    """Each row's position in `levels`. The column has no gaps."""
    if unknown := unseen(column, levels):
        raise DataError(
            f"The {role} {column.name!r} has {listing(unknown)}, which the fit never "
            f"saw: it knows {listing(levels)}. Recode those rows, or leave them out."
        )
    present = column.present()
    positions = [position_of(column.label(value), levels) for value in present]
    return np.array(positions, dtype=float)[np.searchsorted(present, column.values)]


def refuse_other_codes(column: Column, yes: str, no: Sequence[str]) -> None:
    """Of a binary outcome or a status. Before format 5, a fit kept only its `yes`."""
    column = column.numeric_if_possible()
    if column.stem == "cnsr":  # any number above 0 is a kind of censoring
        return
    known = [*(no or plain_partners(yes)), yes]
    if len(known) > 1:
        as_levels(
            column.take(np.flatnonzero(~np.isnan(column.values))), known, "outcome"
        )
