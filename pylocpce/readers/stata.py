"""Stata files, read by pandas."""

from pathlib import Path

import pandas as pd
from pandas.io.stata import StataReader

from pylocpce.errors import DataError
from pylocpce.readers.codes import apply_value_labels
from pylocpce.readers.decoding import decode_all, decode_frame, raw_texts
from pylocpce.readers.options import ReadOptions

_UNICODE_RELEASES = (b"<release>118", b"<release>119")  # Stata 14 and later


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
    with open_reader(path, convert_categoricals=False) as reader:
        frame = reader.read()
        label_sets = reader.value_labels()
        # pandas has no public link from a column to its set of labels.
        set_names = getattr(reader, "_lbllist", None) or getattr(reader, "lbllist", [])
    if label_sets and options.value_labels and len(set_names) != frame.shape[1]:
        raise DataError(
            "This pandas does not tell which labels belong to which column. Pass "
            "value_labels=False to read the codes."
        )
    if not is_utf8:
        label_texts = [x for labels in label_sets.values() for x in labels.values()]
        decoded = decode_all(raw_texts(frame) + label_texts, options.encoding)
        frame = decode_frame(frame, decoded)
        label_sets = {
            name: {code: decoded[label] for code, label in labels.items()}
            for name, labels in label_sets.items()
        }
    for name, set_name in zip(frame.columns, set_names):
        if set_name in label_sets:
            frame[name] = apply_value_labels(frame[name], label_sets[set_name], options)
    return frame
