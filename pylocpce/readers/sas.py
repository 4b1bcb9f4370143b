"""SAS files, read by pandas and put right where it slips."""

import io
import math
import struct
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.io.sas import sas_constants
from pandas.io.sas.sas7bdat import SAS7BDATReader

from pylocpce._interception import intercepting
from pylocpce.data import size_limits
from pylocpce.errors import DataError
from pylocpce.readers import sizes, through_r
from pylocpce.readers.codes import blank_as_stored
from pylocpce.readers.decoding import decode_all, decode_frame, decode_labels, raw_texts
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.sas_dates import with_sas_dates
from pylocpce.readers.times import times_as_timestamps

_XPT_ZERO = 16.0**-65  # what pandas makes of an IBM zero
_XPT_CARD = 80
_ENCODING_BYTE = 70
_CODE_PAGES = {"wlatin1": "cp1252", "wlatin2": "cp1250", "wcyrillic": "cp1251"}


class _WholeTextReader(SAS7BDATReader):
    """pandas cuts off the last names and labels of a file that haven wrote."""

    def _process_columntext_subheader(self, offset: int, length: int) -> None:
        super()._process_columntext_subheader(offset, length)
        signature = 8 if self.U64 else 4
        text = self._read_bytes(offset + signature, length - signature)
        self.column_names_raw[-1] = text.rstrip(b"\0 ")


# pandas 3.1 takes its steps from this list of plain functions, which skips an override.
_WholeTextReader._subheader_processors = [
    step and getattr(_WholeTextReader, step.__name__)
    for step in getattr(SAS7BDATReader, "_subheader_processors", [])
]


def read_sas7bdat(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a SAS data set."""
    _refuse_deleted_rows(path)
    # pandas knows only some formats of dates, and fails on a code among them.
    # Without encoding=None, pandas 3.1 warns that it will come to decode the text.
    with _WholeTextReader(path, convert_dates=False, encoding=None) as reader:
        sizes.check_table(reader.row_count, reader.column_count)
        frame = reader.read()
        columns, declared = reader.columns, _declared_encoding(path, reader)
    # pandas mixes up columns whose names it has lost.
    if not frame.columns.is_unique or not all(map(str.strip, frame.columns)):
        raise DataError(
            "pandas cannot read all of its column names. Export the table as xpt or "
            "CSV."
        )
    for name, column in zip(frame.columns, columns):
        if frame[name].dtype.kind == "f":
            store = partial(_shortened, width=column.length, ibm=False)
            numbers = blank_as_stored(frame[name], options, store)
            frame[name] = with_sas_dates(
                numbers, column.format, options, times_as_timestamps
            )
    frame = decode_frame(
        frame, decode_all(raw_texts(frame), options.encoding, declared)
    )
    labels = {n: c.label.encode("latin-1") for n, c in zip(frame.columns, columns)}
    frame.attrs["labels"] = decode_labels(labels, options.encoding, declared)
    return frame


def _declared_encoding(path: Path, reader: Any) -> str | None:
    with path.open("rb") as file:
        if file.read(_ENCODING_BYTE + 1)[-1] == 0:  # which pandas 3.1 calls cp1252
            return None
    # pandas 2 renamed the attribute, and gave its values Python's spelling.
    name: str = getattr(reader, "inferred_encoding", None) or reader.file_encoding
    return _CODE_PAGES.get(name, name)


def _refuse_deleted_rows(path: Path) -> None:
    """pandas returns rows that SAS has only marked as deleted (pandas issue 15963).

    In a compressed file it fails on them, so they are counted before it opens one.
    The first page's first subheader has four bytes F7 in its first integer. Its
    seventh and eighth are the number of rows, and the number of those deleted.
    """
    with path.open("rb") as file:
        header = file.read(288)
        if not header.startswith(sas_constants.magic):
            return  # pandas says so
        order = "<" if header[37:38] == b"\x01" else ">"
        integer, size = ("q", 8) if header[32:33] == b"3" else ("i", 4)
        padding = 4 if header[35:36] == b"3" else 0
        (first_page,) = struct.unpack_from(order + "i", header, 196 + padding)
        file.seek(first_page + 4 * size + 8)  # where the subheaders are listed
        file.seek(first_page + struct.unpack(order + integer, file.read(size))[0])
        subheader = file.read(8 * size)
    if b"\xf7" * 4 not in subheader[:size]:
        raise ValueError("its first subheader does not count the rows")
    stored, deleted = struct.unpack_from(order + 2 * integer, subheader, 6 * size)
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
        with intercepting(pd.errors.PerformanceWarning):
            frame = reader.read()
        fields = reader.fields
    frame = pd.DataFrame(
        {name: _xpt_column(frame[name], f, options) for name, f in zip(frame, fields)}
    )
    # pandas has decoded the names already, as UTF-8.
    texts = [x for x in raw_texts(frame) if isinstance(x, bytes) or x.isascii()]
    frame = decode_frame(frame, decode_all(texts, options.encoding))
    labels = {name: field["label"] for name, field in zip(frame.columns, fields)}
    frame.attrs["labels"] = decode_labels(labels, options.encoding)
    return frame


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
    store = partial(_shortened, width=field["field_length"], ibm=True)
    column = blank_as_stored(column, options, store)
    return with_sas_dates(column, field["nform"].decode("latin-1"), options)
