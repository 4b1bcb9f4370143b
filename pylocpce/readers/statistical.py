"""Stata, SAS and Parquet files, read by pandas and put right where it slips."""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pylocpce.data import size_limits
from pylocpce.data.columns import as_text
from pylocpce.data.names import listing
from pylocpce.errors import DataError, warn
from pylocpce.readers.decoding import choose_encoding
from pylocpce.readers.options import ReadOptions

_XPT_ZERO = 16.0**-65  # what pandas makes of an IBM zero
_XPT_CARD = 80
_SAS_DATE = re.compile(rb"DATE|YYMMDD|MMDDYY|DDMMYY|MONYY|[EBI]S?8601D[AT]")
_SAS_DATETIME = re.compile(rb"DATETIME|DATEAMPM|[EBI]S?8601DT")
_SAS_EPOCH = np.datetime64("1960-01-01", "s")


def apply_value_labels(codes: pd.Series, labels: Mapping[float, str]) -> pd.Series:
    """Categories in the order of their codes, if every value has its own label."""
    present = np.sort(codes.dropna().unique()).tolist()
    used = {code: labels[code] for code in present if code in labels}
    if not used:
        return codes
    if len(set(used.values())) == len(present):
        return codes.map(used).astype(pd.CategoricalDtype(list(used.values())))
    shown = listing([f"{as_text(code)} = {label}" for code, label in used.items()], 5)
    warn(
        f"Column {codes.name!r} stays numeric, as only some of its values have a label "
        f"of their own ({shown}). If such codes mean missing, list them in na_values=."
    )
    return codes


def read_stata(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a .dta file."""
    with pd.read_stata(path, iterator=True, convert_categoricals=False) as reader:
        frame = reader.read()
        label_sets = reader.value_labels() if options.value_labels else {}
        # pandas has no public link from a column to its set of labels.
        set_names = getattr(reader, "_lbllist", None) or getattr(reader, "lbllist", [])
    if label_sets and len(set_names) != frame.shape[1]:
        raise DataError(
            "This pandas does not tell which labels belong to which column. Pass "
            "value_labels=False to read the codes."
        )
    for name, set_name in zip(frame.columns, set_names):
        if set_name in label_sets:
            frame[name] = apply_value_labels(frame[name], label_sets[set_name])
    return frame


def read_sas7bdat(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a SAS data set."""
    with pd.read_sas(path, format="sas7bdat", iterator=True, encoding=None) as reader:
        size_limits.check_rows(reader.row_count)
        frame = reader.read()
    # pandas cuts off the last names in such files, and then mixes those columns up.
    if not frame.columns.is_unique or not all(map(str.strip, frame.columns)):
        raise DataError(
            "pandas cannot read all of its column names, as happens with files from "
            "haven::write_sas(). Export the table as xpt, rds or CSV."
        )
    return _decode_text(frame, options.encoding)


def read_xpt(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a SAS transport file of version 5, the one that regulators ask for."""
    content = path.read_bytes()
    if content.startswith(b"HEADER RECORD*******LIBV8"):
        raise DataError(
            "This is a SAS transport file of version 8, which pandas cannot read. "
            "Write version 5 (in R: haven::write_xpt(version = 5)), sas7bdat or CSV."
        )
    if content.count(b"HEADER RECORD*******MEMBER") > 1:
        raise DataError("It holds several data sets. Export the one to analyse.")
    with pd.read_sas(
        io.BytesIO(content), format="xport", iterator=True, encoding=None
    ) as reader:
        reader.nobs = _count_records(content, reader.record_start, reader.record_length)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
            frame = reader.read()
        fields = reader.fields
    columns = {name: _xpt_column(frame[name], f) for name, f in zip(frame, fields)}
    return _decode_text(pd.DataFrame(columns), options.encoding)


def read_parquet(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a Parquet file; a named index becomes a column again."""
    frame = pd.read_parquet(path, engine="pyarrow")
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    return frame.reset_index(named) if named else frame


def seconds_to_times(seconds: pd.Series, epoch: np.datetime64) -> pd.Series:
    """Times as text, which holds years such as 9999 on every version of pandas."""
    offsets = seconds.fillna(0).to_numpy().astype("timedelta64[s]")
    texts = np.datetime_as_string(epoch + offsets, unit="auto").astype(object)
    return pd.Series(texts, index=seconds.index).where(seconds.notna())


def _count_records(content: bytes, start: int, length: int) -> int:
    """pandas takes blank text in the last rows for padding, and loses those rows."""
    size = len(content) - start
    count = size // length
    if size % _XPT_CARD or content[start + count * length :].strip(b" "):
        raise DataError("It is cut off in the middle of a row. Copy it again.")
    while count and size - (count - 1) * length < _XPT_CARD:
        if content[start + (count - 1) * length :].strip(b" "):
            break
        count -= 1
    if count == 0:
        raise DataError("There are no rows of data. Check the export.")
    size_limits.check_rows(count)
    return count


def _xpt_column(column: pd.Series, field: Mapping[str, Any]) -> pd.Series:
    if field["ntype"] != "numeric":
        return column
    column = column.mask(column.abs() == _XPT_ZERO, 0.0)
    if _SAS_DATETIME.match(field["nform"]):
        return seconds_to_times(column, _SAS_EPOCH)
    if _SAS_DATE.match(field["nform"]):
        return seconds_to_times(column * 86_400, _SAS_EPOCH)
    return column


def _decode_text(frame: pd.DataFrame, encoding: str | None) -> pd.DataFrame:
    texts = {
        name: [value for value in frame[name].unique() if isinstance(value, bytes)]
        for name in frame.columns
        if pd.api.types.is_object_dtype(frame[name].dtype)
    }
    everything = b"\n".join(value for values in texts.values() for value in values)
    encoding = choose_encoding(everything, encoding)
    for name, values in texts.items():
        if values:
            frame[name] = frame[name].map({v: v.decode(encoding) for v in values})
    return frame
