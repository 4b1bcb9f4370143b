"""Files that R reads for us, through r/read_table.R in a process of its own."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from pylocpce._arrays import Array
from pylocpce._r_files import find_rscript, r_script
from pylocpce.data import size_limits
from pylocpce.data.names import fold, tidy
from pylocpce.errors import DataError, warn
from pylocpce.readers import sizes
from pylocpce.readers.codes import apply_value_labels
from pylocpce.readers.decoding import decode_all, decode_labels
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.sas_dates import with_sas_dates
from pylocpce.readers.sheets import choose_sheet
from pylocpce.readers.times import times_as_text

# For each format: what it is called, the R package it needs, and the way without R.
_FORMATS = {
    "rds": ("An rds file", "", "export the table from R with write.csv()"),
    "rdata": ("An RData file", "", "export the table from R with write.csv()"),
    "sav": ("An SPSS file", "haven", "export it from SPSS as CSV or a Stata file"),
    "xpt": ("A SAS transport file of version 8", "haven", "write version 5 or CSV"),
    "xls": ("Without xlrd, an xls file", "readxl", 'run `pip install "xlrd>=2"`'),
}
_NO_PACKAGE = 3  # the script's exit status


def read_rds(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a data frame saved by saveRDS()."""
    return _read_frame("rds", path, options)


