"""Looking in a finished `Study` for ordinary faults of data that no type shows."""

import pandas as pd

from pylocpce._arrays import Rows
from pylocpce.data.study import Study


def screen(study: Study, frame: pd.DataFrame, rows: Rows) -> None:
    """Warn or refuse; `rows` are the positions in `frame` of the study's rows."""
