"""The ACTG 175 trial, and the cohort of the paper's section 7."""

from collections.abc import Mapping
from importlib import resources
from typing import Any

import pandas as pd

ACTG175_ROLES: Mapping[str, Any] = {
    "treatment": "arms",
    "intermediate": "cd420",
    "outcome": "cd496",
    "covariates": [
        "age",
        "wtkg",
        "hemo",
        "homo",
        "drugs",
        "karnof",
        "oprior",
        "z30",
        "race",
        "gender",
        "str2",
        "symptom",
    ],
}


def actg175(cohort: bool = True) -> pd.DataFrame:
    """Load ACTG 175, a randomized trial of HIV therapies (Hammer et al., 1996).

    The paper's cohort compares zidovudine with didanosine (`arms` 1) against
    zidovudine alone (`arms` 0). It keeps the patients with a CD4 count at week 96
    (`cd496`) and, among them, those whose count at week 20 (`cd420`) lies within
    its 1st and 99th percentiles. `cohort=False` gives all four arms in full.

    The table comes from the R package speff2trial, under the GPL-2. Use it as
    `pce.fit(actg175(), **ACTG175_ROLES)`.

    Parameters
    ----------
    cohort : bool, default True
        Whether to keep only the paper's cohort.

    Returns
    -------
    DataFrame
        A row for each patient, with speff2trial's columns.

    Examples
    --------
    >>> len(actg175()), len(actg175(cohort=False))
    (640, 2139)
    """
    table = resources.files("pylocpce.datasets") / "actg175_data" / "actg175.csv"
    with table.open("rb") as file:
        trial = pd.read_csv(file)
    return _paper_cohort(trial) if cohort else trial


def _paper_cohort(trial: pd.DataFrame) -> pd.DataFrame:
    followed = trial[trial["arms"].isin([0, 1]) & trial["cd496"].notna()]
    low, high = followed["cd420"].quantile([0.01, 0.99])
    return followed[followed["cd420"].between(low, high)].reset_index(drop=True)
