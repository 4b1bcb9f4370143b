"""Which rows of the table are used, and an account of the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Indices, Mask
from pylocpce.data import size_limits
from pylocpce.data.columns import Column
from pylocpce.data.names import listing
from pylocpce.data.outcomes import OutcomeSource
from pylocpce.data.study import RowCounts
from pylocpce.errors import DataError, warn


@dataclass(frozen=True, eq=False)
class Eligible:
    """The rows that would be used if they were complete."""

    rows: Mask
    treated: Mask
    control: Mask
    counts: RowCounts


def eligible_rows(
    columns: dict[str, Column], arms: Sequence[float], outcome: OutcomeSource
) -> Eligible:
    """Set aside other arms, patients gone by the landmark, and rows without weight."""
    treatment, weights = columns["treatment"], columns.get("weights")
    treated, control = (treatment.values == arm for arm in arms)
    # A row with no treatment is incomplete, not of another arm.
    rows = treated | control | np.isnan(treatment.values)
    counts = RowCounts(len(rows), _count(~rows), 0, 0, 0)
    # Before the weights: the marker of such patients is seldom sampled.
    gone, counts = outcome.gone_by_landmark(columns, treated, control, counts)
    rows &= ~gone
    if weights is not None:
        weighted = _with_weight(weights, rows)
        counts, rows = (
            replace(counts, without_weight=_count(rows & ~weighted)),
            weighted,
        )
    return Eligible(rows, treated & rows, control & rows, counts)


def select_rows(
    treatment: Column,
    arms: Sequence[float],
    weights: Column | None,
    eligible: Eligible,
    others: Sequence[Column],
    missing: str,
    outcome: Column | None,
) -> tuple[Indices, RowCounts]:
    """Drop incomplete rows. `outcome` is one of `others` that weighting could keep."""
    in_arm, weighted = [eligible.treated, eligible.control], eligible.rows
    needed = {column.name: column for column in [treatment, *others]}
    gaps = {}
    used = weighted.copy()
    for name, column in needed.items():
        gap = np.isnan(column.values) & weighted
        if gap.any():
            gaps[name] = np.count_nonzero(gap)
            used &= ~gap
    n_weighted, n_used = _count(weighted), _count(used)
    counts = replace(eligible.counts, incomplete=n_weighted - n_used, used=n_used)
    n_compared = n_weighted + counts.without_weight
    or_weight = ""
    if outcome is not None and outcome.name in gaps:
        or_weight = ' missing="weight" keeps patients who lack only the outcome.'
    where = ", ".join(f"{name!r}: {count:,}" for name, count in gaps.items())
    if gaps and missing == "raise":
        rows = listing((np.flatnonzero(weighted & ~used) + 1).tolist(), 5)
        raise DataError(
            f"Values are missing in {counts.incomplete:,} of {n_weighted:,} rows "
            f"({where}): rows {rows}, counting from 1. Fill them in, or pass "
            f'missing="drop" to leave those rows out.{or_weight}'
        )
    _check_enough(treatment, arms, [mask & used for mask in in_arm], counts, where)
    if weights is not None and counts.without_weight:
        warn(
            f"Left out {counts.without_weight:,} of {n_compared:,} rows whose weight "
            f"{weights.name!r} is zero or missing."
        )
    if gaps:
        warn(
            f"Dropped {counts.incomplete:,} of {n_weighted:,} rows with missing values "
            f"({where}). This can bias the result if those patients differ from the "
            f'others; missing="raise" refuses such data.{or_weight}'
        )
    return np.flatnonzero(used), counts


def _count(rows: Mask) -> int:
    return int(np.count_nonzero(rows))


def _with_weight(column: Column, compared: Mask) -> Mask:
    column = column.take(np.flatnonzero(compared))
    weights = column.finite_numbers("weight")
    if (weights < 0).any():
        raise DataError(
            f"The weight {column.name!r} has negative values "
            f"({column.describe_rows(weights < 0)}). Sampling weights must be "
            "positive, or zero for rows that were not sampled."
        )
    weighted = compared.copy()
    weighted[compared] = weights > 0
    return weighted


def _check_enough(
    treatment: Column,
    arms: Sequence[float],
    used_in_arm: Sequence[Mask],
    counts: RowCounts,
    gaps: str,
) -> None:
    account = ""
    if counts.used < counts.total:
        account = (
            f" Of {counts.total:,} rows, {counts.other_arms:,} are of other arms, "
            f"{counts.without_weight:,} have no weight and {counts.incomplete:,} have "
            f"missing values{f' ({gaps})' if gaps else ''}."
        )
        if gone := counts.not_at_risk_treated + counts.not_at_risk_control:
            account += f" Another {gone:,} are not at risk at the landmark."
    if counts.used < size_limits.MIN_ROWS:
        raise DataError(
            f"Too few rows: {counts.used} can be used, and at least "
            f"{size_limits.MIN_ROWS} are needed.{account}"
        )
    for role, arm, mask in zip(("treated", "control"), arms, used_in_arm):
        size = np.count_nonzero(mask)
        if size < size_limits.MIN_ROWS_PER_ARM:
            raise DataError(
                f"The {role} arm ({treatment.name!r} = {treatment.label(arm)!r}) is "
                f"{f'too small, with {size} usable' if size else 'empty'}: it needs at "
                f"least {size_limits.MIN_ROWS_PER_ARM} rows.{account}"
            )
