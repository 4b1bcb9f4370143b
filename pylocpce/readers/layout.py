"""From rows of text cells to a table: title, header, row names, empty rows."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import pandas as pd

from pylocpce._spelling import argument
from pylocpce.data import size_limits
from pylocpce.data.columns import MISSING_SPELLINGS
from pylocpce.data.names import find_name, fold, listing, tidy
from pylocpce.errors import DataError, warn
from pylocpce.readers import cells, sizes
from pylocpce.readers.options import ReadOptions

Row = tuple[int, list[str]]  # the line of the file, from 1, and its cells

# Conventions: the rows that show a table's layout, and those that can be its header.
TOP_ROWS, _HEADER_ROWS = 200, 50
_CELLS_AT_ONCE = 20_000
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I)


@dataclass(frozen=True)
class TextTable:
    """A table that has been found, with its cells still text."""

    names: list[str]  # "" for an unnamed column
    columns: list[str]  # packed, see cells.py
    positions: list[int]  # of the columns in a row of the file
    header_line: int


def read_columns(rows: Iterator[Row], options: ReadOptions) -> TextTable:
    """Find the header, and gather the cells below it by column."""
    filled = (row for row in rows if any(map(str.strip, row[1])))
    if options.header_row is not None:
        filled = (row for row in filled if row[0] >= options.header_row)
    top = list(islice(filled, TOP_ROWS))
    if len(top) < 2:
        raise DataError("There are no rows of data. Check the export.")
    width = Counter(len(row) for _, row in reversed(top)).most_common(1)[0][0]
    sizes.check_columns(width)
    at = 0 if options.header_row is not None else _find_header(top, width)
    header_line, header = top[at]
    columns = _pack_columns(chain(islice(top, at + 1, None), filled), width, options)
    names = [tidy(name) for name in header]
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1:
        names = _complete_header(names, columns, top[-1][1])
    if len(names) != width:
        raise DataError(
            f"The header in line {header_line} has {len(names)} names, but the rows "
            f"have {width} values. Name every column, put quotes round values that "
            f"hold the separator, or give {argument('separator')} or "
            f"{argument('header_row')}."
        )
    _warn_of_units(top[at + 1 :], options)
    kept = [j for j in range(width) if names[j] or columns[j].strip(cells.EDGE)]
    return TextTable(
        [names[j] for j in kept], [columns[j] for j in kept], kept, header_line
    )


def numeric_columns(
    table: TextTable, options: ReadOptions
) -> dict[int, tuple[str, str]]:
    """The name and cells of each column that holds numbers, by its position."""
    labels = {
        find_name(table.names, x, "categorical") for x in options.categorical_names
    }
    # As numbers, the trials 207.1 and 207.10, or the patients 01 and 1, would merge.
    named = set(map(fold, options.identifiers))
    labels |= {
        j
        for j, (name, column) in enumerate(zip(table.names, table.columns))
        if fold(name) in named and re.search(r"[.,eE]|(?<!\d)0\d|\d{16}", column)
    }
    return {
        j: (name, column)
        for j, (name, column) in enumerate(zip(table.names, table.columns))
        if j not in labels and cells.is_numeric(column)
    }


def to_frame(table: TextTable, decimals: Mapping[int, str | None]) -> pd.DataFrame:
    """The columns in `decimals` as numbers, and R's row names as the index."""
    names, columns = table.names, table.columns
    series = {j: cells.to_numbers(columns[j], mark) for j, mark in decimals.items()}
    frame = pd.DataFrame(
        {
            j: series.pop(j) if j in series else cells.to_text(c)
            for j, c in enumerate(columns)
        }
    )
    if not names[0] and frame[0].is_unique and frame[0].dtype.kind != "f":
        frame = frame.set_index(0).rename_axis(None)
    frame.columns = [names[j] or f"Unnamed: {j}" for j in frame.columns]
    return frame


