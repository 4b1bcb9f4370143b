"""Excel workbooks."""

import datetime
import io
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from pylocpce._interception import intercepting
from pylocpce.data.columns import as_text
from pylocpce.errors import collect_warnings
from pylocpce.readers import cells, layout, sizes, through_r
from pylocpce.readers.decimal_marks import choose_decimals
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.sheet_formats import Formats, Sheet
from pylocpce.readers.sheets import choose_sheet

Grid = dict[int, list[object]]  # rows of one length, by their number from 1


def read_xlsx(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a workbook of Excel 2007 or later."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        sizes.check_bytes(sum(entry.file_size for entry in archive.infolist()))
    # openpyxl reports styles and extensions that it would not write back.
    with collect_warnings(repeat=True), intercepting(), path.open("rb") as stream:
        book = openpyxl.load_workbook(
            stream, read_only=True, data_only=True, keep_links=False
        )
        with closing(book):
            names = [sheet.title for sheet in book.worksheets]
            name = _chosen(names, lambda name: _xlsx_sheet(book[name]), options)
            with zipfile.ZipFile(path) as archive:
                # openpyxl's reader of large sheets does not report their formats.
                formats = Formats.of_xlsx(archive.read(book[name]._worksheet_path))
            grid = _grid(formats.applied(_xlsx_sheet(book[name])), None)
    return _to_frame(grid, options)


def read_xls(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read an older workbook, with xlrd or else with R's readxl."""
    try:
        import xlrd
    except ImportError:
        sheets = through_r.read_xls_sheets(path)
        name = _chosen(list(sheets), lambda n: map(enumerate, sheets[n]), options)
        grid = _grid(map(enumerate, sheets[name]), None)
    else:
        with xlrd.open_workbook(
            str(path), logfile=io.StringIO(), ragged_rows=True, formatting_info=True
        ) as book:
            name = _chosen(book.sheet_names(), lambda n: _xls_sheet(book, n), options)
            formats = Formats.of_xls(book.sheet_by_name(name))
            grid = _grid(formats.applied(_xls_sheet(book, name)), None)
    return _to_frame(grid, options)


def _xlsx_sheet(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # else every row is padded out to the farthest cell
    for row in sheet.rows:
        yield [
            (j, math.nan if cell.data_type == "e" else cell.value)
            for j, cell in enumerate(row)
            if cell.value is not None
        ]


def _xls_sheet(book: Any, name: str) -> Sheet:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return math.nan
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        try:
            moment: datetime.datetime = xlrd.xldate_as_datetime(
                cell.value, book.datemode
            )
        except OverflowError:  # a code, such as 99999999
            return cell.value
        return moment.time() if 0 <= cell.value < 1 else moment

    for row in book.sheet_by_name(name).get_rows():
        yield enumerate(map(value, row))


def _chosen(
    names: Sequence[str], read: Callable[[str], Sheet], options: ReadOptions
) -> str:
    def top_rows(name: str) -> list[list[str]]:
        rows = _grid(read(name), layout.TOP_ROWS).values()
        texts = [list(map(as_text, row)) for row in rows]
        return [["" if x in options.missing else x for x in row] for row in texts]

    return choose_sheet(names, top_rows, options)


def _grid(sheet: Sheet, most_rows: int | None) -> Grid:
    """Only the rows and columns that hold anything, however far apart they lie."""
    rows = {}
    used: set[int] = set()
    for number, row in islice(_filled_rows(sheet), most_rows):
        rows[number] = row
        used.update(row)
        sizes.check_sheet(len(rows), len(used))
    columns = sorted(used)
    grid = {}
    for number in list(rows):
        row = rows.pop(number)
        grid[number] = [row.get(j, "") for j in columns]
    return grid


def _filled_rows(sheet: Sheet) -> Iterator[tuple[int, dict[int, object]]]:
    for number, row in enumerate(sheet, start=1):
        if filled := {j: x for j, x in row if not isinstance(x, str) or as_text(x)}:
            yield number, filled


def _to_frame(grid: Grid, options: ReadOptions) -> pd.DataFrame:
    rows = ((number, list(map(as_text, row))) for number, row in grid.items())
    table = layout.read_columns(rows, options)
    body = [row for number, row in grid.items() if number > table.header_line]

    def packed(j: int, spell: Callable[[object], str]) -> str:
        texts = (spell(row[table.positions[j]]) for row in body)
        return cells.EDGE + cells.pack(texts, options.missing) + cells.EDGE

    # Only numbers typed as text have a mark; real number cells say nothing of it.
    typed = {
        j: (name, packed(j, lambda x: as_text(x) if isinstance(x, str) else ""))
        for j, (name, _) in layout.numeric_columns(table, options).items()
    }
    decimals = choose_decimals(typed, options.decimal, None, must_settle=False)
    columns = [
        packed(j, _with_decimal_comma) if decimals.get(j) == "," else column
        for j, column in enumerate(table.columns)
    ]
    return layout.to_frame(replace(table, columns=columns), decimals)


def _with_decimal_comma(value: object) -> str:
    text = as_text(value)
    return text.replace(".", ",") if isinstance(value, float) else text
