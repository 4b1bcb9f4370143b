"""Differences between markers, arms and subgroups, with simultaneous intervals."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from pylocpce.answer.comparison.estimates import ALL
from pylocpce.inference.sampling_error import SamplingError
from pylocpce.inference.stacked import Estimate

KEYS = ["arm", "subgroup", "marker", "quantity"]
_NUMBERS = "estimate std_error conf_low conf_high p_value p_any".split()

Key = tuple[str, str, str, str]


def differences(
    estimates: Mapping[Key, Estimate], level: float, seed: int
) -> pd.DataFrame:
    """Of each two estimates whose keys differ in the arm, subgroup or marker alone.

    The intervals and p-values come from the largest t statistic (Westfall and Young
    1993), whose distribution follows from the estimates' joint influence.
    """
    pairs = list(_pairs(estimates))
    table = pd.DataFrame(
        [_described(a, b, at) for a, b, at in pairs],
        columns=["between", *KEYS, "first", "second"],
    )
    gaps = [estimates[first] - estimates[second] for first, second, _ in pairs]
    values = np.array([each.value for each in gaps])
    known = np.array([each.std_error > 0 for each in gaps], dtype=bool)
    table = table.assign(**dict.fromkeys(_NUMBERS, np.nan)).assign(estimate=values)
    if not known.any():
        return table
    kept = [each for each, is_known in zip(gaps, known) if is_known]
    matrix = np.column_stack([each.influence for each in kept])
    error = SamplingError.of(matrix, seed, np.array([each.df for each in kept]))
    largest, values = error.supremum(np.ones(len(kept), dtype=bool)), values[known]
    reach = largest.critical_value(level) * error.std_error
    p_values = [largest.p_value(values * one) for one in np.eye(len(kept))]
    columns = error.std_error, values - reach, values + reach, p_values
    table.loc[known, _NUMBERS[1:-1]] = np.column_stack(columns)
    return table.assign(p_any=min(p_values))


def _pairs(estimates: Mapping[Key, Estimate]) -> Iterator[tuple[Key, Key, int]]:
    """With the position at which they differ."""
    for at in (2, 0, 1):
        groups: dict[tuple[str, ...], list[Key]] = {}
        for key in estimates:
            if at != 2 or key[2] != ALL:
                groups.setdefault((*key[:at], *key[at + 1 :]), []).append(key)
        for keys in groups.values():
            yield from ((a, b, at) for a, b in combinations(keys, 2))


def _described(first: Key, second: Key, at: int) -> list[str]:
    common = ["" if k == at else value for k, value in enumerate(first)]
    return [KEYS[at], *common, first[at], second[at]]
