"""The options of `read_table`, as its readers share them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """See `read_table`; None leaves the choice to the reader."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int | None
    sheet: str | int | None
    missing: frozenset[str]
    categorical: tuple[str, ...]
    value_labels: bool
