"""Looking in a finished `Study` for ordinary faults of data that no type shows."""

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Rows
from pylocpce.data.leaks import refuse_outcome_leak
from pylocpce.data.repeats import warn_of_repeated_patients
from pylocpce.data.sentinels import warn_of_codes
from pylocpce.data.study import Study


def screen(
    study: Study, frame: pd.DataFrame, rows: Rows, outcome: tuple[str, Array]
) -> None:
    """Warn or refuse; `rows` are the positions in `frame` of the study's rows."""
    refuse_outcome_leak(study)
    labels, measured = study.labels, np.isin(study.treatment, study.marker.arms)
    warn_of_codes(labels.intermediate, study.intermediate[measured])
    for name, values in (outcome, *zip(study.covariate_names, study.covariates.T)):
        warn_of_codes(name, values)
    if labels.weights is not None:
        warn_of_codes(labels.weights, study.weights)
    if labels.cluster is None:
        warn_of_repeated_patients(study, frame, rows)
