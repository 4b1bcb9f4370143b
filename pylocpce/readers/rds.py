"""R's .rds files, read by r/read_rds.R in a process of its own."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from pylocpce._arrays import Array
from pylocpce._r_files import find_rscript, r_script
from pylocpce.data import size_limits
from pylocpce.errors import DataError, warn
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.statistical import apply_value_labels, seconds_to_times

_WITHOUT_R = "or export the table from R with write.csv()"


def read_rds(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a data frame saved by saveRDS()."""
    with tempfile.TemporaryDirectory(prefix="pylocpce-") as folder:
        output = Path(folder) / "table"
        arguments = [
            r_script("read_rds.R"),
            path.absolute(),
            output,
            size_limits.MAX_ROWS,
        ]
        result = subprocess.run(
            [_rscript(), "--vanilla", *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if result.returncode != 0:
            said = " ".join(result.stderr.decode(errors="replace").split())
            raise DataError(said or f"R stopped with status {result.returncode}.")
        with output.open("rb") as stream:
            names = _read_texts(stream)
            columns = [_read_column(stream, name, options) for name in names]
    return pd.concat([column for column in columns if column is not None], axis=1)


def _rscript() -> str:
    if found := find_rscript():
        return found
    if home := os.environ.get("R_HOME"):
        raise DataError(
            f"R_HOME is {home!r}, which has no bin/Rscript. Correct or unset R_HOME, "
            f"{_WITHOUT_R}."
        )
    raise DataError(
        f"An rds file needs R, and Rscript was not found. Install R, {_WITHOUT_R}."
    )


def _read_column(stream: BinaryIO, name: str, options: ReadOptions) -> pd.Series | None:
    (kind,), labels = _read_texts(stream), _read_texts(stream)
    labelled_codes, values = _read_numbers(stream), _read_numbers(stream)
    if kind == "nested":
        warn(f"Column {name!r} is a list or a matrix in R, and is left out.")
        return None
    if kind == "integer64":  # the bits of 64-bit integers, the lowest being NA
        integers = values.view(np.int64)
        absent = integers == np.iinfo(np.int64).min
        return pd.Series(pd.arrays.IntegerArray(integers, absent), name=name)
    # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
    column = pd.Series(np.where(np.isnan(values), np.nan, values), name=name)
    if kind in ("factor", "text"):
        codes = column.fillna(0).to_numpy().astype(np.intp) - 1
        column = pd.Series(pd.Categorical.from_codes(codes, labels), name=name)
        return column.astype(object) if kind == "text" else column
    if kind == "time":
        return seconds_to_times(column, np.datetime64(0, "s")).rename(name)
    if kind == "logical":
        return column.astype("boolean")
    if labels and options.value_labels:
        return apply_value_labels(column, dict(zip(labelled_codes.tolist(), labels)))
    return column


def _read_numbers(stream: BinaryIO) -> Array:
    count = int(np.frombuffer(stream.read(8), dtype="<f8")[0])
    return np.frombuffer(stream.read(8 * count), dtype="<f8").copy()


def _read_texts(stream: BinaryIO) -> list[str]:
    sizes = _read_numbers(stream)
    return [stream.read(int(n)).decode(errors="backslashreplace") for n in sizes]
