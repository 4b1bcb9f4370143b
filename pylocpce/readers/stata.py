"""Stata files, read by pandas."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from pylocpce._spelling import spelt
from pylocpce.errors import DataError
from pylocpce.readers.codes import apply_value_labels, blank_missing
from pylocpce.readers.decoding import decode_all, decode_frame, decode_labels, raw_texts
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.times import DAY, SECONDS_FROM_1960_TO_1970, times_as_timestamps

_UNICODE_RELEASES = (b"<release>118", b"<release>119")  # Stata 14 and later
_DATE_FORMAT = re.compile(r"%-?(?:t([cCdwmqhy])|d)")
_MONTHS_IN_UNIT = {"m": 1, "q": 3, "h": 6, "y": 12}


class _UndecodedReader(StataReader):
    """pandas takes no encoding, but text read as Latin-1 gives its bytes back."""

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


def read_stata(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a .dta file."""
    with path.open("rb") as stream:
        start = stream.read(40)
    is_utf8 = options.encoding is None and any(x in start for x in _UNICODE_RELEASES)
    open_reader = StataReader if is_utf8 else _UndecodedReader
    with open_reader(path, convert_categoricals=False, convert_dates=False) as reader:
        frame = reader.read()
        label_sets, column_labels = reader.value_labels(), reader.variable_labels()
        set_names = _by_column(reader, "lbllist")
        formats = _by_column(reader, "fmtlist")
    if len(formats) != frame.shape[1]:
        raise DataError(
            "This pandas does not tell which columns are dates. Read the file with "
            "pandas.read_stata, and pass the DataFrame."
        )
    if label_sets and options.value_labels and len(set_names) != frame.shape[1]:
        raise DataError(
            "This pandas does not tell which labels belong to which column. Pass "
            f"{spelt('value_labels=False', '--no-value-labels')} to read the codes."
        )
    if not is_utf8:
        label_texts = [x for labels in label_sets.values() for x in labels.values()]
        decoded = decode_all(raw_texts(frame) + label_texts, options.encoding)
        frame = decode_frame(frame, decoded)
        label_sets = {
            name: {code: decoded[label] for code, label in labels.items()}
            for name, labels in label_sets.items()
        }
        raw = (label.encode("latin-1") for label in column_labels.values())
        column_labels = decode_labels(dict(zip(frame.columns, raw)), options.encoding)
    for name, display in zip(frame.columns, formats):
        if dated := _DATE_FORMAT.match(display):
            counts = blank_missing(frame[name], options).astype(float)
            frame[name] = times_as_timestamps(_seconds(counts, dated[1] or "d"), counts)
    for name, set_name in zip(frame.columns, set_names):
        if set_name in label_sets and frame[name].dtype.kind in "iuf":
            frame[name] = apply_value_labels(frame[name], label_sets[set_name], options)
    frame.attrs["labels"] = column_labels
    return frame


def _by_column(reader: Any, name: str) -> list[str]:
    """pandas has no public way to a column's format or its set of labels."""
    return list(getattr(reader, f"_{name}", None) or getattr(reader, name, []))


def _seconds(counts: pd.Series, unit: str) -> pd.Series:
    """Since 1970. pandas' own conversion fails on a code such as -9 or 99999999."""
    if unit in "cC":  # the leap seconds of %tC are not taken out
        return counts / 1000 - SECONDS_FROM_1960_TO_1970
    if unit == "d":
        return counts * DAY - SECONDS_FROM_1960_TO_1970
    # Farther out is no date either, and would overflow.
    whole = np.floor(counts.fillna(0).clip(-1e7, 1e7).to_numpy()).astype(np.int64)
    if unit == "w":  # each year has 52 weeks, the last of them longer
        months, days = whole // 52 * 12, whole % 52 * 7
    else:
        months, days = (whole - 1960 * (unit == "y")) * _MONTHS_IN_UNIT[unit], 0
    first = (np.datetime64("1960-01") + months.astype("m8[M]")).astype("M8[s]")
    return pd.Series(first.astype(np.int64) + days * DAY, counts.index, dtype=float)
