"""Excel workbooks."""

import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pylocpce.data.columns import as_text
from pylocpce.data.names import find_name, listing
from pylocpce.errors import DataError
from pylocpce.readers import cells, layout
from pylocpce.readers.options import ReadOptions


def read_workbook(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read the one sheet with data, or the sheet that the options name."""
    with warnings.catch_warnings():
        # openpyxl reports styles and extensions that it would not write back.
        warnings.filterwarnings("ignore", module="openpyxl")
        with pd.ExcelFile(path, engine="openpyxl") as book:
            sheet = _choose_sheet(book, options.sheet)
            grid = pd.read_excel(
                book, sheet, header=None, dtype=object, na_filter=False
            )
    values = grid.to_numpy(dtype=object).tolist()
    options = replace(options, decimal=options.decimal or _decimal_of_text(values))
    rows = (
        (line, [_cell_text(value, options.decimal or ".") for value in row])
        for line, row in enumerate(values, start=1)
    )
    names, columns = layout.read_columns(rows, options)
    return layout.to_frame(names, columns, options, None, find_decimal=False)


def _choose_sheet(book: pd.ExcelFile, wanted: str | int | None) -> str:
    names = book.sheet_names
    if wanted is not None:
        text = str(wanted)
        if text not in names and text.isdecimal() and 1 <= int(text) <= len(names):
            return str(names[int(text) - 1])
        return str(names[find_name(names, text, "sheet", kind="sheet")])
    filled = [
        name
        for name in names
        if not pd.read_excel(book, name, header=None, nrows=layout.TOP_ROWS).empty
    ]
    if len(filled) > 1:
        raise DataError(
            f"Several sheets hold data: {listing(filled)}. Choose one with sheet=."
        )
    return str((filled or names)[0])


def _decimal_of_text(values: list[list[object]]) -> str | None:
    """The mark of the numbers typed as text; real number cells say nothing of it."""
    typed = [value for row in values for value in row if isinstance(value, str)]
    shown = cells.decimal_marks_shown([("", cells.pack(["", *typed, ""], ()))])
    return next(iter(shown)) if len(shown) == 1 else None


def _cell_text(value: object, decimal: str) -> str:
    text = as_text(value)
    return text.replace(".", decimal) if isinstance(value, float) else text
