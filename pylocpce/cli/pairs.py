"""COLUMN=TEXT, where either side may hold an equals sign of its own."""

import re
from collections.abc import Iterable

Pairs = tuple[tuple[str, str], ...]


def split_after_columns(pairs: Pairs, columns: Iterable[object]) -> Pairs:
    """Pairs that were split at their first "=", split again after a column's name."""
    longest_first = sorted((c for c in map(str, columns) if "=" in c), key=len)[::-1]
    return tuple(_split_again(*pair, longest_first) for pair in pairs)


def _split_again(name: str, text: str, columns: list[str]) -> tuple[str, str]:
    for column in columns:
        head, _, tail = map(str.strip, column.partition("="))
        if head == name and (start := re.match(rf"{re.escape(tail)}\s*=\s*", text)):
            return column, text[start.end() :]
    return name, text
