"""`read_table`: one way in for every kind of file."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from pylocpce.data import size_limits
from pylocpce.data.columns import MISSING_SPELLINGS, as_text, parse_number
from pylocpce.data.names import find_name, tidy
from pylocpce.errors import DataError
from pylocpce.readers.delimited import read_delimited
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.rds import read_rds
from pylocpce.readers.statistical import (
    read_parquet,
    read_sas7bdat,
    read_stata,
    read_xpt,
)
from pylocpce.readers.workbooks import read_workbook

Reader = Callable[[Path, ReadOptions], pd.DataFrame]

# Each reader with those of the format-bound options that it takes.
_TEXT = (read_delimited, ("encoding", "separator", "decimal", "header_row"))
_READERS: dict[str, tuple[Reader, tuple[str, ...]]] = {
    ".xlsx": (read_workbook, ("decimal", "header_row", "sheet")),
    ".xlsm": (read_workbook, ("decimal", "header_row", "sheet")),
    ".dta": (read_stata, ()),
    ".xpt": (read_xpt, ("encoding",)),
    ".sas7bdat": (read_sas7bdat, ("encoding",)),
    ".parquet": (read_parquet, ()),
    ".pq": (read_parquet, ()),
    ".rds": (read_rds, ()),
}
_PACKAGES: dict[Reader, str] = {read_workbook: "openpyxl", read_parquet: "pyarrow"}
_UNSUPPORTED = {
    ".xls": "Save it as .xlsx or CSV.",
    ".ods": "Save it as .xlsx or CSV.",
    ".sav": "Export it from SPSS as CSV or as a Stata file.",
    ".rda": "Save the one data frame with saveRDS().",
    ".rdata": "Save the one data frame with saveRDS().",
    ".json": "Read it with pandas and pass the DataFrame.",
}


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    na_values: Iterable[str | float] = (),
    categorical: Iterable[str] = (),
    value_labels: bool = True,
) -> pd.DataFrame:
    """Read a text, Excel, Stata, SAS, Parquet or rds file, chosen by its ending.

    Most files need no option; one that is ambiguous raises a `DataError` that names
    the option to give.

    Parameters
    ----------
    path
        A local file. Endings that are not known are read as text.
    encoding
        Of text and SAS files without a byte-order mark, such as "cp1251".
    separator
        Of text files: one character, "tab", or "space" for any run of blanks.
    decimal
        "." or ","; the other mark then separates thousands.
    header_row
        The line or worksheet row with the column names, counting from 1.
    sheet
        A worksheet's name, or its position counting from 1.
    na_values
        More spellings of a missing value, such as -99, for all columns.
    categorical
        Columns whose values are categories, even if they look like numbers.
    value_labels
        False keeps the codes of labelled columns in Stata and rds files.
    """
    file = _existing_file(path)
    also_missing = {as_text(value) for value in _as_tuple(na_values)}
    options = ReadOptions(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_row=header_row,
        sheet=sheet,
        missing=MISSING_SPELLINGS | also_missing,
        categorical=tuple(map(str, _as_tuple(categorical))),
        value_labels=value_labels,
    )
    try:
        frame = _read(file, options)
        size_limits.check_rows(len(frame))
        columns = frame.shape[1]
        size_limits.check_limit(
            columns, size_limits.MAX_FILE_COLUMNS, "columns", "Export fewer."
        )
        return _finish(frame, options, also_missing)
    except DataError as error:
        raise DataError(f"Cannot read {file.name}: {error}") from error.__cause__


def _as_tuple(values: object) -> tuple[object, ...]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return tuple(values)
    return () if values is None else (values,)


def _existing_file(path: object) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise DataError(f"path must name a file, not be a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    if os.path.isdir(file):
        raise DataError(f"{str(file)!r} is a folder. Give the file that is in it.")
    if not os.path.exists(file):
        raise DataError(
            f"There is no file {str(path)[:200]!r}. Give the path of a local file; a "
            f"relative one starts from {os.getcwd()!r}."
        )
    return file


def _read(file: Path, options: ReadOptions) -> pd.DataFrame:
    ending = file.suffix.lower()
    if ending in _UNSUPPORTED:
        raise DataError(f"{ending} files are not supported. {_UNSUPPORTED[ending]}")
    reader, takes = _READERS.get(ending, _TEXT)
    for name in ("encoding", "separator", "decimal", "header_row", "sheet"):
        if getattr(options, name) is not None and name not in takes:
            raise DataError(f"{name}= does not apply to such a file. Leave it out.")
    if options.decimal not in (None, ".", ","):
        raise DataError(f'decimal= must be "." or ",", not {options.decimal!r}.')
    row = options.header_row
    if row is not None and not (pd.api.types.is_integer(row) and row >= 1):
        raise DataError(f"header_row= is a line number from 1, not {row!r}.")
    size = file.stat().st_size
    size_limits.check_limit(
        size, size_limits.MAX_FILE_BYTES, "bytes", "Export fewer columns."
    )
    try:
        return reader(file, options)
    except (DataError, MemoryError, Warning):
        raise
    except ImportError as error:
        package = _PACKAGES.get(reader, error.name)
        raise DataError(
            f"{ending} files need {package}. Run `pip install {package}`, or export "
            "the table as CSV."
        ) from error
    except PermissionError as error:
        raise DataError(
            "Permission is denied. Close it in other programs and check its rights."
        ) from error
    except Exception as error:  # the libraries fail on damaged files in many ways
        raise DataError(
            f"It is damaged, or not a {ending or 'text'} file ({type(error).__name__}: "
            f"{error}). Export it again, or give it its proper ending."
        ) from error


def _finish(
    frame: pd.DataFrame, options: ReadOptions, also_missing: set[str]
) -> pd.DataFrame:
    """What all formats share: tidy names, missing values, declared categories."""
    names = [tidy(str(name)) for name in frame.columns]
    categorical = {find_name(names, x, "categorical") for x in options.categorical}
    frame.columns = range(len(names))  # names may be repeated
    codes = [number for number in map(parse_number, also_missing) if pd.notna(number)]
    for j in frame.columns:
        column = frame[j]
        if isinstance(column.dtype, pd.CategoricalDtype):
            # Not remove_categories, which sorts them on some versions of pandas.
            kept = [x for x in column.cat.categories if as_text(x) not in also_missing]
            frame[j] = column.cat.set_categories(kept)
        elif column.dtype.kind in "iuf":
            if codes and column.isin(codes).any():
                frame[j] = column.astype(float).mask(column.isin(codes))
        elif column.dtype.kind == "O":
            frame[j] = column.map(lambda cell: _trim(cell, options.missing))
        if j in categorical:
            frame[j] = frame[j].astype("category")
    frame.columns = names
    return frame


def _trim(cell: object, missing: frozenset[str]) -> object:
    if not isinstance(cell, str):
        return cell
    return float("nan") if cell.strip() in missing else cell.strip()
