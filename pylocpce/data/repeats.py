"""Noticing a table with several rows a patient, as with one row a visit."""

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Indices, Rows
from pylocpce.data.identifiers import names_a_patient, names_a_site
from pylocpce.data.study import Study
from pylocpce.errors import warn

# Conventions, as are the factors 3 and 10 by which copies must exceed chance.
_FEWEST_PATIENTS = 5  # a column with fewer values names something else
_FEWEST_COPIES = 10
_CONSEQUENCE = "Each row counts as a patient, so standard errors are too small."


def warn_of_repeated_patients(study: Study, frame: pd.DataFrame, rows: Rows) -> None:
    """Warn of a repeated patient ID or, failing that, of rows that are copies."""
    if repeated := _repeated_id(frame, rows):
        name, patients = repeated
        warn(
            f"Column {name!r} looks like a patient ID, and has {patients:,} different "
            f"values in {study.n:,} rows. {_CONSEQUENCE} Keep one row a patient, or "
            f"pass cluster={name!r}."
        )
        return
    before_outcome = [study.treatment, *study.covariates.T, study.intermediate]
    if _most_copies(before_outcome) < _FEWEST_COPIES:
        return
    for columns, what in (
        ([*before_outcome, study.outcome], "covariates, intermediate and outcome"),
        (before_outcome, "covariates and intermediate"),
    ):
        if copies := _copies_beyond_chance(columns):
            warn(
                f"{copies:,} of {study.n:,} rows repeat another row's treatment, "
                f"{what}, far more than chance explains. {_CONSEQUENCE} Keep one row "
                "a patient, or name the patient's ID with cluster=."
            )
            return


def _repeated_id(frame: pd.DataFrame, rows: Rows) -> tuple[str, int] | None:
    """The name of a patient ID that repeats, and its number of values."""
    patients, sites = {}, {}
    for names, column_at in (
        (frame.columns, lambda j: frame.iloc[:, j]),
        (frame.index.names, lambda j: frame.index.get_level_values(j).to_series()),
    ):
        for j, name in enumerate(map(str, names)):
            if names_a_patient(name):
                patients[name] = _codes(column_at(j).iloc[rows])
            elif names_a_site(name):
                sites[name] = _codes(column_at(j).iloc[rows])
    repeated = {}
    for name, codes in patients.items():
        filled = codes >= 0
        # Each site may number its patients from 1.
        keys = dict(enumerate([codes, *sites.values()]))
        distinct = codes.max() + 1 == filled.sum()
        if distinct or not pd.DataFrame(keys)[filled].duplicated().any():
            if name.casefold() == "usubjid" and filled.all():  # unique by definition
                return None
        elif codes.max() + 1 >= _FEWEST_PATIENTS:
            repeated[name] = int(codes.max()) + 1
    return max(repeated.items(), key=lambda item: item[1]) if repeated else None


def _codes(column: pd.Series) -> Indices:
    """A number for each distinct value; -1 for a missing or blank one."""
    if column.dtype.kind == "O":
        text = column.astype(str).str.strip()
        column = text.where(column.notna().to_numpy() & (text != "").to_numpy())
    return np.asarray(pd.factorize(column)[0])


def _most_copies(columns: list[Array]) -> int:
    """A quick upper bound on the rows that repeat another: equal rows mix alike."""
    mixed = np.zeros(len(columns[0]))
    for j, column in enumerate(columns):
        mixed += column * np.cos(j)
    return len(mixed) - len(pd.unique(mixed))


def _copies_beyond_chance(columns: list[Array]) -> int:
    """How many rows repeat another, if too many do for coarse measurements; else 0.

    The column with the most values is set against all the others. Chance makes rows
    that are equal about as often as rows one value of it apart, however the columns
    depend on each other. Heaps, as at a detection limit, break that: the largest is not
    counted, and the copies must also far exceed those expected under independence.
    """
    n, sizes = len(columns[0]), []
    for column in reversed(columns):  # the likeliest to be continuous come first
        sizes.append(len(pd.unique(column)))
        if sizes[-1] > n - _FEWEST_COPIES:
            return 0
    if max(sizes) < _FEWEST_COPIES:
        return 0
    finest = int(np.argmax(sizes[::-1]))
    level = np.unique(columns[finest], return_inverse=True)[1]
    rest = np.zeros(n, dtype=np.int64)
    for j, column in enumerate(columns):
        if j != finest:
            rest = pd.factorize(rest * (n + 1) + pd.factorize(column)[0] + 1)[0]
            if rest.max() + 1 > n - _FEWEST_COPIES:
                return 0
    cells, first, counts = np.unique(
        rest * (n + 1) + level, return_index=True, return_counts=True
    )
    off_the_heap = level[first] != np.bincount(level).argmax()
    repeated = np.count_nonzero((counts > 1) & off_the_heap)
    one_apart = np.count_nonzero(np.diff(cells) == 1)
    if repeated < _FEWEST_COPIES + 3 * one_apart:
        return 0
    pairs = len(cells) * (len(cells) - 1) / 2
    if_independent = _tied_pairs(level[first]) * _tied_pairs(rest[first]) / pairs
    return n - len(cells) if repeated > 10 * if_independent else 0


def _tied_pairs(codes: Indices) -> float:
    counts = np.bincount(codes)
    return float(counts @ (counts - 1)) / 2
