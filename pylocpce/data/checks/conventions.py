"""Columns by which other software says that its rows are not plain observations."""

import pandas as pd

from pylocpce._arrays import Rows
from pylocpce._spelling import argument
from pylocpce.data.columns import read_column
from pylocpce.data.names import fold, listing
from pylocpce.data.selection import example_of_where
from pylocpce.errors import warn

_IMPUTATIONS = {".imp": "mice", "_imputation_": "SAS", "_mi_m": "Stata"}


def warn_of_derived_rows(frame: pd.DataFrame, rows: Rows) -> None:
    """ADaM marks with a DTYPE the records that were not observed."""
    for j, name in enumerate(frame.columns):
        if fold(name) == "dtype":
            column = read_column(frame.iloc[rows, j])
            if count := int(pd.notna(column.values).sum()):
                kinds = [column.label(value) for value in column.present()]
                warn(
                    "derived-rows",
                    f"{count:,} of the {len(column.values):,} rows used have a "
                    f"{name!r} ({listing(kinds)}), so their values were derived and "
                    "not observed. A value carried forward makes the outcome seem to "
                    "follow the marker. Leave them out with "
                    f"{example_of_where(str(name), None)}, and keep their patients "
                    f"with {argument('missing', 'keep')}.",
                    column=str(name),
                    count=count,
                )


def warn_of_imputations(frame: pd.DataFrame, rows: Rows) -> bool:
    """Whether the rows used are imputed copies. Copy 0 is the original."""
    for j, name in enumerate(frame.columns):
        if maker := _IMPUTATIONS.get(fold(name)):
            copies = read_column(frame.iloc[rows, j]).numeric_if_possible().present()
            if copies.any():
                warn(
                    "imputed-rows",
                    f"Column {name!r} shows that the rows come from multiple "
                    f"imputation in {maker}. Imputed values count here as observed, so "
                    "the intervals are too short, even from one copy or with "
                    f"{argument('cluster')}. Give the original rows, with their gaps, "
                    f"and {argument('missing', 'keep')}. If the table has them, "
                    f"{example_of_where(str(name), '0')} selects them.",
                    column=str(name),
                    copies=len(copies),
                )
                return True
    return False
