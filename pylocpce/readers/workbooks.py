"""Excel workbooks."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pylocpce.data.columns import as_text
from pylocpce.readers import cells, layout, through_r
from pylocpce.readers.decimal_marks import choose_decimals
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.sheets import choose_sheet

Grid = list[list[object]]


def read_xlsx(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a workbook of Excel 2007 or later."""
    with warnings.catch_warnings():
        # openpyxl reports styles and extensions that it would not write back.
        warnings.filterwarnings("ignore", module="openpyxl")
        with pd.ExcelFile(path, engine="openpyxl") as book:
            grid = _grid_of_book(book, options)
    return _to_frame(grid, options)


def read_xls(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read an older workbook, with xlrd or else with R's readxl."""
    try:
        book = pd.ExcelFile(path, engine="xlrd")
    except ImportError:  # xlrd is absent, or too old for pandas as on Debian 12
        grids = through_r.read_xls_sheets(path)
        grid = _chosen(list(grids), lambda name, rows: grids[name][:rows], options)
    else:
        with book:
            grid = _grid_of_book(book, options)
    return _to_frame(grid, options)


def _grid_of_book(book: pd.ExcelFile, options: ReadOptions) -> Grid:
    def read(name: str, rows: int | None) -> Grid:
        sheet = pd.read_excel(
            book, name, header=None, dtype=object, na_filter=False, nrows=rows
        )
        return list(sheet.to_numpy(dtype=object).tolist())

    return _chosen(list(map(str, book.sheet_names)), read, options)


def _chosen(
    names: Sequence[str], read: Callable[[str, int | None], Grid], options: ReadOptions
) -> Grid:
    def top_rows(name: str) -> list[list[str]]:
        texts = [list(map(as_text, row)) for row in read(name, layout.TOP_ROWS)]
        return [["" if x in options.missing else x for x in row] for row in texts]

    return read(choose_sheet(names, top_rows, options), None)


def _to_frame(grid: Grid, options: ReadOptions) -> pd.DataFrame:
    rows = enumerate(([as_text(value) for value in row] for row in grid), start=1)
    table = layout.read_columns(rows, options)
    body = [row for row in grid[table.header_line :] if any(map(as_text, row))]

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
