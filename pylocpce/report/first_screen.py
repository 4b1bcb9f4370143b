"""summary.csv: the numbers behind a report's first screen."""

from collections.abc import Sequence

import pandas as pd

from pylocpce.analyses.average_effects import AverageEffects

_COLUMNS = [
    "quantity",
    "link",
    "conclusion",
    "m1",
    "m0",
    "change",
    "estimate",
    "conf_low",
    "conf_high",
    "supported",
    "effect",
    "mean_treated",
    "mean_control",
]
_TEXTS = ["link", "conclusion", "effect"]


def first_screen(
    averages: AverageEffects, findings: Sequence[pd.DataFrame]
) -> pd.DataFrame:
    """Every kind of trial has the same columns, empty where they do not apply."""
    labels = averages._labels
    means = averages.tidy().assign(
        quantity=["average_on_marker", "average_on_outcome"],
        effect=["difference", averages._effect.name],
    )
    rows = [row for part in (means, *findings) for row in part.to_dict("records")]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    known = table["estimate"].notna() | (table["quantity"] == "conclusion")
    return table.assign(
        **{name: table[name].astype("string").fillna("") for name in _TEXTS},
        supported=known & table["supported"].ne(False),
        level=averages._options.level,
        intermediate=labels.intermediate,
        outcome=labels.outcome,
    )
