"""What a sweep's intervals conclude, and where that changes, for any kind of marker.

A sweep's table is indexed by the position of the setting, and then of the stratum.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

TIPPING_COLUMNS = ["m1", "m0", "varied", "tips_at", "below", "above"]


def conclusions(table: pd.DataFrame, null: float) -> list[str]:
    unknown = table["conf_low"].isna() | ~table["supported"]
    return np.select(
        [unknown, table["conf_low"] > null, table["conf_high"] < null],
        ["not assessed", "positive", "negative"],
        "inconclusive",
    ).tolist()


def envelope(table: pd.DataFrame, null: float) -> pd.DataFrame:
    """For each stratum, the union of its intervals over the settings."""
    result = pd.DataFrame(
        {
            "m1": rows["m1"].iloc[0],
            "m0": rows["m0"].iloc[0],
            "estimate_min": rows["estimate"].to_numpy().min(),
            "estimate_max": rows["estimate"].to_numpy().max(),
            "conf_low": rows["conf_low"].to_numpy().min(),
            "conf_high": rows["conf_high"].to_numpy().max(),
            "supported": bool(rows["supported"].all()),
        }
        for _, rows in table.groupby(level=1)
    )
    return result.assign(conclusion=conclusions(result, null))


def neighbours(
    table: pd.DataFrame,
    deltas: Sequence[tuple[float, float]],
    swept: Sequence[str],
    fixed: Sequence[str] = (),
) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    """Pairs of assessed rows that differ in one setting alone, with its name.

    `deltas` are those asked for, as a prognostic share's own are not settings.
    """
    table = table[table["conclusion"] != "not assessed"]
    control, treated = np.array(deltas)[table.index.get_level_values(0)].T
    table = table.assign(delta1=treated, delta0=control)
    for varied in swept:
        held = [table[name].map(str) for name in (*fixed, *swept) if name != varied]
        for _, line in table.groupby([table.index.get_level_values(1), *held]):
            line = line.dropna(subset=[varied]).sort_values(varied)
            rows = [row for _, row in line.iterrows()]
            yield from ((varied, low, high) for low, high in zip(rows, rows[1:]))


def crossings(
    rows: tuple[pd.Series, pd.Series],
    ends: tuple[float, float],
    null: float,
    row_at: Callable[[float], pd.Series | None],
) -> Iterator[tuple[float, str, str]]:
    """Where a limit of the interval passes `null`, with the conclusion on each side.

    Where `row_at` gives None, the limit is taken as straight between the two rows.
    """
    from scipy.optimize import brentq

    def distance(value: float, bound: str) -> float:
        row = None if value in ends else row_at(value)
        if row is None:
            return np.interp(value, ends, [each[bound] for each in rows]).item() - null
        return float(row[bound]) - null

    for bound, shown in (("conf_low", "positive"), ("conf_high", "negative")):
        below, above = (
            shown if row["conclusion"] == shown else "inconclusive" for row in rows
        )
        if below != above:
            tolerance = 1e-5 * (ends[1] - ends[0])
            yield brentq(distance, *ends, (bound,), xtol=tolerance), below, above
