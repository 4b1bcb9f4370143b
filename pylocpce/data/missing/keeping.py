"""`missing="keep"`: the patients analysed are weighted to stand for all the others.

There are two steps, each within an arm. Those who were followed stand for those lost
before the marker, given X. Those with a marker then stand for those without, given X
and the outcome as seen. docs/guides/missing-values.md has the assumptions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Mask, effective_size
from pylocpce._spelling import argument
from pylocpce.data.coding.outcomes import AsSeen, Columns, OutcomeSource
from pylocpce.data.columns import Column
from pylocpce.data.missing.balancing import standardized, standing_for
from pylocpce.data.missing.calibrated_weights import CalibratedWeights
from pylocpce.data.missing.filling import Filled
from pylocpce.data.missing.unseen_groups import refuse_unseen
from pylocpce.data.rows import Ledger, check_enough_rows
from pylocpce.errors import warn

EXTREME_WEIGHT = 10.0  # a convention, for missing markers and lost outcomes alike
_READINGS_DIFFER = 0.5  # a convention, in standard errors


@dataclass(frozen=True, eq=False)
class Kept:
    """Each array has a value for each row of the table."""

    covariates: list[Filled]
    for_loss: Array  # the weights of the first step
    weights: Array  # and of both
    calibration: CalibratedWeights | None = None  # of the second step, if it is needed


def keep_everyone(
    ledger: Ledger,
    columns: Columns,
    covariates: list[Column],
    source: OutcomeSource,
    no_marker: Mask,
) -> Kept:
    """Moves those who are weighted for out of the ledger's kept rows."""
    outcome, name = source.as_seen(columns, ledger.kept), columns["intermediate"].name
    dropout = _dropouts(ledger, outcome, no_marker)
    ledger.set_aside("no_follow_up", dropout == 1)
    ledger.rename("early_censoring", "early_loss")
    followed = (~ledger.rows("early_loss", "no_follow_up")).astype(np.float64)
    has_marker, given = (~no_marker).astype(np.float64), np.ones(len(followed))
    if "weights" in columns:
        given = np.nan_to_num(columns["weights"].numbers_where_possible())
    at_risk = _at_risk_of_loss(ledger, source, columns, given)
    filled = [Filled.of(column, at_risk > 0) for column in covariates]

    def weighted(followed: Array) -> Kept:
        for_loss, parts = np.ones(len(followed)), []
        for who, arm in _arms(ledger):
            rows = arm & (at_risk > 0)
            step = _Step(who, "were lost before the marker", followed, filled, at_risk)
            for_loss[rows] = step.weights(rows, AsSeen({}, rows, [])).stands_for
        counts = given * for_loss * followed
        for who, arm in _arms(ledger):
            step = _Step(who, f"lack {name!r}", has_marker, filled, counts)
            step.check(arm & ledger.kept, [])
            for fate, group in outcome.groups.items():
                rows = arm & group & ledger.kept
                own = replace(step, who=f"{who} {fate}").weights(rows, outcome)
                parts.append((np.flatnonzero(rows), own))
        marker = CalibratedWeights.of(len(followed), parts)
        lacking = marker if (no_marker & ledger.kept).any() else None
        return Kept(filled, for_loss, for_loss * marker.stands_for, lacking)

    kept = weighted(followed * (1 - dropout))
    otherwise = weighted(followed) if (dropout * ledger.kept).any() else None
    ledger.set_aside("no_follow_up", outcome.blank & no_marker)
    ledger.set_aside("no_marker", no_marker, name)
    check_enough_rows(ledger, "")
    _tell(ledger, name, kept.weights[ledger.kept])
    if otherwise:
        readings = [given * each.weights for each in (kept, otherwise)]
        _warn_if_readings_differ(ledger, columns["intermediate"], readings)
    return kept


@dataclass(frozen=True, eq=False)
class _Step:
    who: str
    lack: str
    seen: Array  # 1 or 0, or a share between
    covariates: list[Filled]
    counts: Array

    def check(self, rows: Mask, others: list[Column]) -> None:
        if (seen := self.seen[rows] > 0).all():
            return
        given = [replace(x.column, values=x.as_given) for x in self.covariates]
        columns = [column.take(np.flatnonzero(rows)) for column in (*others, *given)]
        refuse_unseen(self.who, self.lack, seen, columns, _remedy())

    def weights(self, rows: Mask, outcome: AsSeen) -> CalibratedWeights:
        if (self.seen[rows] == 1).all():
            return CalibratedWeights.of(int(rows.sum()), [])
        self.check(rows, outcome.measured)
        terms = [np.nan_to_num(each[rows]) for each in outcome.terms]
        for each in self.covariates:
            values = each.column.values[rows]
            if each.column.has_labels:
                terms += [1.0 * (values == level) for level in np.unique(values)]
            else:
                terms.append(values)
            terms.append(each.gaps[rows].astype(float))
        varying = [standardized(term) for term in terms if np.ptp(term)]
        matrix = np.reshape(varying, (len(varying), np.count_nonzero(rows))).T
        return standing_for(matrix, self.seen[rows], self.counts[rows])


