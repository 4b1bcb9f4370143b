"""Choosing one of a workbook's sheets, or of the data frames in an R workspace."""

from collections.abc import Callable, Iterable, Sequence

from pylocpce._spelling import argument
from pylocpce.data.names import find_name, fold, listing
from pylocpce.errors import DataError
from pylocpce.readers.cells import is_number
from pylocpce.readers.options import ReadOptions

Rows = Sequence[Sequence[str]]


def choose_sheet(
    names: Sequence[str],
    top_rows: Callable[[str], Rows],
    options: ReadOptions,
    kind: str = "sheet",
) -> str:
    """The one named, or the only one with anything, the wanted columns or a table."""
    if options.sheet is not None:
        text = str(options.sheet)
        if text not in names and text.isdecimal() and 1 <= int(text) <= len(names):
            return names[int(text) - 1]
        return names[find_name(names, text, "sheet", kind=kind)]
    if len(names) == 1:
        return names[0]
    tops = {name: top_rows(name) for name in names}
    filled = [name for name, rows in tops.items() if any(map(any, rows))]
    wanted = {fold(name) for name in options.wanted if isinstance(name, (str, int))}
    candidates = (
        [name for name in filled if wanted and _has_header(tops[name], wanted)]
        or [name for name in filled if _is_table(tops[name])]
        or filled
        or [names[0]]
    )
    if len(candidates) > 1:
        raise DataError(
            f"Several {kind}s hold data: {listing(candidates)}. Choose one with "
            f"{argument('sheet')}."
        )
    return candidates[0]


def _has_header(rows: Rows, wanted: set[str]) -> bool:
    """A codebook names the columns too, but one below the other."""
    return any(wanted <= set(map(fold, row)) for row in rows)


def _is_table(rows: Rows) -> bool:
    """Notes and codebooks have no column of numbers beside another column."""
    wide = [row for row in rows if sum(map(bool, row)) > 1]
    return any(map(_mostly_numbers, zip(*wide[1:])))


def _mostly_numbers(column: Iterable[str]) -> bool:
    filled = [cell for cell in column if cell]
    return 2 * sum(map(is_number, filled)) > len(filled)
