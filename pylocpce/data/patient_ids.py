"""The patients of a table with a row for each visit, and how messages point to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pylocpce._arrays import Indices, Mask
from pylocpce.data.names import as_text, listing
from pylocpce.errors import DataError


@dataclass(frozen=True)
class Layout:
    """Where a table of patients came from. It is the table's `attrs["layout"]`."""

    subject: tuple[str, ...] = ()
    visit: tuple[str, ...] = ()
    rows: int = 0


def layout_of(table: pd.DataFrame | pd.Series) -> Layout:
    """Empty for a table that had a row for each patient from the start."""
    layout = table.attrs.get("layout")
    return layout if isinstance(layout, Layout) else Layout()


def number_patients(
    ids: Sequence[pd.Series], selected: Mask
) -> tuple[Indices, pd.Index]:
    """Each row's patient, and their IDs, in an order that the rows' cannot change.

    IDs that differ in letter case are different patients. A row that has no ID and is
    not selected gets -1.
    """
    parts = [_sorted_codes(series) for series in ids]
    for series, (codes, _) in zip(ids, parts):
        if (lacking := np.flatnonzero((codes < 0) & selected)).size:
            raise DataError(
                f"The patient's ID {str(series.name)!r} is missing in rows "
                f"{listing((lacking + 1).tolist(), 5)}, counting from 1. Fill it in, "
                "or leave those rows out."
            )
    known = np.flatnonzero(np.all([codes >= 0 for codes, _ in parts], axis=0))
    patient = np.full(len(selected), -1)
    patient[known] = 0
    for codes, texts in parts:
        joined = patient[known] * len(texts) + codes[known]
        _, first, patient[known] = np.unique(joined, True, True)
    names = zip(*(texts[codes[known[first]]] for codes, texts in parts))
    return patient, pd.Index(["/".join(each) for each in names], dtype=object)


def _sorted_codes(series: pd.Series) -> tuple[Indices, Any]:
    """-1 for an empty cell. Shorter IDs come first, so that P9 is before P10."""
    codes, distinct = pd.factorize(series)
    texts = [as_text(each) for each in distinct.tolist()]
    ordered = sorted(set(texts) - {""}, key=lambda text: (len(text), text))
    position = {text: k for k, text in enumerate(ordered)}
    recoded = np.array([position.get(text, -1) for text in texts] + [-1])
    return recoded[codes], np.array(ordered, dtype=object)
