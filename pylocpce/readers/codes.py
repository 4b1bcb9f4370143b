"""What the codes in a column stand for: missing values, and value labels."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from pylocpce._spelling import argument
from pylocpce.data.columns import as_text, parse_number, single_precision_forms
from pylocpce.data.names import listing
from pylocpce.errors import warn
from pylocpce.readers.options import ReadOptions


def blank_missing(column: pd.Series, options: ReadOptions) -> pd.Series:
    """A column of any type without its missing values' codes, and its text trimmed."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        is_declared = _declared(options)
        # Not remove_categories, which sorts them on some versions of pandas.
        kept = [label for label in column.cat.categories if not is_declared(label)]
        return column.cat.set_categories(kept)
    if column.dtype.kind in "iuf":
        return _blank_numbers(column, options)
    if column.dtype.kind not in "OU":
        return column
    if pd.api.types.infer_dtype(column) == "decimal":
        return _blank_numbers(column.astype(float), options)
    is_declared = _declared(options)

    def clean(cell: object) -> object:
        if isinstance(cell, str):
            cell = cell.strip()
            if cell in options.missing:
                return np.nan
        return np.nan if options.declared_missing and is_declared(cell) else cell

    return column.map(clean)


def blank_as_stored(
    column: pd.Series, options: ReadOptions, store: Callable[[float], float]
) -> pd.Series:
    """Without the codes of `na_values`, in the form that `store` gives to a number."""
    return _blank(column, [store(code) for code in _numeric_codes(options)])


def apply_value_labels(
    codes: pd.Series, labels: Mapping[float, str], options: ReadOptions
) -> pd.Series:
    """Categories in the order of their codes, if every value has its own label.

    `na_values` comes first, and may name a code or its label.
    """
    named = [c for c, x in labels.items() if as_text(x) in options.declared_missing]
    codes = _blank(_blank_numbers(codes, options), named)
    present = np.sort(codes.dropna().unique()).tolist()
    used = {code: labels[code] for code in present if code in labels}
    if not used or not options.value_labels:
        return codes
    if len(set(used.values())) == len(present):
        return codes.map(used).astype(pd.CategoricalDtype(list(used.values())))
    shown = listing([f"{as_text(code)} = {label}" for code, label in used.items()], 5)
    warn(
        "partly-labelled",
        f"Column {codes.name!r} stays numeric, as only some of its values have a label "
        f"of their own ({shown}). If such codes mean missing, list them in "
        f"{argument('na_values')}.",
        column=codes.name,
    )
    return codes


def _numeric_codes(options: ReadOptions) -> list[float]:
    numbers = map(parse_number, options.declared_missing)
    return [number for number in numbers if not math.isnan(number)]


def _forms(options: ReadOptions) -> set[float]:
    codes = _numeric_codes(options)
    return set(codes).union(*map(single_precision_forms, codes))


def _declared(options: ReadOptions) -> Callable[[object], bool]:
    """The test of whether `na_values` lists a label, however its number is spelt."""
    forms = _forms(options)

    def is_declared(label: object) -> bool:
        text = as_text(label)
        return text in options.declared_missing or parse_number(text) in forms

    return is_declared


def _blank_numbers(column: pd.Series, options: ReadOptions) -> pd.Series:
    own_type = getattr(column.dtype, "numpy_dtype", column.dtype)
    if own_type.kind == "f" and own_type.itemsize < 8:
        with np.errstate(over="ignore"):
            return blank_as_stored(column, options, lambda x: float(own_type.type(x)))
    return _blank(column, list(_forms(options)))


def _blank(column: pd.Series, codes: list[float]) -> pd.Series:
    if not codes:
        return column
    values = column.to_numpy(dtype=float, na_value=np.nan)
    found = np.isin(values, codes)
    if not found.any():
        return column
    return pd.Series(np.where(found, np.nan, values), column.index, name=column.name)
