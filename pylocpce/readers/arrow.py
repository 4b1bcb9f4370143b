"""Parquet and Feather files, read by pyarrow."""

from pathlib import Path

import pandas as pd

from pylocpce.readers import sizes
from pylocpce.readers.options import ReadOptions


def read_parquet(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a Parquet file."""
    _check_size(path, "parquet")
    return _with_index_as_columns(pd.read_parquet(path, engine="pyarrow"))


def read_feather(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a Feather file, which from version 2 is Arrow's own file format."""
    with path.open("rb") as stream:
        can_be_compressed = stream.read(4) != b"FEA1"
    if can_be_compressed:
        _check_size(path, "feather")
    return _with_index_as_columns(pd.read_feather(path))


def _check_size(path: Path, kind: str) -> None:
    from pyarrow import dataset

    unread = dataset.dataset(path, format=kind)
    sizes.check_table(unread.count_rows(), len(unread.schema))


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    return frame.reset_index(named) if named else frame
