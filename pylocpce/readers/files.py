"""`read_table`: one way in for every kind of file."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from pylocpce.data import size_limits
from pylocpce.errors import DataError
from pylocpce.readers import sizes
from pylocpce.readers.options import ReadOptions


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
    wanted: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a text, Excel, Stata, SAS, SPSS, Parquet, Feather or R file, by its ending.

    Most files need no option; one that is ambiguous raises a `DataError` that names
    the option to give. The table's `attrs["labels"]` holds the label of each column
    that has one in a SAS, Stata, SPSS or R file.

    Parameters
    ----------
    path
        A local file. Endings that are not known are read as text. A further
        .gz, .bz2 or .xz is unpacked.
    encoding
        Of the text in a file that does not state it rightly, such as "cp1251".
    separator
        Of text files: one character, "tab", or "space" for any run of blanks.
    decimal
        "." or ",", for columns whose own numbers do not tell, as "1.234" does not.
    header_row
        The line or worksheet row with the column names, counting from 1.
    sheet
        The name, or the position from 1, of a worksheet or of a data frame in an
        RData file.
    na_values
        More spellings of a missing value, such as -99, for all columns. In a
        labelled column, a code or its label.
    categorical
        Columns whose values are categories, even if they look like numbers.
    value_labels
        False keeps the codes of labelled columns in Stata, SPSS and R files.
    wanted
        Columns that the table must have, to single out a sheet without `sheet`.

    Returns
    -------
    DataFrame
        With numbers as numbers, and value labels as categories.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("arm;weight\\nA;71,5\\nB;-99\\n")
    ...     read_table(path, na_values=[-99])["weight"].tolist()
    [71.5, nan]
    """
    options = ReadOptions(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_row=header_row,
        sheet=sheet,
        na_values=na_values,
        categorical=categorical,
        value_labels=value_labels,
        wanted=wanted,
    )
    return read_file(path, options)


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> pd.DataFrame:
    """`read_table`, with its options as one object."""
    from pylocpce.readers import formats  # those who bring a DataFrame never load it

    file = _existing_file(path)
    try:
        frame = formats.read_by_ending(file, options)
        size_limits.check_rows(len(frame))
        sizes.check_columns(frame.shape[1])
        return formats.finish(frame, options)
    except DataError as error:
        raise DataError(f"Cannot read {file.name}: {error}") from error.__cause__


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
