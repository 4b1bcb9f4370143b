"""One column of a table, whatever its pandas type, as numbers or as coded labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pandas.api import types

from pylocpce._arrays import Array, Indices, Mask
from pylocpce._spelling import argument, spelt
from pylocpce.data.names import as_text as as_text
from pylocpce.data.names import fold, listing, without_visit
from pylocpce.data.patient_ids import layout_of
from pylocpce.errors import DataError, warn

MISSING_SPELLINGS = frozenset(
    ["", ".", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"]
    + ["#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"]  # as in workbooks
)

# Narrower than float(), which also takes "1_000" and "nan".
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.I)
_TRUTH_VALUES = {"false": 0.0, "true": 1.0}

Kind = Literal["number", "boolean", "text", "category", "time"]


@dataclass(frozen=True, eq=False)
class Column:
    """Values with NaN for missing; for labels, they are positions in `levels`."""

    name: str
    kind: Kind
    values: Array
    levels: tuple[str, ...] = ()
    table_rows: Indices | None = None  # None while every row is still there
    patients: pd.Index | None = None  # their IDs, if the file has a row for each visit

    @property
    def stem(self) -> str:
        """The name in lower case and without a visit, as conventions are matched."""
        return fold(without_visit(self.name))

    @property
    def has_labels(self) -> bool:
        return self.kind not in ("number", "boolean")

    def label(self, value: float) -> str:
        """A value as the user would write it."""
        if self.has_labels:
            return self.levels[int(value)]
        return str(bool(value)) if self.kind == "boolean" else as_text(value)

    def take(self, rows: Indices) -> "Column":
        """These rows of the table."""
        return replace(self, values=self.values[rows], table_rows=rows)

    def only(self, rows: Mask) -> "Column":
        """With every other row empty."""
        return replace(self, values=np.where(rows, self.values, np.nan))

    def present(self) -> Array:
        """The distinct values that occur, in order."""
        distinct = np.sort(pd.unique(self.values))
        return distinct[~np.isnan(distinct)]

    def describe_rows(self, where: Mask) -> str:
        """The first few marked rows with their entries, for a message."""
        marked = np.flatnonzero(where)
        in_table = marked if self.table_rows is None else self.table_rows[marked]
        places = [f"in row {row + 1}" for row in in_table[:5]]
        note = "; the first row of data is row 1"
        if self.patients is not None:
            places, note = [
                f"for patient {p!r}" for p in self.patients[in_table[:5]]
            ], ""
        shown = [
            f"{self.label(self.values[i])!r} {at}" for i, at in zip(marked, places)
        ]
        others = f" and {len(marked) - 5:,} more" if len(marked) > 5 else ""
        return f"{', '.join(shown)}{others}{note}"

    def name_rows(self, where: Mask) -> str:
        """The first few marked rows of the whole table, for a message."""
        if self.patients is not None:
            return f"patients {listing(self.patients[where].tolist(), 5)}"
        return (
            f"rows {listing((np.flatnonzero(where) + 1).tolist(), 5)}, counting from 1"
        )

    def numbers_where_possible(self) -> Array:
        """Each row's number, NaN where its label is not one."""
        if not self.has_labels:
            return self.values
        return _look_up([parse_number(level) for level in self.levels], self.values)

    def numeric_if_possible(self) -> "Column":
        """Labels that are all numbers or all truth values, as such."""
        if not self.has_labels:
            return self
        present = {self.label(value).casefold() for value in self.present()}
        if present <= set(_TRUTH_VALUES):
            truths = [_TRUTH_VALUES.get(x.casefold(), np.nan) for x in self.levels]
            return replace(self, kind="boolean", values=_look_up(truths, self.values))
        if any(np.isnan(parse_number(label)) for label in present):
            return self
        return replace(self, kind="number", values=self.numbers_where_possible())

    def finite_numbers(self, role: str, other_remedy: str = "") -> Array:
        """The column's numbers, refusing words and infinities with their rows."""
        if self.kind == "time":
            raise DataError(
                f"The {role} {self.name!r} holds dates or times. Turn them into a "
                "number, such as days since randomization."
            )
        column = self.numeric_if_possible()
        if column.has_labels:
            words = np.isnan(self.numbers_where_possible()) & ~np.isnan(self.values)
            if "," in self.label(self.values[words][0]):
                other_remedy = (
                    " For numbers with commas, read the file with "
                    f"{argument('decimal')}."
                )
            if self.kind == "category":
                other_remedy += (
                    " If these are a file's value labels, read it with "
                    f"{spelt('value_labels=False', '--no-value-labels')} to get their "
                    "codes."
                )
            raise DataError(
                f"The {role} {self.name!r} has entries that are not numbers "
                f"({self.describe_rows(words)}). Replace them with numbers, or leave "
                f"them empty if they are missing.{other_remedy}"
            )
        infinite = np.isinf(column.values)
        if infinite.any():
            raise DataError(
                f"The {role} {self.name!r} has infinite values "
                f"({column.describe_rows(infinite)}). Correct them (a logarithm of "
                "zero?) or leave them empty."
            )
        return column.values


