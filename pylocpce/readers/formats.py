"""Which reader a file's ending calls for, and what is done after any of them."""

import bz2
import gzip
import lzma
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from pylocpce._spelling import argument
from pylocpce.data.names import find_name, tidy
from pylocpce.errors import DataError
from pylocpce.readers import sizes
from pylocpce.readers.arrow import read_feather, read_parquet
from pylocpce.readers.codes import blank_missing
from pylocpce.readers.delimited import read_delimited
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.sas import read_sas7bdat, read_xpt
from pylocpce.readers.stata import read_stata
from pylocpce.readers.through_r import read_rdata, read_rds, read_sav
from pylocpce.readers.workbooks import read_xls, read_xlsx

Reader = Callable[[Path, ReadOptions], pd.DataFrame]

_FORMAT_BOUND = ("encoding", "separator", "decimal", "header_row", "sheet")
# Each reader with those of the format-bound options that it takes.
_TEXT = (read_delimited, ("encoding", "separator", "decimal", "header_row"))
_OF_WORKBOOKS = ("decimal", "header_row", "sheet")
_READERS: dict[str, tuple[Reader, tuple[str, ...]]] = {
    ".xlsx": (read_xlsx, _OF_WORKBOOKS),
    ".xlsm": (read_xlsx, _OF_WORKBOOKS),
    ".xls": (read_xls, _OF_WORKBOOKS),
    ".dta": (read_stata, ("encoding",)),
    ".xpt": (read_xpt, ("encoding",)),
    ".sas7bdat": (read_sas7bdat, ("encoding",)),
    ".sav": (read_sav, ("encoding",)),
    ".zsav": (read_sav, ("encoding",)),
    ".parquet": (read_parquet, ()),
    ".pq": (read_parquet, ()),
    ".feather": (read_feather, ()),
    ".arrow": (read_feather, ()),
    ".rds": (read_rds, ("encoding",)),
    ".rda": (read_rdata, ("encoding", "sheet")),
    ".rdata": (read_rdata, ("encoding", "sheet")),
}
_PACKAGES: dict[Reader, str] = {
    read_xlsx: "openpyxl",
    read_parquet: "pyarrow",
    read_feather: "pyarrow",
}
_COMPRESSED: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
_UNSUPPORTED = {
    ".ods": "Save it as .xlsx or CSV.",
    ".json": "Read it with pandas and pass the DataFrame.",
    ".tar": "Unpack it, and give the file that is in it.",
}


def read_by_ending(file: Path, options: ReadOptions) -> pd.DataFrame:
    ending = file.suffix.lower()
    if ending in _UNSUPPORTED:
        raise DataError(f"{ending} files are not supported. {_UNSUPPORTED[ending]}")
    reader, takes = _READERS.get(ending, _TEXT)
    if ending in _COMPRESSED:
        reader, takes = _read_compressed, _FORMAT_BOUND
    for name in _FORMAT_BOUND:
        if getattr(options, name) is not None and name not in takes:
            raise DataError(f"{name}= does not apply to such a file. Leave it out.")
    if options.decimal not in (None, ".", ","):
        raise DataError(
            f'{argument("decimal")} must be "." or ",", not {options.decimal!r}.'
        )
    row = options.header_row
    if row is not None and not (pd.api.types.is_integer(row) and row >= 1):
        raise DataError(
            f"{argument('header_row')} is a line number from 1, not {row!r}."
        )
    sizes.check_bytes(file.stat().st_size)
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


def _read_compressed(file: Path, options: ReadOptions) -> pd.DataFrame:
    """The ending before the last tells the format, as in trial.csv.gz."""
    with tempfile.TemporaryDirectory(prefix="pylocpce-") as folder:
        unpacked = Path(folder, "table" + Path(file.stem).suffix)
        with _COMPRESSED[file.suffix.lower()].open(file) as source:
            with unpacked.open("wb") as target:
                while chunk := source.read(2**24):
                    target.write(chunk)
                    sizes.check_bytes(target.tell())
        return read_by_ending(unpacked, options)


def finish(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """What all formats share: tidy names and labels, missing values, categories."""
    # Set aside, as pandas copies them at every step.
    attributes, frame.attrs = frame.attrs, {}
    names = [tidy(str(name)) for name in frame.columns]
    categories = {find_name(names, x, "categorical") for x in options.categorical_names}
    frame.columns = range(len(names))  # names may be repeated
    for j in frame.columns:
        column = blank_missing(frame[j], options)
        frame[j] = column.astype("category") if j in categories else column
    frame.columns = names
    frame.attrs = {**attributes, "labels": _tidy_labels(attributes.get("labels"))}
    return frame


def _tidy_labels(labels: object) -> dict[str, str]:
    """A Parquet file brings back whatever its writer had under that key."""
    given = labels.items() if isinstance(labels, dict) else ()
    texts = {tidy(str(name)): tidy(x) for name, x in given if isinstance(x, str)}
    return {name: text for name, text in texts.items() if text}
