"""Parquet and Feather files, and columns that pyarrow holds."""

import re
from pathlib import Path

import pandas as pd

from pylocpce.errors import DataError
from pylocpce.readers import sizes
from pylocpce.readers.options import ReadOptions


def read_parquet(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a Parquet file."""
    _refuse_old_pyarrow()
    _check_size(path, "parquet")
    return _with_index_as_columns(pd.read_parquet(path, engine="pyarrow"))


def read_feather(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a Feather file, which from version 2 is Arrow's own file format."""
    _refuse_old_pyarrow()
    with path.open("rb") as stream:
        can_be_compressed = stream.read(4) != b"FEA1"
    if can_be_compressed:
        _check_size(path, "feather")
    return _with_index_as_columns(pd.read_feather(path))


def _refuse_old_pyarrow() -> None:
    import pyarrow

    if tuple(map(int, re.findall(r"\d+", pyarrow.__version__)[:3])) < (14, 0, 1):
        raise DataError(
            f"pyarrow {pyarrow.__version__} can run code that a file holds "
            "(CVE-2023-47248). Install pyarrow 14.0.1 or later."
        )


def _check_size(path: Path, kind: str) -> None:
    from pyarrow import dataset

    unread = dataset.dataset(path, format=kind)
    sizes.check_table(unread.count_rows(), len(unread.schema))


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    return frame.reset_index(named) if named else frame


def with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrow's dictionaries are categories, and pandas cannot work on its views."""
    for j, dtype in enumerate(frame.dtypes):
        kind = str(getattr(dtype, "pyarrow_dtype", ""))
        if kind.startswith(("dictionary", "string_view", "binary_view")):
            values = frame.iloc[:, j].array.__arrow_array__().to_pylist()
            plain = pd.Series(values, frame.index, object).infer_objects()
            frame = frame.copy(deep=False)
            frame.isetitem(j, plain.astype("category") if "dict" in kind else plain)
    return frame
