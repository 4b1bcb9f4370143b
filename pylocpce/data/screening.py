"""Looking in a finished `Study` for ordinary faults of data that no type shows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Rows
from pylocpce.data.leaks import refuse_outcome_leak
from pylocpce.data.repeats import warn_of_repeated_patients
from pylocpce.data.sentinels import warn_of_codes
from pylocpce.data.study import Study


def screen(study: Study, frame: pd.DataFrame, rows: Rows) -> None:
    """Warn or refuse; `rows` are the positions in `frame` of the study's rows."""
    refuse_outcome_leak(study)
    for name, values in _measurements(study, frame, rows):
        warn_of_codes(name, values)
    if study.labels.cluster is None:
        warn_of_repeated_patients(study, frame, rows)


def _measurements(
    study: Study, frame: pd.DataFrame, rows: Rows
) -> Iterator[tuple[str, Array]]:
    """Each column whose numbers count as numbers, with its name."""
    labels = study.labels
    if study.marker_kind == "treated_only":
        yield labels.intermediate, study.intermediate[study.treatment == 1]
    else:
        yield labels.intermediate, study.intermediate
    if labels.follow_up is None:
        yield labels.outcome, study.outcome
    else:  # the study's own times are cut off at the horizon
        name = labels.follow_up[0]
        column = frame.iloc[:, list(map(str, frame.columns)).index(name)].iloc[rows]
        times = pd.to_numeric(column.astype(object), errors="coerce")
        yield name, times.to_numpy(dtype=float, na_value=np.nan)
    yield from zip(study.covariate_names, study.covariates.T)
    if labels.weights is not None:
        yield labels.weights, study.weights
