"""Whatever `pce.fit` is given as data, as a DataFrame."""

import os
from collections.abc import Hashable, Sequence

import pandas as pd

from pylocpce._files import PathLike
from pylocpce.errors import DataError
from pylocpce.readers.files import read_table

Table = pd.DataFrame | PathLike


def as_table(data: Table, wanted: Sequence[Hashable]) -> pd.DataFrame:
    """`wanted` are columns that the table should hold."""
    if isinstance(data, (str, os.PathLike)):
        data = read_table(data)
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            "data must be a pandas DataFrame or the path of a file, not "
            f"{type(data).__name__}. Convert it with pandas.DataFrame(data)."
        )
    return data
