"""Finding the character encoding of a file's bytes."""

import codecs
import re

from pylocpce.errors import DataError, warn

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_REMEDY = "Give encoding= (such as cp1250, cp1251, cp932 or gbk), or save it as UTF-8."


def choose_encoding(content: bytes, encoding: str | None) -> str:
    """An encoding that decodes all of `content`: marked, given, or else plausible."""
    marked = [name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)]
    stated = marked[0] if marked else encoding or _unmarked_utf16(content[:2000])
    try:
        content.decode(stated or "utf-8")
    except LookupError as error:
        raise DataError(f"encoding={encoding!r} is not known. {_REMEDY}") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        problem = f"The text is not {stated or 'UTF-8'} (see line {line})"
        if stated or not _could_be_western(content):
            raise DataError(f"{problem}. {_REMEDY}") from error
        start = max(error.start - 10, 0)
        around = content[start:][:20].decode("cp1252")
        warn(
            f"{problem}, so it is read as Western European Windows text (cp1252): "
            f"{around!r}. If that looks wrong, give encoding=."
        )
        return "cp1252"
    return stated or "utf-8"


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and separators in UTF-16 have a zero in every other byte."""
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    return None


def _could_be_western(content: bytes) -> bool:
    # With UTF-8 in it as well, one label would come out in two spellings.
    partly_utf8 = not content.decode("utf-8", errors="ignore").isascii()
    return not partly_utf8 and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content)
