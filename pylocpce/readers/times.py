"""Dates and times that a file stores as numbers."""

import numpy as np
import pandas as pd

from pylocpce.data.columns import as_text

DAY = 86_400
SECONDS_FROM_1960_TO_1970 = 3653 * DAY  # SAS and Stata count from 1960, R from 1970


def _seconds_at(*years: str) -> list[int]:
    return [int(np.datetime64(year, "s").astype(np.int64)) for year in years]


_CALENDAR = _seconds_at("0001", "10000")
_OF_TIMESTAMPS = _seconds_at("1678", "2262")  # what every version of pandas can hold


def times_as_text(seconds: pd.Series, stored: pd.Series) -> pd.Series:
    """From seconds since 1970. Text holds the year 9999 on every version of pandas.

    A value that is no date of the calendar, such as a code for missing, stays the
    number that was `stored`.
    """
    is_date = seconds.between(*_CALENDAR, inclusive="left")
    moments = seconds.where(is_date, 0).to_numpy().astype(np.int64).astype("M8[s]")
    texts = np.datetime_as_string(moments, unit="auto").astype(object)
    texts[~is_date] = [as_text(value) for value in stored[~is_date]]
    column = pd.Series(texts, index=stored.index, name=stored.name)
    return column.where(stored.notna())


def times_as_timestamps(seconds: pd.Series, stored: pd.Series) -> pd.Series:
    """As `times_as_text`, but of pandas' own type if all values fit it."""
    known = stored.notna()
    if not seconds[known].between(*_OF_TIMESTAMPS).all():
        return times_as_text(seconds, stored)
    fraction, whole = np.modf(seconds.where(known, 0).to_numpy())
    micro = whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    moments = micro.astype("M8[us]").astype("M8[ns]")
    return pd.Series(moments, index=stored.index, name=stored.name).where(known)
