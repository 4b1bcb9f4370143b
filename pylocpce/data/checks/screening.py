"""Looking in a finished `Study` for ordinary faults of data that no type shows."""

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Rows
from pylocpce.data.checks.conventions import warn_of_derived_rows, warn_of_imputations
from pylocpce.data.checks.far_values import warn_of_far_values
from pylocpce.data.checks.leaks import refuse_outcome_leak
from pylocpce.data.checks.repeats import check_repeated_patients
from pylocpce.data.checks.sentinels import warn_of_codes
from pylocpce.data.coding.outcomes import Outcome
from pylocpce.data.kinds.truncation import warn_of_filler
from pylocpce.data.study import Study


def screen(study: Study, frame: pd.DataFrame, rows: Rows, outcome: Outcome) -> None:
    """Warn or refuse; `rows` are the positions in `frame` of the study's rows."""
    refuse_outcome_leak(study)
    labels, measured = study.labels, np.isin(study.treatment, study.marker.arms)
    check_values(labels.intermediate, study.intermediate[measured])
    name, values = outcome.measured
    check_values(name, values[rows], from_zero=outcome.is_a_time)
    for name, values in zip(study.covariate_names, study.covariates.T):
        check_values(name, values)
    if labels.weights is not None:
        check_values(labels.weights, study.weights, from_zero=True)
    warn_of_filler(study)
    warn_of_derived_rows(frame, rows)
    if not warn_of_imputations(frame, rows):
        check_repeated_patients(study, frame, rows, outcome)


def check_values(name: str, values: Array, from_zero: bool = False) -> None:
    warn_of_far_values(name, values, warn_of_codes(name, values), from_zero)
