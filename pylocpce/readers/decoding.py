"""Finding the character encoding of a file's bytes."""

import codecs
import re
from collections.abc import Iterable, Mapping

import pandas as pd

from pylocpce._spelling import argument, as_given
from pylocpce.errors import DataError, warn

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
# Not white space, nor the end-of-file mark, escape and separators that text can have.
_CONTROL = re.compile(r"[\x02-\x08\x0e-\x19]")
# Conventions. Of random bytes 7% are such characters, and of text next to none.
_BYTES_EXAMINED, _MOST_CONTROL_SHARE = 8192, 0.02


def choose_encoding(
    content: bytes, encoding: str | None, has_lines: bool = True
) -> str:
    """An encoding that decodes all of `content`: marked, given, or else plausible."""
    stated = _stated_encoding(content, encoding)
    try:
        content.decode(stated or "utf-8")
    except LookupError as error:
        raise DataError(
            f"{as_given('encoding', encoding)} is not known. {_remedy()}"
        ) from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        problem = f"The text is not {stated or 'UTF-8'}"
        problem += f" (see line {line})" if has_lines else ""
        if stated or not _could_be_western(content):
            raise DataError(f"{problem}. {_remedy()}") from error
        start = max(error.start - 10, 0)
        around = content[start:][:20].decode("cp1252")
        warn(
            "guessed-encoding",
            f"{problem}, so it is read as Western European Windows text (cp1252): "
            f"{around!r}. If that looks wrong, give {argument('encoding')}.",
            encoding="cp1252",
        )
        return "cp1252"
    return stated or "utf-8"


def is_binary(content: bytes, encoding: str | None) -> bool:
    """Whether a file starts with more control characters than text has."""
    start = content[:_BYTES_EXAMINED]
    try:
        text = start.decode(_stated_encoding(start, encoding) or "latin-1", "replace")
    except LookupError:  # choose_encoding says so
        return False
    text = text.replace("\0", "")  # which pads fixed-width text
    return len(_CONTROL.findall(text)) > max(1.0, _MOST_CONTROL_SHARE * len(text))


def _stated_encoding(content: bytes, encoding: str | None) -> str | None:
    marked = [name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)]
    return marked[0] if marked else encoding or _unmarked_utf16(content[:2000])


def decode_all(
    texts: Iterable[str | bytes], encoding: str | None, declared: str | None = None
) -> dict[str | bytes, str]:
    """What each text of a binary file says; a str is one that was read as Latin-1.

    UTF-8 goes before the encoding that the file declares: other text is hardly ever
    valid UTF-8, and programs do declare wrongly.
    """
    raw = {x: x.encode("latin-1") if isinstance(x, str) else x for x in texts}
    content = b"\n".join([b"", *raw.values()])
    if not encoding and declared:
        encoding = next((x for x in ("utf-8", declared) if _decodes(content, x)), None)
    encoding = choose_encoding(content, encoding, has_lines=False)
    return {text: value.decode(encoding) for text, value in raw.items()}


def decode_labels(
    labels: Mapping[str, bytes], encoding: str | None, declared: str | None = None
) -> dict[str, str]:
    """Columns' labels. They only describe the data, so none gets a file refused."""
    decoded, guessed = {}, []
    for name, raw in labels.items():
        tried = [encoding] if encoding else ["utf-8", declared or "utf-8"]
        if found := next((x for x in tried if _decodes(raw, x)), None):
            decoded[name] = raw.decode(found)
        elif encoding or _is_cut_off_utf8(raw):
            decoded[name] = raw.decode(encoding or "utf-8", "replace").rstrip("\ufffd")
        else:
            decoded[name] = raw.decode("cp1252", "replace")
            guessed.append(name)
    if guessed:
        warn(
            "guessed-label-encoding",
            f"The label of column {guessed[0]!r} is not UTF-8, so it is read as "
            f"Western European Windows text (cp1252): {decoded[guessed[0]]!r}. If that "
            f"looks wrong, give {argument('encoding')}.",
            column=guessed[0],
        )
    return decoded


def _is_cut_off_utf8(raw: bytes) -> bool:
    """Formats limit a label's bytes, and so can end it within a character."""
    text = raw.decode("utf-8", "replace").removesuffix("\ufffd")
    return not text.isascii() and "\ufffd" not in text


def raw_texts(frame: pd.DataFrame) -> list[str | bytes]:
    """The column names and the distinct texts in the cells."""
    cells = (x for name in _text_columns(frame) for x in frame[name].dropna().unique())
    return [*frame.columns, *cells]


def decode_frame(
    frame: pd.DataFrame, decoded: Mapping[str | bytes, str]
) -> pd.DataFrame:
    """The table with its `raw_texts` replaced."""
    for name in _text_columns(frame):
        frame[name] = frame[name].map(decoded.get, na_action="ignore")
    return frame.rename(columns=decoded)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    kinds = {name: pd.api.types.infer_dtype(frame[name]) for name in frame.columns}
    return [name for name, kind in kinds.items() if kind in ("string", "bytes")]


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except (LookupError, UnicodeDecodeError):
        return False
    return True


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


def _remedy() -> str:
    return (
        f"Give {argument('encoding')} (such as cp1250, cp1251, cp932 or gbk), or save "
        "it as UTF-8."
    )
