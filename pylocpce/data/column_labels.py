"""The texts by which reports call the columns, from the user or from the file."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import pandas as pd

from pylocpce._spelling import argument
from pylocpce.data.names import find_name, tidy
from pylocpce.errors import DataError


def column_texts(
    frame: pd.DataFrame, given: object, used: Collection[str]
) -> tuple[tuple[str, str], ...]:
    """(column, text) for the columns in use. An empty text restores the name."""
    texts = all_texts(frame.attrs, frame.columns.tolist(), given)
    return tuple((name, text) for name, text in texts.items() if name in used)


def all_texts(
    attrs: Mapping[Hashable, object], header: Sequence[Hashable], given: object
) -> dict[str, str]:
    """Those of a table's `attrs`, with those `given` in their place."""
    own = attrs.get("labels")
    texts = {str(k): v for k, v in own.items()} if isinstance(own, Mapping) else {}
    if given is not None and not isinstance(given, Mapping):
        raise DataError(
            f"{argument('labels')} takes a dict from column names to texts, such as "
            f'{{"cd420": "CD4 count at week 20"}}, not a {type(given).__name__}.'
        )
    for name, text in (given or {}).items():
        if not isinstance(text, str):
            raise DataError(f"labels: give {name!r} a text, not {text!r}.")
        texts[str(header[find_name(header, name, "labels")])] = text
    return {k: tidy(v) for k, v in texts.items() if isinstance(v, str) and tidy(v)}
