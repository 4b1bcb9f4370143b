"""The comparisons that the model reads, and those of a table of published results."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Mask
from pylocpce.data.columns import Column, read_categories, read_column
from pylocpce.data.names import find_name, fold, listing
from pylocpce.data.study import Labels
from pylocpce.errors import DataError, warn
from pylocpce.estimation.trial_likelihood import TrialEffects

COLUMNS = ("marker", "marker_se", "outcome", "outcome_se", "correlation")
LEFT_OUT_COLUMNS = ["trial", "treated", "rows", "reason"]


@dataclass(frozen=True, eq=False)
class Comparisons:
    labels: Labels
    names: pd.DataFrame  # a row for each comparison, in the order of `trials`
    trials: list[TrialEffects]
    marker: str = "the marker"  # as they follow "the effect on"
    outcome: str = "the outcome"
    left_out: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=LEFT_OUT_COLUMNS)
    )
    # The slope of the outcome in the marker among patients, and its standard error.
    within: tuple[float, float] | None = None
    not_at_risk: int = 0  # patients set aside at the landmark

    def table(self) -> pd.DataFrame:
        rows = []
        for trial in self.trials:
            for k, (marker, outcome) in enumerate(trial.estimates):
                (aa, ab), (_, bb) = trial.own_covariance(k)
                rows.append(
                    (marker, aa**0.5, outcome, bb**0.5, ab / (aa * bb) ** 0.5)
                )
        return self.names.join(pd.DataFrame(rows, columns=list(COLUMNS)))


def from_published(table: pd.DataFrame) -> Comparisons:
    """Each row is a trial of its own."""
    if not len(table):
        raise DataError("The table has no rows. Check how it was read or filtered.")
    marker, marker_se, outcome, outcome_se, correlation = (
        _numbers(table, name) for name in COLUMNS
    )
    both = correlation * marker_se * outcome_se
    covariances = np.array([[marker_se**2, both], [both, outcome_se**2]]).T
    pairs = np.column_stack([marker, outcome])
    return Comparisons(
        Labels("arm", "marker", "outcome", (), "treated", "control"),
        pd.DataFrame({"trial": _trial_names(table)}),
        [TrialEffects(pair[None], own) for pair, own in zip(pairs, covariances)],
    )


def _numbers(table: pd.DataFrame, name: str) -> Array:
    needs = f"A table of effects needs the columns {listing(COLUMNS)}"
    column = read_column(table.iloc[:, find_name(list(table.columns), name, needs)])
    values = column.finite_numbers("column")
    if np.isnan(values).any():
        rows = listing((np.flatnonzero(np.isnan(values)) + 1).tolist())
        raise DataError(
            f"Column {column.name!r} is empty in rows {rows}, counting from 1. Fill "
            "them in or leave those trials out. If a correlation was not published, "
            "try several plausible values."
        )
    if name == "correlation":
        _refuse(column, np.abs(values) >= 1, "strictly between -1 and 1")
    elif name.endswith("_se"):
        _refuse(column, values <= 0, "above zero")
    return values


def _refuse(column: Column, wrong: Mask, rule: str) -> None:
    if wrong.any():
        raise DataError(
            f"Column {column.name!r} is out of range ({column.describe_rows(wrong)}). "
            f"Give values {rule}."
        )


def _trial_names(table: pd.DataFrame) -> list[str]:
    numbers = [f"row {k + 1}" for k in range(len(table))]
    if "trial" not in map(fold, table.columns):
        return numbers
    position = find_name(list(table.columns), "trial", "trial")
    column = read_categories(table.iloc[:, position])
    names = [
        n if np.isnan(v) else column.label(v) for v, n in zip(column.values, numbers)
    ]
    repeated = pd.Series(names)[pd.Series(names).duplicated()].unique().tolist()
    if repeated:
        warn(
            "repeated-trials",
            f"Some trials have several rows ({listing(repeated)}), which are taken as "
            "independent. If they share controls they are not, and the intervals may "
            "be too short. Keep one row of each, or give the patients' data to "
            "pce.across_trials.",
            trials=repeated,
        )
    return names
