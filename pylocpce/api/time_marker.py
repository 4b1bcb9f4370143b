"""`pce.analyze` where the marker is a time: all patients, and those at the landmark."""

from dataclasses import replace
from typing import Any

import numpy as np

from pylocpce._spelling import argument
from pylocpce.api import fitting
from pylocpce.api.front import Fit
from pylocpce.data.kinds.survival import Survival
from pylocpce.data.marker_set import MarkerSet, build_marker_set
from pylocpce.errors import DataError, Notice, collect_warnings
from pylocpce.readers.tables import ReadTable, source_of

_OF_A_MEASUREMENT = "treated_only", "score_model"


def fit_at_landmark(
    marker: Survival, given: dict[str, Any]
) -> tuple[Fit, MarkerSet, list[Notice]]:
    """`given` has the other arguments of `pce.fit`, with their defaults."""
    if any(given[name] for name in _OF_A_MEASUREMENT):
        raise DataError(
            f"{argument('treated_only')} and {argument('score_model')} are for a "
            f"measured marker, and {marker.time!r} is a time. Leave them out."
        )
    with collect_warnings() as notes:
        table, options = fitting.read_for_study(given, [marker])
        markers = build_marker_set(table, {marker.time: marker}, options)
        markers = replace(markers, study=fitting.reconciled(markers.study)[0])
    ((name, times),) = markers.times.items()
    column = markers.texts[name]
    while column in table:
        column += "'"
    values = np.full(len(table), np.nan)
    values[markers.table_rows] = np.where(times.is_known, times.progressed, np.nan)
    with_marker = table.assign(**{column: values})
    with_marker.attrs = table.attrs
    source = f"with_the_marker_at_the_landmark({source_of(given['data'])})"
    changed = dict(
        data=ReadTable(with_marker, source),
        intermediate=column,
        outcome=replace(given["outcome"], landmark=times.landmark),
        where=options["where"],
        labels=options["labels"],
        subject=None,
        visit=None,
    )
    with collect_warnings():  # the findings say whom they are about
        return fitting.fit(**given | changed), markers, notes
