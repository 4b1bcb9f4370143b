"""Checking covariates and encoding them as one matrix."""

import re
from collections.abc import Sequence

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data import size_limits
from pylocpce.data.checks.identifiers import is_date, why_not_a_measurement
from pylocpce.data.coding.arms import one_or_two_values
from pylocpce.data.columns import Column, marking_as_category, parse_number
from pylocpce.data.names import listing
from pylocpce.errors import DataError, warn

_DETECTION_LIMIT = re.compile(r"[<>≤≥]=? ?[-+]?[\d.,]+")
# Numbers with a unit, a currency or separators: "72 kg", "$1,200", "3,5", "12%".
_DRESSED_NUMBER = re.compile(r"[$€£]? ?[-+]?\d[\d.,' ]*(%|[$€£]| ?[a-zµ/]{1,8})?", re.I)
_MANY_NUMBERS = 10  # a convention: more numeric labels than this are no categories


def encode_covariates(
    columns: Sequence[Column], treatment: Array
) -> tuple[Array, tuple[str, ...]]:
    """Numbers as they are; labels as 0/1 columns for every level but the first."""
    checked = [checked_covariate(column) for column in columns]
    varying = [c for c in checked if c.values.min() < c.values.max()]
    constant = [c.name for c in checked if c not in varying]
    if constant:
        warn(
            "constant-covariates",
            "Covariates that are the same in every row used say nothing and are left "
            f"out: {listing(constant)}.",
            columns=constant,
        )
    parts: list[tuple[Column, float | None]] = []
    for column in varying:
        _refuse_copy_of_treatment(column, treatment)
        if column.has_labels:
            parts += [(column, level) for level in column.present()[1:]]
        else:
            parts.append((column, None))
    _check_size(len(treatment), len(parts))

    matrix = np.empty((len(treatment), len(parts)), order="F")
    names = []
    for j, (column, level) in enumerate(parts):
        if level is None:
            matrix[:, j] = column.values
            names.append(column.name)
        else:
            matrix[:, j] = column.values == level
            names.append(f"{column.name}={column.label(level)}")
    return matrix, tuple(names)


def checked_covariate(column: Column) -> Column:
    """The column as finite numbers or as honest categories."""
    if column.kind == "text":
        column = column.numeric_if_possible()
    if column.has_labels and column.kind != "time":
        _check_categories(column)
        return column
    looks_like = why_not_a_measurement(column.name, column.finite_numbers("covariate"))
    if looks_like:
        raise DataError(
            f"The covariate {column.name!r} looks like {looks_like}. Leave it out, or "
            f"if it is a measurement, rename and rescale it.{_if_categories()}"
        )
    return column


def _check_categories(column: Column) -> None:
    name, rows = column.name, len(column.values)
    labels = [column.label(value) for value in column.present()]
    sample = labels[:: 1 + len(labels) // 1000]
    if 2 * sum(map(is_date, sample)) > len(sample):
        raise DataError(
            f"The covariate {name!r} holds dates ({listing(labels, 3)}). Leave it out, "
            "or turn it into a number, such as an age or days since the first visit."
        )
    if _is_spoilt_measurement(column, sample):
        remedy = _if_categories() if column.kind == "text" else ""
        column.finite_numbers("covariate", remedy)
    if 2 * len(labels) > rows:
        raise DataError(
            f"The covariate {name!r} looks like an identifier or free text: "
            f"{len(labels):,} different labels in {rows:,} rows "
            f"({listing(labels, 3)}). Leave it out, or group the labels."
        )
    size_limits.check_limit(
        len(labels),
        size_limits.MAX_LEVELS,
        f"categories in the covariate {name!r}",
        "Group them, or leave it out.",
    )


def _is_spoilt_measurement(column: Column, labels: list[str]) -> bool:
    """Whether these are numbers that a few entries such as "<50" turned into text."""
    numbers = sum(not np.isnan(parse_number(label)) for label in labels)
    censored = any(map(_DETECTION_LIMIT.fullmatch, labels))
    if column.kind == "category":  # R makes a factor of such a column unasked
        return censored and numbers > _MANY_NUMBERS
    dressed = sum(_DRESSED_NUMBER.fullmatch(label) is not None for label in labels)
    if 2 * numbers > len(labels) or dressed > max(_MANY_NUMBERS, len(labels) / 2):
        return True
    return numbers > 0 and bool(np.isnan(column.numbers_where_possible()).mean() < 0.5)


def _refuse_copy_of_treatment(column: Column, treatment: Array) -> None:
    if column.has_labels:
        codes = column.values.astype(np.intp)
    elif one_or_two_values(column.values) is not None:
        codes = (column.values == column.values[0]).astype(np.intp)
    else:
        return
    treated = np.bincount(codes, weights=treatment)
    if ((treated == 0) | (treated == np.bincount(codes))).all():
        raise DataError(
            f"The covariate {column.name!r} gives away the treatment: none of its "
            "values occurs in both arms, so no patients are comparable. Leave it out."
        )


def _check_size(rows: int, columns: int) -> None:
    remedy = "Use fewer covariates, or group their categories."
    what = "covariates, counting one for each category"
    size_limits.check_limit(columns, size_limits.MAX_ENCODED_COLUMNS, what, remedy)
    what = "covariate values (rows times encoded columns)"
    size_limits.check_limit(rows * columns, size_limits.MAX_ENCODED_CELLS, what, remedy)
    coefficients = 2 * columns + 3  # of Y ~ X + Z + M + X:Z
    if rows <= coefficients:
        raise DataError(
            f"Too few rows: {rows} cannot fit {columns} covariates (counting one for "
            f"each category), which need more than {coefficients}. {remedy}"
        )


def _if_categories() -> str:
    return f" If its values are categories, use {marking_as_category()}."