def _find_header(top: Sequence[Row], width: int) -> int:
    """The first of the rows with the most different words."""

    def rank(i: int) -> tuple[int, bool]:
        line, row = top[i]
        texts = [cell.strip() for cell in row]
        if len(row) < width - 1 or any(texts[width:]):
            return 0, False
        words = {t for t in set(texts) - MISSING_SPELLINGS if not cells.is_number(t)}
        # A title may have as many words, but tends to have an empty line below.
        return len(words), top[i + 1][0] == line + 1

    at = max(range(min(len(top) - 1, _HEADER_ROWS)), key=rank)
    numbers = [sum(map(cells.is_number, row)) for _, row in top[: at + 1]]
    data_above = any(
        n >= 2 and len(top[i][1]) == width for i, n in enumerate(numbers[:at])
    )
    like_the_next = numbers[at] >= max(1, sum(map(cells.is_number, top[at + 1][1])))
    if data_above or like_the_next or rank(at)[0] == 0:
        raise DataError(
            f"No header of {width} column names was found above the data; line "
            f"{top[0][0]} has {len(top[0][1])} values ({listing(top[0][1], 6)}). Add "
            f"or complete the header, or give {argument('header_row')} or "
            f"{argument('separator')}."
        )
    return at


def _pack_columns(rows: Iterator[Row], width: int, options: ReadOptions) -> list[str]:
    pieces: list[list[str]] = [[""] for _ in range(width)]
    count = 0
    while chunk := list(islice(rows, 1 + _CELLS_AT_ONCE // width)):
        for line, row in chunk:
            # Never pad or cut: a lost separator shifts values to other columns.
            if len(row) != width:
                raise DataError(
                    f"Line {line} has {len(row)} values where the other rows have "
                    f"{width} ({listing(row, 6)}). Remove notes below the table, put "
                    "quotes round values that hold the separator, and check that the "
                    "file is not cut off."
                )
        count += len(chunk)
        size_limits.check_rows(count)
        for piece, column in zip(pieces, zip(*(row for _, row in chunk))):
            piece.append(cells.pack(column, options.missing))
        last_line, last_row = chunk[-1]
    label = next(filter(None, map(str.strip, last_row)))
    columns = [cells.EDGE.join([*piece, ""]) for piece in pieces]
    cell = f"{cells.EDGE}{label}{cells.EDGE}"
    if _SUMMARY.fullmatch(label) and sum(c.count(cell) for c in columns) == 1:
        raise DataError(
            f"Line {last_line} looks like a summary ({label!r}), not a patient. "
            "Remove it."
        )
    return columns


def _warn_of_units(body: Sequence[Row], options: ReadOptions) -> None:
    """A first row with no number, and with words where all below are numbers."""
    (line, first), below = body[0], [row for _, row in body[1:]]
    if any(map(cells.is_number, first)):
        return
    words = []
    for word, *column in zip(first, *below):
        filled = set(map(str.strip, column)) - options.missing
        above_numbers = filled and all(map(cells.is_number, filled))
        if above_numbers and word.strip() not in options.missing:
            words.append(word.strip())
    if words:
        warn(
            "row-of-units",
            f"Line {line} has {listing(words, 5)} above columns of numbers, like a row "
            "of units or labels. It is read as a patient: if it is none, remove it.",
            line=line,
        )


def _complete_header(
    names: list[str], columns: list[str], a_row: list[str]
) -> list[str]:
    """One name short: R's row names come first, or each row ends in a separator."""
    first = cells.to_text(columns[0])
    row_names = first.is_unique and not first.isna().any()
    row_names = row_names and cells.to_numbers(columns[0], ".").dtype.kind != "f"
    trailing = not columns[-1].strip(cells.EDGE) and not a_row[-1].strip()
    if row_names == trailing:
        return names
    if trailing:
        return [*names, ""]
    if first.tolist() != [str(i + 1) for i in range(len(first))]:
        warn(
            "row-names",
            "The header is one name short, so the first column "
            f"({listing(first.tolist(), 3)}) is taken as R's row names and "
            f"{names[0]!r} as the second. If that is wrong, complete the header.",
            column=names[0],
        )
    return ["", *names]
