"""Turning columns of text cells into numbers, with either decimal mark.

A column travels as one string with a NUL before and after each cell. That takes a
tenth of the memory of a string a cell, and one regular expression can search it.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from pylocpce.errors import DataError

EDGE = "\0"
_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " '\u2019\u00a0\u202f\u2009"


def _number_pattern(decimal: str) -> str:
    group, mark = f"[{_OTHER_MARK[decimal]}{_SPACERS}]", f"[{decimal}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    digits = rf"(?:{whole}(?:{mark}\d+)?|{mark}\d+)"
    return rf"[-+\u2212]?(?:{digits}(?:[eE][-+]?\d+)?|[iI]nf(?:inity)?)"


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))
_CELL = {mark: re.compile(rf"\0{_NUMBER[mark]}(?=\0)") for mark in ".,"}
_ONLY_WITH = {
    mark: re.compile(rf"\0(?!{_NUMBER[other]}\0){_NUMBER[mark]}\0")
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = {
    mark: re.compile(rf"\0[-+\u2212]?[1-9]\d{{0,2}}[{mark}]\d{{3}}\0") for mark in ".,"
}
_TO_PLAIN = {
    mark: str.maketrans(mark + "\u2212", ".-", other + _SPACERS)
    for mark, other in _OTHER_MARK.items()
}
_LONGER_THAN_A_DOUBLE = re.compile(r"\0\d{16,}\0")


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return _ANY_NUMBER.fullmatch(cell.strip()) is not None


def pack(cells: Iterable[str], missing: Collection[str]) -> str:
    """Cells joined by EDGE, trimmed, with the missing ones empty."""
    return EDGE.join(["" if c in missing else c for c in map(str.strip, cells)])


def is_numeric(column: str) -> bool:
    """Whether at least half of the first filled cells are numbers."""
    cells = [found[0] for found in islice(re.finditer(r"[^\0]+", column), 200)]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def decimal_marks_shown(columns: Sequence[tuple[str, str]]) -> dict[str, str]:
    """Each mark that some number can only be read with, and where that number is."""
    shown = {}
    for mark, other in _OTHER_MARK.items():
        # Two cheap searches spare most columns the costly one.
        grouped_twice = re.compile(rf"[{other}]\d{{3}}[{other}{_SPACERS}]")
        likely = [(n, c) for n, c in columns if mark in c or grouped_twice.search(c)]
        if cell := _first(_ONLY_WITH[mark], likely):
            shown[mark] = cell
    return shown


def choose_decimal(columns: Sequence[tuple[str, str]], usual: str | None) -> str:
    """The one decimal mark of these named numeric columns.

    `usual` is the mark that the file's format implies. It settles a conflict, and
    "1.234" where nothing else does, but never makes a guess of "1,234".
    """
    marked = [(name, c) for name, c in columns if "." in c or "," in c]
    shown = decimal_marks_shown(marked)
    remedy = 'Give the decimal mark with decimal="." or decimal=",".'
    if len(shown) == 2:
        if usual is None:
            raise DataError(
                f"The numbers use two decimal marks: {shown['.']}, but {shown[',']}. "
                f"Correct the odd ones. {remedy}"
            )
        return usual
    decimal = next(iter(shown), usual)
    if shown and usual in (None, decimal):
        return next(iter(shown))
    for mark in ".,":
        is_usual_decimal = mark == decimal == usual
        if not is_usual_decimal and mark not in shown:
            if unclear := _first(_EITHER_WAY[mark], marked):
                raise DataError(
                    f"{unclear} could have decimals or a thousands separator, and the "
                    f"other numbers do not settle it. {remedy}"
                )
    return decimal or "."


def to_numbers(column: str, decimal: str | None) -> pd.Series:
    """A numeric column, or text if some cell is not a number.

    The numbers in such text are respelt too, so that a later step that sets the odd
    rows aside cannot take the thousands of "1.234" for decimals. Without a `decimal`
    only plain numbers count.
    """
    if decimal == "," or (decimal and any(c in column for c in ",\u2212" + _SPACERS)):
        plain = _TO_PLAIN[decimal]
        column = _CELL[decimal].sub(lambda cell: cell[0].translate(plain), column)
    if "_" in column or _LONGER_THAN_A_DOUBLE.search(column):
        return to_text(column)  # float() would read "1_2" as 12, and round long IDs
    try:
        values = np.array([float(cell or "nan") for cell in _unpack(column)])
    except ValueError:
        return to_text(column)
    whole = not re.search(r"[^-+\d\0]", column) and EDGE * 2 not in column
    return pd.Series(values.astype(np.int64) if whole else values)


def to_text(column: str) -> pd.Series:
    """A text column, with NaN for its empty cells."""
    shared: dict[str, object] = {"": np.nan}  # one string for each distinct label
    cells = [shared.setdefault(cell, cell) for cell in _unpack(column)]
    return pd.Series(cells, dtype=object)


def _unpack(column: str) -> list[str]:
    return column[1:-1].split(EDGE)


def _first(pattern: re.Pattern[str], columns: Sequence[tuple[str, str]]) -> str | None:
    """The first cell that matches and its place, for a message."""
    for name, column in columns:
        if found := pattern.search(column):
            row = column.count(EDGE, 0, found.start()) + 1
            return f"{found[0].strip(EDGE)!r} in data row {row} of column {name!r}"
    return None
