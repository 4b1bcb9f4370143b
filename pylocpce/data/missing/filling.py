"""Missing covariates: a constant that ignores the arm, and an indicator of the gap.

Both are functions of what was known before treatment, so randomization still holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Indices, Mask
from pylocpce.data.coding.covariates import checked_covariate
from pylocpce.data.columns import Column
from pylocpce.errors import DataError, warn

_FEWEST_GAPS = 10  # a convention: a rarer indicator separates logistic models


def indicator_name(covariate: str) -> str:
    """Spelt as a category's column, so that it goes wherever its covariate does."""
    return f"{covariate}=(missing)"


@dataclass(frozen=True, eq=False)
class Filled:
    """A covariate in all rows of the table."""

    column: Column  # with no gaps
    gaps: Mask
    constant: float

    @classmethod
    def of(cls, column: Column, rows: Mask) -> "Filled":
        """With the median of `rows`, or their commonest category."""
        if column.kind == "text":
            column = column.only(rows).numeric_if_possible()
        gaps = np.isnan(column.values)
        if gaps[rows].all():
            raise DataError(f"The covariate {column.name!r} is empty. Leave it out.")
        known = checked_covariate(column.take(np.flatnonzero(rows & ~gaps))).values
        if column.has_labels:
            constant = float(np.bincount(known.astype(np.intp)).argmax())
        else:
            constant = float(np.sort(known)[len(known) // 2])
        values = np.where(gaps, constant, column.values)
        return cls(replace(column, values=values), gaps, constant)

    @property
    def fill(self) -> tuple[str, str]:
        return self.column.name, self.column.label(self.constant)

    @property
    def as_given(self) -> Array:
        return np.where(self.gaps, np.nan, self.column.values)


def indicators(covariates: Sequence[Filled], rows: Indices) -> list[Column]:
    """Those of the rows analysed, with a warning that says what was filled in."""
    columns, notes = [], []
    for each in covariates:
        (name, constant), gaps = each.fill, each.gaps[rows]
        if gaps.sum() >= _FEWEST_GAPS:
            columns.append(Column(indicator_name(name), "number", gaps.astype(float)))
        if gaps.any():
            if each.column.kind == "number":
                constant = f"{each.constant:.4g}"
            flagged = "and an" if gaps.sum() >= _FEWEST_GAPS else "too few for an"
            notes.append(
                f"{name!r} ({gaps.sum():,} with {constant}, {flagged} indicator)"
            )
    if notes:
        warn(
            "covariates-filled",
            f"Filled in missing covariates: {', '.join(notes)}. Average effects stay "
            "valid if the arms are comparable given what was observed. Principal "
            "ignorability must hold given that too.",
            filled=notes,
        )
    return columns