def parse_number(text: str) -> float:
    """The number that a label spells, else NaN."""
    text = text.replace("\u2212", "-")
    return float(text) if _NUMBER.fullmatch(text) else np.nan


def single_precision_forms(code: float) -> set[float]:
    """What a code like 999.9 becomes in a 4-byte float, also once written as text.

    Stata's default type leaves 999.90002 or 999.900024414062 in its exports.
    """
    if not abs(code) < 1e30 or code.is_integer():
        return set()
    single = float(np.float32(code))
    return {float(f"{single:.{digits}g}") for digits in range(8, 18)}


def read_column(series: pd.Series) -> Column:
    """A pandas column as numbers if its type is numeric, else as labels."""
    # In a table made from visits, a gap is a visit that did not take place.
    return read_as_given(series if layout_of(series).subject else blank_as_no(series))


def read_as_given(series: pd.Series) -> Column:
    return replace(_read_any(series), patients=_patients(series))


def blank_as_no(series: pd.Series) -> pd.Series:
    """ADaM's flags, whose names end in FL, may hold "Y" or nothing."""
    if fold(without_visit(series.name)).endswith("fl"):
        column = read_as_given(series)
        if [column.label(value) for value in column.present()] == ["Y"]:
            flags = np.where(np.isnan(column.values), "N", "Y")
            return pd.Series(flags, series.index, object, series.name)
    return series


def _patients(series: pd.Series) -> pd.Index | None:
    return series.index if layout_of(series).subject else None


def _read_any(series: pd.Series) -> Column:
    if types.is_object_dtype(series.dtype):
        series = series.infer_objects()
    name = str(series.name)
    if types.is_complex_dtype(series.dtype):
        raise DataError(f"Column {name!r} holds complex numbers; give real ones.")
    if not types.is_numeric_dtype(series.dtype):
        return _read_labels(series)
    kind: Kind = "boolean" if types.is_bool_dtype(series.dtype) else "number"
    if isinstance(series.dtype, np.dtype):
        return Column(name, kind, series.to_numpy().astype(np.float64))
    return Column(name, kind, series.to_numpy(dtype=float, na_value=np.nan, copy=True))


def _read_labels(series: pd.Series) -> Column:
    """A pandas column as labels, in an order that the order of rows cannot change."""
    name = str(series.name)
    if isinstance(series.dtype, pd.CategoricalDtype):
        # Declared categories are taken at their word: "NA" may be North America.
        texts = [as_text(label) for label in series.cat.categories]
        levels = [text for text in dict.fromkeys(texts) if text]
        position = {level: i for i, level in enumerate(levels)}
        recoded = [position.get(text, np.nan) for text in texts]
        values = _look_up(recoded, series.cat.codes.to_numpy())
        return Column(name, "category", values, tuple(levels))
    numeric = types.is_numeric_dtype(series.dtype)
    try:
        codes, distinct = pd.factorize(series, sort=numeric)
    except TypeError as error:
        raise DataError(
            f"Column {name!r} holds lists or the like; give one value a cell."
        ) from error
    texts = [as_text(label) for label in distinct.tolist()]
    if numeric:
        values = _look_up(range(len(texts)), codes)
        return Column(name, "category", values, tuple(texts))
    levels, recoded = _merge_spellings(name, texts, codes)
    is_time = series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype)
    kind: Kind = "time" if is_time else "text"
    return Column(name, kind, _look_up(recoded, codes), tuple(levels))


def read_categories(series: pd.Series) -> Column:
    """A pandas column as labels that stay labels, even if they are numbers."""
    column = replace(_read_labels(series), patients=_patients(series))
    return replace(column, kind="category") if column.kind == "text" else column


def _merge_spellings(
    name: str, texts: list[str], codes: Indices
) -> tuple[list[str], list[float]]:
    """Sorted levels, each in its commonest spelling, and each text's level."""
    counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:].tolist()
    spellings: dict[str, dict[str, int]] = {}
    for text, count in zip(texts, counts):
        if text not in MISSING_SPELLINGS:
            seen = spellings.setdefault(fold(text).rstrip("."), {})
            seen[text] = seen.get(text, 0) + count
    groups = [spellings[key] for key in sorted(spellings)]
    merged = [" = ".join(sorted(group)) for group in groups if len(group) > 1]
    if merged:
        warn(
            "labels-merged",
            f"In column {name!r}, labels that differ only in letter case or a final "
            f"period are taken as one: {listing(merged, 5)}. To keep them apart use "
            f"{marking_as_category()}.",
            column=name,
            labels=merged,
        )
    position = {text: i for i, group in enumerate(groups) for text in group}
    levels = [max(sorted(group), key=group.__getitem__) for group in groups]
    return levels, [position.get(text, np.nan) for text in texts]


def _look_up(table: Sequence[float], codes: Array | Indices) -> Array:
    """table[codes], NaN where the code is NaN or -1."""
    positions = np.nan_to_num(codes, nan=-1).astype(np.intp)
    return np.append(np.asarray(table, dtype=float), np.nan)[positions]


def marking_as_category() -> str:
    return spelt(
        'astype("category"), or categorical= when reading a file', "--categorical"
    )
