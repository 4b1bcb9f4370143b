"""Refusing a group in which no one was seen, since no weight can stand for it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import gammaln

from pylocpce._arrays import Array, Mask
from pylocpce._spelling import argument
from pylocpce.data.columns import Column
from pylocpce.errors import DataError

# All are conventions. A sample may miss a small group by chance, and its ends often.
_CATEGORY_BY_CHANCE, _END_BY_CHANCE = 1e-3, 1e-6
_MOST_CODES = 10  # numbers with more values than this are no categories
_NEIGHBOURS = 10  # the patients seen who give the rate of being seen near an end


def refuse_unseen(
    who: str, lack: str, seen: Mask, columns: Sequence[Column], remedy: str
) -> None:
    """`who` names the patients whom `seen` and `columns` hold, and `lack` their gap."""
    if seen.all():
        return
    found = next(_unseen(seen, columns), None) if seen.any() else ("", len(seen))
    if found is not None:
        which, count = found
        raise DataError(
            f"Among {who}, all {count:,}{which} {lack}. No one like them was seen, so "
            f"{argument('missing', 'keep')} has no one to stand for them. {remedy}"
        )


def _unseen(seen: Mask, columns: Sequence[Column]) -> Iterator[tuple[str, int]]:
    for column in columns:
        values, name, gaps = column.values, column.name, np.isnan(column.values)
        if _is_beyond_chance(gaps, seen):
            yield f" with no {name!r}", int(gaps.sum())
        present = column.present()
        if column.has_labels or len(present) <= _MOST_CODES:
            for value in np.setdiff1d(present, values[seen]):
                if _is_beyond_chance(level := values == value, seen):
                    yield f" with {name!r} = {column.label(value)}", int(level.sum())
        elif (seen & ~gaps).any():
            for sign, side in ((1, "above"), (-1, "below")):
                if end := _unseen_end(sign * values[~gaps], seen[~gaps]):
                    yield f" with {name!r} {side} {sign * end[0]:.4g}", end[1]


def _is_beyond_chance(group: Mask, seen: Mask) -> bool:
    if seen[group].any():
        return False
    chance = _chance_of_none(int(group.sum()), int(seen.sum()), len(seen))
    return chance < _CATEGORY_BY_CHANCE


def _unseen_end(values: Array, seen: Mask) -> tuple[float, int] | None:
    """The highest value seen and the patients above it, if they are too many."""
    nearest = np.sort(values[seen])[-_NEIGHBOURS:]
    beyond = int(np.sum(values > nearest[-1]))
    near = values >= nearest[0]
    chance = _chance_of_none(beyond, int(seen[near].sum()), int(near.sum()))
    return (float(nearest[-1]), beyond) if chance < _END_BY_CHANCE else None


def _chance_of_none(group: int, seen: int, total: int) -> float:
    """That a random sample of `seen` from `total` misses a group: hypergeometric."""
    logs = gammaln(
        1 + np.array([total - group, total - seen, total - group - seen, total])
    )
    return float(np.exp(logs @ [1, 1, -1, -1]))