def read_rdata(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read one of the data frames saved by save()."""
    return _read_frame("rdata", path, options)


def read_sav(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read an SPSS file; the values that it declares missing are missing."""
    return _read_frame("sav", path, options)


def read_xpt8(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a SAS transport file of version 8, which pandas cannot."""
    return _read_frame("xpt", path, options)


def read_xls_sheets(path: Path) -> dict[str, list[list[object]]]:
    """Each sheet's rows of cells, which are floats or text."""
    sheets = {}
    with _converted("xls", path, None) as files:
        for name, file in files.items():
            with file.open("rb") as stream:
                (height, width), numbers = _read_numbers(stream), _read_numbers(stream)
                cells = np.array(_read_texts(stream, None), dtype=object)
            cells[~np.isnan(numbers)] = numbers[~np.isnan(numbers)]
            sheets[name] = cells.reshape(int(width), int(height)).T.tolist()
    return sheets


def _read_frame(kind: str, path: Path, options: ReadOptions) -> pd.DataFrame:
    with _converted(kind, path, options.encoding) as files:

        def header(name: str) -> list[list[str]]:
            with files[name].open("rb") as stream:
                return [_read_texts(stream, options.encoding)]

        chosen = choose_sheet(list(files), header, options, "data frame")
        with files[chosen].open("rb") as stream:
            return _read_columns(stream, options)


def _read_columns(stream: BinaryIO, options: ReadOptions) -> pd.DataFrame:
    names = _read_texts(stream, options.encoding)
    sizes.check_table(int(_read_numbers(stream)[0]), len(names))
    columns, labels, survival = [], {}, {}
    for name, label in zip(names, _read_bytes(stream)):
        kind, detail = _read_texts(stream, None)
        column = _read_column(stream, name, kind, detail, options)
        if kind == "nested":
            warn(
                "r-column-left-out",
                f"Column {name!r} is a list or a matrix in R, and is left out.",
                column=name,
            )
        elif kind != "Surv":
            columns.append(column)
            labels[name] = label
        elif pair := _time_and_status(column, detail, names):
            columns += pair
            survival[tidy(name)] = tuple(tidy(part.name) for part in pair)
            labels[pair[0].name] = label
            labels[pair[1].name] = label and label + b" (status)"
    frame = pd.concat(columns, axis=1)
    frame.attrs["labels"] = decode_labels(labels, options.encoding)
    if survival:
        frame.attrs["survival"] = survival
    return frame


def _time_and_status(
    surv: pd.Series, censoring: str, names: list[str]
) -> list[pd.Series]:
    """A Surv column's two parts, which come one after the other; none if unusable."""
    if censoring != "right":
        warn(
            "r-column-left-out",
            f"Column {surv.name!r} is a Surv object of type {censoring!r}, and is left "
            "out. Only right-censored times to one kind of event can be analysed.",
            column=surv.name,
        )
        return []
    parts = [f"{surv.name}.time", f"{surv.name}.status"]
    if taken := [name for name in names if fold(name) in map(fold, parts)]:
        warn(
            "r-column-left-out",
            f"Column {surv.name!r} is a Surv object, and is left out, as its parts "
            f"would be named {parts[0]!r} and {parts[1]!r} and there is a column "
            f"{taken[0]!r} already. Rename one of them in R.",
            column=surv.name,
        )
        return []
    halves = surv.to_numpy().reshape(2, -1)
    return [pd.Series(half, name=name) for half, name in zip(halves, parts)]


@contextmanager
def _converted(
    kind: str, path: Path, encoding: str | None
) -> Iterator[dict[str, Path]]:
    """The file that R wrote for each table in `path`, by the table's name."""
    what, package, without_r = _FORMATS[kind]
    with tempfile.TemporaryDirectory(prefix="pylocpce-") as folder:
        arguments = [r_script("read_table.R"), kind, path.absolute(), folder]
        limits = [size_limits.MAX_ROWS, sizes.most_cells()]
        # Not --vanilla: the user's start-up files say where install-r puts packages.
        result = subprocess.run(
            [_rscript(kind), *map(str, arguments + limits)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env={**os.environ, "PYLOCPCE_ENCODING": encoding or ""},
        )
        if result.returncode == _NO_PACKAGE:
            raise DataError(
                f"{what} needs the R package {package}. Run "
                f"`pylocpce install-r {package}`, or {without_r}."
            )
        if result.returncode != 0:
            refusal = Path(folder, "refusal")
            output = refusal.read_bytes() if refusal.exists() else result.stderr
            said = " ".join(output.decode(errors="replace").split())
            raise DataError(said or f"R stopped with status {result.returncode}.")
        with Path(folder, "names").open("rb") as stream:
            names = _read_texts(stream, encoding)
        yield {name: Path(folder, str(i)) for i, name in enumerate(names, start=1)}


def _rscript(kind: str) -> str:
    if found := find_rscript():
        return found
    what, package, without_r = _FORMATS[kind]
    if home := os.environ.get("R_HOME"):
        raise DataError(
            f"R_HOME is {home!r}, which has no bin/Rscript. Correct or unset R_HOME, "
            f"or {without_r}."
        )
    also = f" and its package {package}" if package else ""
    raise DataError(
        f"{what} needs R, and Rscript was not found. Install R{also}, or {without_r}."
    )


def _read_column(
    stream: BinaryIO, name: str, kind: str, detail: str, options: ReadOptions
) -> pd.Series:
    labels = _read_texts(stream, options.encoding)
    labelled_codes, values = _read_numbers(stream), _read_numbers(stream)
    if kind == "integer64":  # the bits of 64-bit integers, the lowest being NA
        integers = values.view(np.int64)
        absent = integers == np.iinfo(np.int64).min
        return pd.Series(pd.arrays.IntegerArray(integers, absent), name=name)
    # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
    column = pd.Series(np.where(np.isnan(values), np.nan, values), name=name)
    if kind in ("factor", "text"):
        codes = column.fillna(0).to_numpy().astype(np.intp) - 1
        # Two labels may be one text in two encodings.
        position, distinct = pd.factorize(np.array(labels, dtype=object))
        codes = np.append(position, -1)[codes]
        column = pd.Series(pd.Categorical.from_codes(codes, distinct), name=name)
        return column.astype(object) if kind == "text" else column
    if kind == "time":
        return times_as_text(column, column)
    if kind == "sas":
        return with_sas_dates(column, detail, options)
    if kind == "logical":
        return column.astype("boolean")
    if labels:
        by_code = dict(zip(labelled_codes.tolist(), labels))
        return apply_value_labels(column, by_code, options)
    return column


def _read_numbers(stream: BinaryIO) -> Array:
    count = int(np.frombuffer(stream.read(8), dtype="<f8")[0])
    return np.frombuffer(stream.read(8 * count), dtype="<f8").copy()


def _read_bytes(stream: BinaryIO) -> list[bytes]:
    return [stream.read(int(size)) for size in _read_numbers(stream)]


def _read_texts(stream: BinaryIO, encoding: str | None) -> list[str]:
    """R hands over UTF-8, but for text whose encoding it does not know."""
    texts = _read_bytes(stream)
    unknown = [text for text in texts if text.decode(errors="ignore").encode() != text]
    decoded = decode_all(unknown, encoding)
    return [decoded[text] if text in decoded else text.decode() for text in texts]
