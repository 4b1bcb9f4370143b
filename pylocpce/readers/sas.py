"""SAS files, read by pandas and put right where it slips."""

import io
import math
import mmap
import re
import struct
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pylocpce.data import size_limits
from pylocpce.errors import DataError
from pylocpce.readers import through_r
from pylocpce.readers.codes import blank_as_stored
from pylocpce.readers.decoding import decode_all, decode_frame, raw_texts
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.times import seconds_to_times

_XPT_ZERO = 16.0**-65  # what pandas makes of an IBM zero
_XPT_CARD = 80
_SAS_DATE = re.compile(rb"DATE|YYMMDD|MMDDYY|DDMMYY|MONYY|[EBI]S?8601D[AT]")
_SAS_DATETIME = re.compile(rb"DATETIME|DATEAMPM|[EBI]S?8601DT")
_ENCODING_BYTE = 70
_CODE_PAGES = {"wlatin1": "cp1252", "wlatin2": "cp1250", "wcyrillic": "cp1251"}
_SAS_EPOCH = np.datetime64("1960-01-01", "s")


def read_sas7bdat(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a SAS data set."""
    with pd.read_sas(path, format="sas7bdat", iterator=True, encoding=None) as reader:
        size_limits.check_rows(reader.row_count)
        _refuse_deleted_rows(path, reader)
        frame = reader.read()
        widths = reader.column_data_lengths().tolist()
        declared = _declared_encoding(path, reader)
    # pandas cuts off the last names in such files, and then mixes those columns up.
    if not frame.columns.is_unique or not all(map(str.strip, frame.columns)):
        raise DataError(
            "pandas cannot read all of its column names, as happens with files from "
            "haven::write_sas(). Export the table as xpt, rds or CSV."
        )
    for name, width in zip(frame.columns, widths):
        if width < 8 and frame[name].dtype.kind == "f":
            store = partial(_shortened, width=width, ibm=False)
            frame[name] = blank_as_stored(frame[name], options, store)
    return decode_frame(frame, decode_all(raw_texts(frame), options.encoding, declared))


def _declared_encoding(path: Path, reader: Any) -> str | None:
    with path.open("rb") as file:
        if file.read(_ENCODING_BYTE + 1)[-1] == 0:  # which pandas 3.1 calls cp1252
            return None
    # pandas 2 renamed the attribute, and gave its values Python's spelling.
    name: str = getattr(reader, "inferred_encoding", None) or reader.file_encoding
    return _CODE_PAGES.get(name, name)


def _refuse_deleted_rows(path: Path, reader: Any) -> None:
    """pandas returns rows that SAS has only marked as deleted (pandas issue 15963).

    The row-size subheader starts with four bytes F7. Its sixth to eighth integers
    are the length of a row, the number of rows, and the number of those deleted.
    """
    integer = "q" if reader.U64 else "i"
    size = struct.calcsize(reader.byte_order + integer)
    subheader = re.compile(
        rb"\xf7{4}.{%d,%d}?%b(.{%d})"
        % (
            4 * size,
            5 * size - 4,
            re.escape(struct.pack(reader.byte_order + integer, reader.row_length)),
            2 * size,
        ),
        re.DOTALL,
    )
    with path.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            counts = subheader.search(content, reader.header_length)[1]  # type: ignore
    stored, deleted = struct.unpack(reader.byte_order + 2 * integer, counts)
    if deleted > 0:
        raise DataError(
            f"SAS has marked {deleted:,} of its {stored:,} rows as deleted, and pandas "
            "cannot tell which. Write it anew in SAS (data lib.new; set lib.old; run;) "
            "or export it as xpt or CSV."
        )


def _shortened(number: float, width: int, ibm: bool) -> float:
    """What a column with a LENGTH below 8 keeps of a number: its leading bytes."""
    if not math.isfinite(number):
        return number
    fraction, exponent = math.frexp(number)
    # IBM's format has a byte of sign and exponent, and counts in powers of 16.
    bits = 8 * width - (8 + -exponent % 4 if ibm else 11)
    return math.ldexp(math.trunc(math.ldexp(fraction, bits)), exponent - bits)


def read_xpt(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a SAS transport file; version 5 is the one that regulators ask for."""
    content = path.read_bytes()
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("It holds several data sets. Export the one to analyse.")
    if content.startswith(b"HEADER RECORD*******LIBV8"):
        if len(content) % _XPT_CARD:
            raise DataError("It is cut off. Copy it again.")
        return through_r.read_xpt8(path, options)
    with pd.read_sas(
        io.BytesIO(content), format="xport", iterator=True, encoding=None
    ) as reader:
        reader.nobs = _count_records(content, reader.record_start, reader.record_length)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
            frame = reader.read()
        fields = reader.fields
    frame = pd.DataFrame(
        {name: _xpt_column(frame[name], f, options) for name, f in zip(frame, fields)}
    )
    # pandas has decoded the names already, as UTF-8.
    texts = [x for x in raw_texts(frame) if isinstance(x, bytes) or x.isascii()]
    decoded = decode_all(texts, options.encoding)
    return decode_frame(frame, decoded)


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


def _xpt_column(
    column: pd.Series, field: Mapping[str, Any], options: ReadOptions
) -> pd.Series:
    if field["ntype"] != "numeric":
        return column
    column = column.mask(column.abs() == _XPT_ZERO, 0.0)
    if _SAS_DATETIME.match(field["nform"]):
        return seconds_to_times(column, _SAS_EPOCH)
    if _SAS_DATE.match(field["nform"]):
        return seconds_to_times(column * 86_400, _SAS_EPOCH)
    store = partial(_shortened, width=field["field_length"], ibm=True)
    return blank_as_stored(column, options, store)
