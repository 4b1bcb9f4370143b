"""Dates and times that a file stores as numbers."""

import numpy as np
import pandas as pd


def seconds_to_times(seconds: pd.Series, epoch: np.datetime64) -> pd.Series:
    """Times as text, which holds years such as 9999 on every version of pandas."""
    offsets = seconds.fillna(0).to_numpy().astype("timedelta64[s]")
    texts = np.datetime_as_string(epoch + offsets, unit="auto").astype(object)
    return pd.Series(texts, index=seconds.index).where(seconds.notna())
