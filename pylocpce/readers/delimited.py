"""Text files: CSV, TSV and space-separated.

Rows are split by the csv module, as pandas pads short rows without a word and, before
version 3, rounds the last digit of floats.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from pylocpce._spelling import argument, as_given
from pylocpce.data import size_limits
from pylocpce.errors import DataError
from pylocpce.readers import layout, sizes
from pylocpce.readers.cells import is_number
from pylocpce.readers.decimal_marks import choose_decimals
from pylocpce.readers.decoding import choose_encoding, is_binary
from pylocpce.readers.options import ReadOptions

_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
}
_BINARY_STARTS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\x1f\x8b": "compressed with gzip, or an R file",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"PAR1": "a Parquet file",
    b"ARROW1": "a Feather file",
    b"FEA1": "a Feather file",
    b"<stata_dta>": "a Stata file",
    b"HEADER RECORD*": "a SAS transport file",
    b"$FL2": "an SPSS file",
    b"$FL3": "a compressed SPSS file",
    b"\xfd7zXZ": "compressed with xz, or an R file",
    b"%PDF": "a PDF",
}


def read_delimited(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read a text file, finding whatever the options leave open."""
    content = path.read_bytes()
    _refuse_binary(content, options.encoding)
    encoding = choose_encoding(content, options.encoding)
    stream = io.TextIOWrapper(io.BytesIO(content), encoding=encoding)
    lines = (line.replace("\0", "") for line in stream)  # padding of fixed-width text
    top = list(islice(lines, layout.TOP_ROWS))
    if content.count(b"\n") > size_limits.MAX_ROWS + layout.TOP_ROWS:
        size_limits.check_rows(content.count(b"\n") - 1)
    declared = re.fullmatch(r'"?sep=(.)"?\n', top[0], re.I) if top else None
    if declared:
        top[0] = "\n"
    separator = options.separator or (declared[1] if declared else _find_separator(top))
    separator = _SEPARATOR_NAMES.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise DataError(
            f'{as_given("separator", separator)} must be one character, "tab" or '
            '"space".'
        )
    table = layout.read_columns(_rows(chain(top, lines), separator), options)
    numeric = layout.numeric_columns(table, options)
    usual = "." if separator == "," else None
    return layout.to_frame(table, choose_decimals(numeric, options.decimal, usual))


def _refuse_binary(content: bytes, encoding: str | None) -> None:
    remedy = "Give it its proper ending, unpack it, or export it as CSV."
    for start, kind in _BINARY_STARTS.items():
        if content.startswith(start):
            raise DataError(f"This is {kind}, not text. {remedy}")
    if is_binary(content, encoding):
        raise DataError(f"It is not text, and its format is not known. {remedy}")


def _find_separator(top: list[str]) -> str:
    """The separator that yields the most numbers; on a tie, the rarest in prose."""
    numbers: dict[str, int] = {}
    even: set[str] = set()  # those that give every line as many cells as the header
    lines = [line for line in top if line.strip()][:60]  # a convention
    for separator in "\t;|, ":
        try:
            rows = list(_split(lines, separator, strict=False))
        except csv.Error:  # a cell of absurd length: not this separator
            continue
        except DataError:  # too many columns, unless they are the words of some text
            if separator == " " and numbers:
                continue
            raise
        split = [row for row in rows if len(row) > 1]
        if split and 2 * len(split) >= len(rows):
            numbers[separator] = sum(is_number(cell) for row in split for cell in row)
            if len(split) == len(rows) and len(set(map(len, rows))) == 1:
                even.add(separator)
    if any(numbers.get(mark) for mark in "\t;|") or (even and " " not in even):
        numbers.pop(" ", None)  # labels such as "grade 2" would favour it
    if not numbers and len(lines) > 1:
        raise DataError(
            f"No separator was found between the columns of {lines[0][:60]!r}. Give "
            f"{argument('separator')}."
        )
    return max(numbers, key=numbers.__getitem__, default=",")


def _split(lines: Iterable[str], separator: str, strict: bool) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    else:
        after_quote = re.compile(f'" +(?={re.escape(separator)}|$)')
        lines = (after_quote.sub('"', line) if '" ' in line else line for line in lines)
    lines = (_not_too_wide(line, separator) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _not_too_wide(line: str, separator: str) -> str:
    """Counted first, as a line's cells take many times the memory of the line."""
    limit = size_limits.MAX_FILE_COLUMNS
    if len(line) > limit and line.count(separator) >= limit:
        bare = re.sub('"[^"]*"', "x", line)
        while separator == " " and "  " in bare:
            bare = bare.replace("  ", " ")
        sizes.check_columns(bare.count(separator) + 1)
    return line


def _rows(lines: Iterable[str], separator: str) -> Iterator[layout.Row]:
    reader = _split(lines, separator, strict=True)
    line = 1
    try:
        for row in reader:
            following = reader.line_num + 1  # type: ignore[attr-defined]
            if following > line + 1 and _swallowed_rows(row, separator):
                raise csv.Error("a quoted value runs over whole rows")
            yield line, row
            line = following
    except csv.Error as error:
        raise DataError(
            f"The quotation marks from line {line} on do not pair up ({error}). Close "
            'the quote, or double a mark that is part of a value ("").'
        ) from error


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Two stray quotes, such as ditto marks, make one cell of all between them."""
    return any(
        "\n" in cell
        and sum(map(is_number, cell.split(separator))) >= 2
        and cell.count(separator) >= len(row) - 1
        for cell in row
    )
