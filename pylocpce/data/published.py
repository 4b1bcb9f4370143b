"""A review's table of effects, with standard errors, limits, or intervals in cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pylocpce._arrays import Array, Mask
from pylocpce._spelling import argument
from pylocpce.data.checks import published as checks
from pylocpce.data.columns import Column, as_text, read_categories, read_column
from pylocpce.data.names import find_name, fold, listing
from pylocpce.errors import DataError

ENDPOINTS = ("marker", "outcome")
KEYS = (
    *(name + end for name in ENDPOINTS for end in ("", "_se", "_low", "_high")),
    *("correlation", "trial", "n"),
)
_NUMBER = r"([-+]?(?:\d+(?:[.,]\d+)?|\.\d+))"
# Journals print many dashes, and some a raised decimal point.
_PLAIN = str.maketrans("−–—‐·[]", "----.()")
_CELL = re.compile(
    rf"{_NUMBER}\s*(?:\(|[;,]\s)\s*(?:([\d.]+)\s*%\s*CI[\s:,=]*)?{_NUMBER}"
    rf"\s*(?:-|to|,|;)\s*{_NUMBER}\s*\)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class PublishedTable:
    frame: pd.DataFrame
    columns: Mapping[str, str]  # the user's own names, by ours
    level: float  # of its limits

    @classmethod
    def of(cls, frame: pd.DataFrame, columns: object, level: float) -> "PublishedTable":
        if not len(frame):
            raise DataError("The table has no rows. Check how it was read or filtered.")
        named = {} if columns is None else columns
        if not isinstance(named, Mapping) or not set(named) <= set(KEYS):
            raise DataError(
                f"{argument('columns')} gives your own column for any of "
                f"{listing(KEYS, len(KEYS))}, such as 'HR for PFS' for 'marker'."
            )
        return cls(frame, named, level)

    def has(self, key: str) -> bool:
        return key in self.columns or key in map(fold, self.frame.columns)

    def _series(self, key: str) -> pd.Series:
        needs = (
            f"A table of effects needs {key!r}, or another name for it in "
            f"{argument('columns')}"
        )
        header = list(self.frame.columns)
        return self.frame.iloc[:, find_name(header, self.columns.get(key, key), needs)]

    def names(self) -> list[str]:
        numbers = [f"row {k + 1}" for k in range(len(self.frame))]
        key = next((each for each in ("trial", "study") if self.has(each)), None)
        if key is None:
            return numbers
        column = read_categories(self._series(key))
        return [
            n if np.isnan(v) else column.label(v)
            for v, n in zip(column.values, numbers)
        ]

    def sizes(self) -> Array | None:
        if not self.has("n"):
            return None
        column, values = self._numbers("n")
        _refuse(column, values <= 0, "above zero")
        return values

    def correlations(self) -> Array:
        """NaN where none is given."""
        if not self.has("correlation"):
            return np.full(len(self.frame), np.nan)
        column = read_column(self._series("correlation"))
        values = column.finite_numbers("column")
        _refuse(column, np.abs(values) >= 1, "strictly between -1 and 1")
        return values

    def effects(self, key: str, scale: str | None) -> tuple[Array, Array]:
        """Estimates and standard errors, of the logarithm if `scale` is "ratio"."""
        is_ratio, name = scale == "ratio", str(self._series(key).name)
        in_doubt = scale is None and key == "outcome"
        if self.has(f"{key}_se"):
            (column, values), (of_errors, errors) = map(
                self._numbers, (key, f"{key}_se")
            )
            _refuse(of_errors, errors <= 0, "above zero")
            checks.refuse_codes(column, values)
            checks.refuse_codes(of_errors, errors)
            if in_doubt:
                checks.warn_if_ratios(name, values, errors)
            return _logged(name, values[None])[0] if is_ratio else values, errors
        ends, levels = self._with_limits(key)
        if (
            wrong := (ends[1] >= ends[2]) | (ends[0] < ends[1]) | (ends[0] > ends[2])
        ).any():
            raise DataError(
                f"In {_rows(wrong)}, {name!r} does not lie between a lower and an "
                "upper limit. Correct them, or leave those trials out."
            )
        working = _logged(name, ends) if is_ratio else ends
        errors = (working[2] - working[1]) / (2 * ndtri((1 + levels) / 2))
        if (
            not checks.warn_of_asymmetry(name, ends, is_ratio, self.names())
            and in_doubt
        ):
            checks.warn_if_ratios(name, ends[0], errors)
        return working[0], errors

    def _with_limits(self, key: str) -> tuple[Array, Array]:
        """The estimates, the lower and the upper limits; and the limits' levels."""
        levels = np.full(len(self.frame), self.level)
        if self.has(f"{key}_low") or self.has(f"{key}_high"):
            read = [self._numbers(key + end) for end in ("", "_low", "_high")]
            for column, values in read:
                checks.refuse_codes(column, values)
            return np.array([values for _, values in read]), levels
        cells = self._series(key)
        found = [_CELL.fullmatch(as_text(cell).translate(_PLAIN)) for cell in cells]
        if (unread := np.array([each is None for each in found])).any():
            raise DataError(
                f"In {_rows(unread)}, {cells.name!r} has no interval: the first is "
                f"{as_text(cells[unread].iloc[0])!r}. Write it as 0.72 (0.61-0.85), or "
                f"give the columns '{key}_low' and '{key}_high', or '{key}_se'."
            )
        texts = [each.groups() for each in found if each]
        stated = np.array([float(level or "nan") / 100 for _, level, *_ in texts])
        ends = [[float(t.replace(",", ".")) for t in (a, b, c)] for a, _, b, c in texts]
        return np.array(ends).T, np.where((stated > 0) & (stated < 1), stated, levels)

    def _numbers(self, key: str) -> tuple[Column, Array]:
        column = read_column(self._series(key))
        values = column.finite_numbers("column")
        if np.isnan(values).any():
            raise DataError(
                f"Column {column.name!r} is empty in {_rows(np.isnan(values))}. Fill "
                "them in, or leave those trials out."
            )
        return column, values


def _logged(name: str, values: Array) -> Array:
    if (wrong := (values <= 0).any(axis=0)).any():
        raise DataError(
            f"A ratio and its limits are above zero, and in {_rows(wrong)} those of "
            f"{name!r} are not. If they are logarithms or differences, give that "
            f"endpoint {argument('scale', 'difference')}."
        )
    return np.log(values)


def _rows(marked: Mask) -> str:
    return f"rows {listing((np.flatnonzero(marked) + 1).tolist())}, counting from 1"


def _refuse(column: Column, wrong: Mask, rule: str) -> None:
    if wrong.any():
        raise DataError(
            f"Column {column.name!r} is out of range ({column.describe_rows(wrong)}). "
            f"Give values {rule}."
        )
