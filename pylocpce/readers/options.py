"""The options of `read_table`, as its readers share them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from pylocpce._spelling import argument
from pylocpce.data.columns import MISSING_SPELLINGS, as_text
from pylocpce.errors import DataError


@dataclass(frozen=True)
class ReadOptions:
    """See `read_table`; None leaves the choice to the reader."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | int | None = None
    na_values: Iterable[str | float] = ()
    categorical: Iterable[str] = ()
    value_labels: bool = True
    wanted: Sequence[object] = ()
    identifiers: Sequence[object] = ()  # columns of names, if the table has them

    def __post_init__(self) -> None:
        # pandas takes a dict by column. A codebook, {-99: "refused"}, is its codes.
        names = self.na_values if isinstance(self.na_values, Mapping) else ()
        if any(isinstance(name, str) for name in names):
            raise DataError(
                f"{argument('na_values')} takes one list for all columns, not a dict. "
                "To blank a code in one column only, replace it with NaN after "
                "reading."
            )

    @cached_property
    def declared_missing(self) -> frozenset[str]:
        """`na_values` as text."""
        return frozenset(map(as_text, _as_tuple(self.na_values)))

    @cached_property
    def missing(self) -> frozenset[str]:
        """Every spelling of a missing value."""
        return MISSING_SPELLINGS | self.declared_missing

    @cached_property
    def categorical_names(self) -> tuple[str, ...]:
        return tuple(map(str, _as_tuple(self.categorical)))


def _as_tuple(values: object) -> tuple[object, ...]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return tuple(values)
    return () if values is None else (values,)
