"""Markers as laboratories type them: `<10`, `>=320` and `1:40`."""

import re
from dataclasses import replace

import numpy as np

from pylocpce._arrays import Mask
from pylocpce.data.columns import Column, as_text, parse_number
from pylocpce.errors import warn

_TITRE = re.compile(r"(?P<bound>[<>]=?|=[<>]|[≤≥])? ?(?P<dilution>1 ?[:/] ?)?(?P<n>.+)")


def read_titres(column: Column, rows: Mask) -> Column:
    """The column with such labels spelt as numbers; `rows` are those that matter."""
    if column.kind not in ("text", "category"):
        return column
    present = replace(column, values=column.values[rows]).present().astype(int)
    if len(present) <= 2:  # "<10" and ">=10" are a binary marker's labels
        return column
    levels, examples = list(column.levels), dict[str, list[str]]()
    for i in present:
        found = _TITRE.fullmatch(levels[i])
        if found and (found["bound"] or found["dilution"]):
            if np.isfinite(number := parse_number(found["n"])):
                kind = "the assay's limits" if found["bound"] else "dilutions"
                shown = f"{levels[i]!r} as {as_text(number)}"
                examples.setdefault(kind, []).append(shown)
                levels[i] = as_text(number)
    if examples:
        taken = " and as ".join(
            f"{kind} ({', '.join(shown[:4])}{', ...' * (len(shown) > 4)})"
            for kind, shown in examples.items()
        )
        warn(
            "titres-converted",
            f"In the marker {column.name!r}, entries are taken as {taken}. To "
            "use other values, such as half the lower limit or logarithms, give "
            "numbers.",
            column=column.name,
        )
    return replace(column, levels=tuple(levels))
