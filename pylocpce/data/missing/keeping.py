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
from pylocpce.data.missing.filling import Filled
from pylocpce.data.missing.unseen_groups import refuse_unseen
from pylocpce.data.rows import Ledger, check_enough_rows
from pylocpce.errors import warn

EXTREME_WEIGHT = 10.0  # a convention, for missing markers and lost outcomes alike


@dataclass(frozen=True, eq=False)
class Kept:
    """Each array has a value for each row of the table."""

    covariates: list[Filled]
    for_loss: Array  # the weights of the first step
    weights: Array  # and of both


def keep_everyone(
    ledger: Ledger,
    columns: Columns,
    covariates: list[Column],
    source: OutcomeSource,
    no_marker: Mask,
) -> Kept:
    """Moves those who are weighted for out of the ledger's kept rows."""
    outcome, name = source.as_seen(columns, ledger.kept), columns["intermediate"].name
    ledger.set_aside("no_follow_up", _dropouts(ledger, outcome, no_marker))
    ledger.rename("early_censoring", "early_loss")
    lost = ledger.rows("early_loss", "no_follow_up")
    given = np.ones(len(lost))
    if "weights" in columns:
        given = np.nan_to_num(columns["weights"].numbers_where_possible())
    at_risk = _at_risk_of_loss(ledger, source, columns, given)
    filled = [Filled.of(column, at_risk > 0) for column in covariates]

    for_loss, for_marker = np.ones((2, len(lost)))
    for who, arm in _arms(ledger):
        rows = arm & (at_risk > 0)
        step = _Step(who, "were lost before the marker", ~lost, filled, at_risk)
        for_loss[rows] = step.weights(rows, AsSeen({}, lost, []))
    for who, arm in _arms(ledger):
        step = _Step(who, f"lack {name!r}", ~no_marker, filled, given * for_loss)
        step.check(arm & ledger.kept, [])
        for fate, group in outcome.groups.items():
            rows, own = arm & group & ledger.kept, replace(step, who=f"{who} {fate}")
            for_marker[rows] = own.weights(rows, outcome)
    ledger.set_aside("no_marker", no_marker, name)
    check_enough_rows(ledger, "")
    kept = Kept(filled, for_loss, for_loss * for_marker)
    _tell(ledger, name, kept.weights[ledger.kept])
    return kept


@dataclass(frozen=True, eq=False)
class _Step:
    who: str
    lack: str
    seen: Mask
    covariates: list[Filled]
    counts: Array

    def check(self, rows: Mask, others: list[Column]) -> None:
        if self.seen[rows].all():
            return
        given = [replace(x.column, values=x.as_given) for x in self.covariates]
        columns = [column.take(np.flatnonzero(rows)) for column in (*others, *given)]
        refuse_unseen(self.who, self.lack, self.seen[rows], columns, _remedy())

    def weights(self, rows: Mask, outcome: AsSeen) -> Array:
        if self.seen[rows].all():
            return np.ones(np.count_nonzero(rows))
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


def _dropouts(ledger: Ledger, outcome: AsSeen, no_marker: Mask) -> Mask:
    """Those of whom nothing is known after baseline, if that is because they left.

    Having no outcome is else one more way for an outcome to be seen. Chance explains
    as many gaps in the marker there as among patients with an outcome, so with over
    twice that share, most who lack both are dropouts.
    """
    if outcome.needed:
        return outcome.blank
    lost = np.zeros(len(no_marker), dtype=bool)
    for arm in (ledger.treated, ledger.control):
        blank, known = no_marker[arm & outcome.blank], no_marker[arm & ~outcome.blank]
        if blank.all() or blank.sum() * len(known) > 2 * known.sum() * len(blank):
            lost |= arm & outcome.blank & no_marker
    return lost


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