def _arms(ledger: Ledger) -> Iterator[tuple[str, Mask]]:
    return zip(("the treated", "the controls"), ledger.in_arm)


def _dropouts(ledger: Ledger, outcome: AsSeen, no_marker: Mask) -> Array:
    """For each row, the share of it that counts as having left before the marker.

    Patients with no outcome who stayed are taken to lack the marker as often as those
    with one. Only the excess are dropouts, and all who lack both share it equally.
    """
    if outcome.needed:
        return outcome.blank.astype(float)
    share = np.zeros(len(no_marker))
    for arm in (ledger.treated, ledger.control):
        blank, known = no_marker[arm & outcome.blank], no_marker[arm & ~outcome.blank]
        if blank.any() and not known.all():
            by_chance = np.count_nonzero(~blank) * known.mean() / (1 - known.mean())
            share[arm & outcome.blank & no_marker] = max(0, 1 - by_chance / blank.sum())
    return share


def _warn_if_readings_differ(
    ledger: Ledger, marker: Column, readings: list[Array]
) -> None:
    """The weights with those dropouts and with none, by the effect on the marker."""
    shift = variance = 0.0
    for sign, arm in ((1, ledger.treated), (-1, ledger.control)):
        rows = arm & np.isfinite(marker.values)
        if rows.any():
            values = marker.values[rows]
            ours, other = (each[rows] / each[rows].sum() for each in readings)
            shift += sign * float((other - ours) @ values)
            variance += float(ours**2 @ (values - ours @ values) ** 2)
    if variance and (size := abs(shift) / np.sqrt(variance)) > _READINGS_DIFFER:
        warn(
            "dropout-reading",
            f"Patients with no outcome lack {marker.name!r} more often than others, "
            "and the excess are taken to have left before it was due. Had they stayed, "
            "and been like the others with no outcome, the effect on the marker would "
            f"move by {size:.1f} standard errors. The data cannot tell which holds, so "
            "treat the results as less certain than their intervals say.",
            column=marker.name,
            standard_errors=float(size),
        )


def _at_risk_of_loss(
    ledger: Ledger, source: OutcomeSource, columns: Columns, given: Array
) -> Array:
    """How much each row counts in the first step."""
    early = ledger.rows("early_loss")
    exposed: Array = (ledger.kept | early | ledger.rows("no_follow_up")).astype(float)
    if not early.any():
        return exposed * given
    # The life table's rule: an early event counts as the share of losses before it.
    time, events = source.times(columns), ledger.rows("early_event")
    exposed[events] = np.searchsorted(np.sort(time[early]), time[events]) / early.sum()
    # The weights of a two-phase sample say nothing of those who left before it.
    unsampled = ledger.rows("without_weight", "not_sampled")
    if unsampled.any() or (given[exposed > 0] <= 0).any():
        return exposed + unsampled.astype(float)
    return exposed * given


def _tell(ledger: Ledger, marker: str, weights: Array) -> None:
    reasons = {
        "censored by the landmark": ledger.count("early_loss"),
        "with no follow-up": ledger.count("no_follow_up"),
        f"with no {marker!r}": ledger.count("no_marker"),
    }
    others = " and ".join(f"{count:,} {why}" for why, count in reasons.items() if count)
    if not others:
        return
    message = (
        f"The {len(weights):,} patients analysed are weighted to stand also for "
        f"{others}. The estimated weights have median {np.median(weights):.3g} and "
        f"largest {weights.max():.3g}, and leave an effective size of "
        f"{effective_size(weights):,.0f}."
    )
    if extreme := np.count_nonzero(weights > EXTREME_WEIGHT):
        message += (
            f" Estimates lean on the {extreme:,} with a weight above "
            f"{EXTREME_WEIGHT:g}: few like them were measured."
        )
    warn("patients-weighted", message, analysed=len(weights), largest=weights.max())


def _remedy() -> str:
    return (
        f"Check the table. Else leave the group out with {argument('where')}, merge or "
        f"drop a covariate that sets it apart, or pass {argument('missing', 'drop')}, "
        "and read the results as not describing it."
    )
