"""Noticing a few values that lie far from all the others, however they are spelt.

Every threshold here is a convention.
"""

from collections.abc import Collection

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce._spelling import argument
from pylocpce.data.columns import as_text
from pylocpce.data.names import plural
from pylocpce.errors import warn

_FEW = 0.1  # of the rows, at each end
_FEWEST_OTHERS = 5  # distinct values
_RANGES = 3  # the least gap, in ranges of the other values
_RANGES_BY_OTHERS = 40  # or this over their number, as few values say little of a range
_LOG_HALVES = 2  # the least gap on the log scale, in upper halves of the others' range


def warn_of_far_values(
    name: str, values: Array, codes: Collection[float], from_zero: bool = False
) -> None:
    """`codes` have had their warning. A time or a weight has a range `from_zero`."""
    values = values[~np.isnan(values)]
    for code in codes:
        values = values[~np.isclose(values, code, rtol=1e-6, atol=0)]
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) <= _FEWEST_OTHERS:
        return
    stop = _end_of_the_rest(levels, counts, from_zero)
    start = len(levels) - _end_of_the_rest(-levels[::-1], counts[::-1], False)
    start = 0 if from_zero else start
    far = np.r_[:start, stop : len(levels)]
    if len(far):
        shown = ", ".join(as_text(float(f"{v:.6g}")) for v in levels[far[:5]])
        rows = int(counts[far].sum())
        warn(
            "far-values",
            f"Column {name!r} has {shown}{', ...' * (len(far) > 5)} in "
            f"{plural(rows, 'row')}, far from its other values, which run from "
            f"{levels[start]:.6g} to {levels[stop - 1]:.6g}. They are analysed as they "
            "stand. Correct any slip of typing or of units, and list codes for missing "
            f"in {argument('na_values')}.",
            column=name,
            rows=rows,
        )


def _end_of_the_rest(levels: Array, counts: Indices, from_zero: bool) -> int:
    """How many of the sorted distinct values lie below a wide gap near the top."""
    passed = np.cumsum(counts) / counts.sum()
    low = 0.0 if from_zero else levels[np.searchsorted(passed, _FEW, "right")]
    sizes = np.flatnonzero(passed[:-1] >= 1 - _FEW) + 1
    sizes = sizes[sizes >= _FEWEST_OTHERS]
    high = levels[sizes - 1]
    first, middle, third = (levels[(sizes - 1) * k // 4] for k in (1, 2, 3))
    # A long tail has wide gaps of its own. For normal values this is about 1.
    tail = np.maximum(1, (high - middle) / (2 * (third - first)))
    ranges = np.maximum(_RANGES, _RANGES_BY_OTHERS / sizes) * tail
    wide = levels[sizes] - high > ranges * (high - np.minimum(low, first))
    if levels[0] >= 0:  # titres and viral loads are far only if their logarithms are
        wide &= levels[sizes] / high > (high / middle) ** _LOG_HALVES
    return int(sizes[wide][0]) if wide.any() else len(levels)
