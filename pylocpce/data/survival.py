"""A time to an event as the outcome: what the user states, and its two columns."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pylocpce._arguments import number, one_of
from pylocpce._arrays import Array, Indices, Mask
from pylocpce.data.endpoints import FollowUp
from pylocpce.data.outcomes import Columns, Outcome, OutcomeSource, check_enough
from pylocpce.data.study import RowCounts
from pylocpce.errors import DataError, warn

Measure = Literal["risk", "rmst"]

_EARLY_EVENTS_DIFFER = 0.05  # a p-value; a convention


@dataclass(frozen=True)
class Survival:
    """A censored outcome, to give as `outcome=` in `pce.fit`.

    Parameters
    ----------
    time, event
        Columns: the length of follow-up, and 1 if it ended in the event, else 0.
    horizon
        The time by which the risk is taken, or up to which the mean is restricted.
    landmark
        When the intermediate is measured. Patients whose follow-up has ended by then
        are set aside. It and `horizon` count from the same origin as `time`.
    measure
        "risk" of the event by the horizon, or "rmst", the restricted mean survival
        time: the mean of the smaller of the time to the event and the horizon.

    >>> Survival("days", "cens", horizon=730, landmark=140).measure
    'risk'
    """

    time: str
    event: str
    horizon: float
    landmark: float = 0.0
    measure: Measure = "risk"

    def __post_init__(self) -> None:
        one_of("measure", self.measure, ("risk", "rmst"))
        landmark = number("landmark", self.landmark, 0)
        horizon = number("horizon", self.horizon, landmark, strict=True)
        object.__setattr__(self, "landmark", landmark)
        object.__setattr__(self, "horizon", horizon)


@dataclass(frozen=True)
class FollowUpSource(OutcomeSource):
    survival: Survival
    kind: type[FollowUp]

    def check(self, event: object, missing: str) -> None:
        if event is not None:
            raise DataError(
                f"event={event!r} is for a binary outcome, not for pce.Survival. "
                f"Code {self.survival.event!r} as 1 for an event and 0 for censoring."
            )
        if missing == "weight":
            raise DataError(
                'missing="weight" does not go with pce.Survival, which weights for '
                "censoring already. Give a patient who was lost the time of the last "
                "contact and the event 0."
            )

    def gone_by_landmark(
        self, columns: Columns, treated: Mask, control: Mask, counts: RowCounts
    ) -> tuple[Mask, RowCounts]:
        gone, landmark = np.zeros(len(treated), dtype=bool), self.survival.landmark
        if landmark == 0:
            return gone, counts
        rows = np.flatnonzero(treated | control)
        time, event = _numbers(columns, rows)
        gone[rows] = time <= landmark
        arms = treated[rows], control[rows]
        left = [int(np.sum(gone[rows] & arm)) for arm in arms]
        events = [int(np.sum(gone[rows] & arm & (event == 1))) for arm in arms]
        _compare_early_events(events, [int(arm.sum()) for arm in arms], landmark)
        return gone, replace(
            counts,
            not_at_risk_treated=left[0],
            not_at_risk_control=left[1],
            early_events_treated=events[0],
            early_events_control=events[1],
        )

    def read(
        self, columns: Columns, rows: Indices, is_treated: Mask, _: object
    ) -> Outcome:
        names = columns["time"].name, columns["event"].name
        survival, (time, event) = self.survival, _numbers(columns, rows)
        longest = min(time[is_treated].max(), time[~is_treated].max())
        if longest < survival.horizon:
            arm = "treated" if longest == time[is_treated].max() else "control"
            raise DataError(
                f"horizon={survival.horizon:g} is past the follow-up: in the {arm} "
                f"arm, {names[0]!r} reaches only {longest:g}. Give an earlier "
                "horizon, at which both arms still have many patients."
            )
        event = event * (time <= survival.horizon)
        if not event.any():
            raise DataError(
                f"No patient has {names[1]!r} = 1 by horizon="
                f"{survival.horizon:g}, so there is no effect to estimate. Check the "
                "horizon's unit, and that 1 means an event."
            )
        if event.all() and self.kind.binary:
            raise DataError(
                f"Every patient has {names[1]!r} = 1 by horizon="
                f"{survival.horizon:g}, so the risk is 1 in both arms. Give an earlier "
                'horizon, or measure="rmst".'
            )
        horizon, landmark = survival.horizon, survival.landmark
        endpoint = self.kind(np.minimum(time, horizon), event, horizon, landmark)
        name = endpoint.title.format(time=names[0], event=names[1], horizon=horizon)
        check_enough(name, ~endpoint.censored, is_treated)
        values = np.where(endpoint.censored, np.nan, endpoint.values)
        label = "1" if endpoint.binary else None
        return Outcome(name, values, label, endpoint, (names[0], time), names)


def _numbers(columns: Columns, rows: Indices) -> tuple[Array, Array]:
    column = columns["time"].take(rows)
    time = column.finite_numbers("time")
    if (time < 0).any():
        raise DataError(
            f"The time {column.name!r} has negative values "
            f"({column.describe_rows(time < 0)}). Correct them, or leave them "
            "empty if they are unknown."
        )
    column = columns["event"].take(rows).numeric_if_possible()
    other = ~np.isnan(column.values)
    if not column.has_labels:
        other &= (column.values != 0) & (column.values != 1)
    if other.any():
        raise DataError(
            f"The event {column.name!r} has codes other than 0 and 1 "
            f"({column.describe_rows(other)}). Recode it as 1 for an event and 0 "
            "for censoring. Competing events are not supported."
        )
    return time, column.values


def _compare_early_events(events: list[int], sizes: list[int], landmark: float) -> None:
    if not any(events):
        return
    from scipy.stats import fisher_exact

    p_value = fisher_exact([events, np.subtract(sizes, events)])[1]
    if p_value < _EARLY_EVENTS_DIFFER:
        warn(
            f"Events by landmark={landmark:g} differ between the arms: {events[0]:,} "
            f"of {sizes[0]:,} treated and {events[1]:,} of {sizes[1]:,} controls "
            f"(Fisher's p = {p_value:.2g}). The patients who remain are then no longer "
            "comparable by randomization, and every estimate may be biased."
        )
