"""Reading the marker, whose values tell its kind."""

from dataclasses import replace

import numpy as np

from pylocpce._arrays import Array, Mask
from pylocpce._spelling import argument, spelt
from pylocpce.data import size_limits
from pylocpce.data.coding.yes_no import code_yes_no
from pylocpce.data.columns import Column
from pylocpce.data.kinds.markers import BinaryMarker, Marker, TreatedOnlyMarker
from pylocpce.data.names import listing
from pylocpce.errors import DataError, warn

# A continuous law has no ties, and rounding leaves few at the end of its tail.
_FEWEST_AT_LIMIT = 5  # a convention
_STRAY = 0.1  # a convention: controls with a marker, against the treated with one

_CURVE = ': use fit.curve(values, along="m1")'


def excuse_controls(column: Column, treated: Mask, control: Mask) -> Column:
    """The column whose gaps make a row incomplete: not a vaccine trial's controls'."""
    under_control = _count_values(column, control)
    under_treatment = _count_values(column, treated)
    if under_control > 1:
        if under_treatment > 2:
            _notice_stray_controls(column, treated, control)
        return column
    if under_treatment > 2:
        return replace(column, values=np.where(control, 0.0, column.values))
    if under_treatment == 2 and under_control == 0 and control.any():
        raise DataError(
            f"The marker {column.name!r} is binary and is missing for every "
            "control. If controls could not have it, as when they had no access to "
            "the treatment, fill in that value for them."
        )
    return column


def _notice_stray_controls(column: Column, treated: Mask, control: Mask) -> None:
    """A vaccine trial but for a few controls, such as those infected before it."""
    values = column.only(treated | control).numeric_if_possible().values
    measured = ~np.isnan(values)
    levels, counts = np.unique(values[control & measured], return_counts=True)
    unusual = measured & (values != levels[counts.argmax()])
    if unusual[control].mean() > _STRAY * unusual[treated].mean():
        return
    stray = unusual & control if counts.max() > 1 else measured & control
    message = (
        f"The marker {column.name!r} is constant or empty under control, as in a "
        f"vaccine trial, but for {stray.sum():,} of {control.sum():,} controls "
        f"({column.describe_rows(stray)}). So it is taken as a marker of both arms, "
        f"with no vaccine curve. Pass {argument('treated_only', True)} to ignore the "
        "controls' values."
    )
    if counts.sum() < size_limits.MIN_ROWS_PER_ARM:
        raise DataError(message)
    warn("stray-control-markers", message, column=column.name, count=stray.sum())


def ignore_controls(column: Column, treated: Mask) -> Column:
    """The column as `treated_only=True` has it."""
    if _count_values(column, treated) <= 2:
        raise DataError(
            f"{argument('treated_only', True)} is for a continuous marker, and "
            f"{column.name!r} has at most two values in the treated arm. Check the "
            "column, or leave treated_only out."
        )
    return column.only(treated)


def read_marker(column: Column, treated: Mask, ignored: bool) -> tuple[Array, Marker]:
    """`column` holds the rows used; it is `ignored` under control if so asked."""
    in_treated, in_control = (_count_values(column, arm) for arm in (treated, ~treated))
    if in_control == 0 or (in_control == 1 and in_treated > 2):
        return _treated_only(column, treated, ignored)
    in_all = _count_values(column, np.ones_like(treated))
    if in_all == 2 and max(in_treated, in_control) == 2:
        coded = code_yes_no(column, "marker")
        return coded.values, BinaryMarker(column.name, levels=(*coded.no, coded.yes))
    shown = f"{column.name!r} "
    if in_all <= 2:
        numeric = column.numeric_if_possible()
        labels = listing([numeric.label(value) for value in numeric.present()])
        fault = "is constant" if in_all == 1 else "only repeats the treatment"
        raise DataError(f"The marker {shown}{fault} ({labels}). Check the column.")
    values = column.finite_numbers("marker")
    if in_treated == 1:
        raise DataError(
            f"The marker {shown}is constant in the treated arm. If it exists "
            f"under control alone, exchange {argument('treated')} and "
            f"{argument('control')}."
        )
    if in_control == 1:
        raise DataError(
            f"The marker {shown}has two values in the treated arm and a third "
            "under control. Code a binary marker with the same two values in both arms."
        )
    return values, Marker(column.name)


def _count_values(column: Column, rows: Mask) -> int:
    """The number of distinct values in these rows; any number above 2 gives 3."""
    values = column.values[rows]
    first = values[:20]
    if not column.has_labels and len(set(first[~np.isnan(first)].tolist())) > 2:
        return 3
    # Through numbers, as one number may be spelt in several ways.
    return min(3, len(replace(column, values=values).numeric_if_possible().present()))


def _treated_only(column: Column, treated: Mask, ignored: bool) -> tuple[Array, Marker]:
    measured = column.only(treated).finite_numbers("marker")[treated]
    lowest = float(measured.min())
    # A word under control, such as "not measured", is as good as an empty cell.
    given = column.numbers_where_possible()[~treated]
    given = given[np.isfinite(given)]
    values = np.full(len(treated), given[0] if len(given) else lowest)
    values[treated] = measured
    absent = "ignored" if ignored else "unmeasured"
    state = f"always {given[0]:g}" if len(given) else absent
    warn(
        "treated-only-marker",
        f"The marker {column.name!r} is {state} under control, as in a vaccine "
        "trial. Controls are kept, and strata are values of the marker under treatment "
        f"alone{spelt(_CURVE, '')}.",
        column=column.name,
    )
    return values, _with_limits(column.name, measured)


def _with_limits(name: str, measured: Array) -> Marker:
    """A heap at either end of the treated patients' values is a limit of the assay."""
    values, counts = np.unique(measured, return_counts=True)
    limits: list[float] = []
    ceiling = np.inf
    for end, extreme, side in ((0, "lowest", "lower"), (-1, "highest", "upper")):
        # The law of the marker needs two values between the limits.
        if counts[end] < _FEWEST_AT_LIMIT or len(values) - len(limits) < 3:
            continue
        limits.append(float(values[end]))
        ceiling = limits[-1] if side == "upper" else ceiling
        warn(
            "assay-limit",
            f"{counts[end]:,} of {len(measured):,} treated patients have the {extreme} "
            f"value of {name!r}, {values[end]:g}. It is taken as the assay's {side} "
            "limit, and they form a stratum of their own.",
            column=name,
            side=side,
            value=values[end],
        )
    return TreatedOnlyMarker(name, tuple(limits), ceiling=ceiling)
