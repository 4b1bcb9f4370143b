"""Deciding, column by column, whether the point or the comma marks decimals.

Exports such as REDCap's mix the two by column, so a column's own numbers come first.
Only one like "1.234" can be read both ways.
"""

import re
from collections.abc import Mapping

from pylocpce._spelling import argument, as_given
from pylocpce.errors import DataError, warn
from pylocpce.readers.cells import EDGE, NUMBER, OTHER_MARK, SPACERS

Named = tuple[str, str]  # a column's name and its packed cells

_ONLY_WITH = {
    mark: re.compile(rf"\0(?!{NUMBER[other]}\0){NUMBER[mark]}(?=\0)")
    for mark, other in OTHER_MARK.items()
}
_EITHER_WAY = {
    mark: re.compile(rf"\0[-+\u2212]?[1-9]\d{{0,2}}[{mark}]\d{{3}}(?=\0)")
    for mark in ".,"
}
_WHOLE = re.compile(r"\0[-+\u2212]?\d+\0")
# One in ten numbers with three decimals ends in a zero that may be left off.
_UNCLEAR_PER_CLEAR = 50


def choose_decimals(
    columns: Mapping[int, Named],
    given: str | None,
    usual: str | None,
    *,
    must_settle: bool = True,
) -> dict[int, str | None]:
    """The decimal mark of each numeric column; None where it may stay unsettled.

    A column that does not show its mark takes `given`, the user's, or else the one
    on which the other columns and `usual`, which the format implies, agree.
    """
    own = {j: _own_mark(column, given or usual) for j, column in columns.items()}
    shown = {mark for mark in own.values() if mark}
    marks: dict[int, str | None] = {}
    for j, column in columns.items():
        marks[j] = own[j] or given or _from_the_file(column, shown, usual, must_settle)
    return marks


def _own_mark(column: Named, expected: str | None) -> str | None:
    cells, shown = column[1], {}
    for mark, other in OTHER_MARK.items():
        # Two cheap searches spare most columns the costly one.
        if mark in cells or (
            other in cells and re.search(rf"[{other}]\d{{3}}[{other}{SPACERS}]", cells)
        ):
            if cell := _first(_ONLY_WITH[mark], column):
                shown[mark] = cell
    if len(shown) == 2:
        raise DataError(
            f"One column uses two decimal marks: {shown['.']}, but {shown[',']}. "
            "Correct the odd ones, or keep the column as labels with "
            f"{argument('categorical')}."
        )
    own = next(iter(shown), None)
    if own and expected not in (None, own) and _may_be_a_slip(cells, own):
        raise DataError(
            f"{shown[own]} has the decimal mark {own!r}, but nearly all of that column "
            "looks like thousands. Correct the cell, or give "
            f"{as_given('decimal', own)}."
        )
    return own


def _may_be_a_slip(cells: str, mark: str) -> bool:
    """Whether "12,5" stands almost alone among numbers like "1,200"."""
    clear = _ONLY_WITH[mark].findall(cells)
    if any(cell[-4:-3] == mark for cell in clear):  # three decimals, like the others
        return False
    return len(_EITHER_WAY[mark].findall(cells)) > _UNCLEAR_PER_CLEAR * len(clear)


def _from_the_file(
    column: Named, shown: set[str], usual: str | None, must_settle: bool
) -> str | None:
    unclear = {m: cell for m in ".," if (cell := _first(_EITHER_WAY[m], column))}
    if not unclear:
        return "."
    if set(unclear) == {usual} and (usual in shown or not shown):
        return usual
    if len(shown) == 1:
        (mark,) = shown
        as_thousands = unclear.get(OTHER_MARK[mark])
        if not as_thousands:
            return mark
        if usual in (None, mark):
            # Beside a bare "15", "1.234" is not of a column with three decimals.
            if not _WHOLE.search(column[1]):
                warn(
                    "ambiguous-thousands",
                    f"{as_thousands} is read as thousands, as other columns mark "
                    f"decimals with {mark!r}; its own column does not tell. "
                    f"{_remedy()}",
                    mark=mark,
                )
            return mark
    if not must_settle:
        return None
    raise DataError(
        f"{next(iter(unclear.values()))} could have decimals or a thousands separator, "
        f"and the other numbers do not settle it. {_remedy()}"
    )


def _first(pattern: re.Pattern[str], column: Named) -> str | None:
    """The first cell that matches and its place, for a message."""
    name, cells = column
    found = pattern.search(cells) if "." in cells or "," in cells else None
    if not found:
        return None
    row = cells.count(EDGE, 0, found.start()) + 1
    return f"{found[0].strip(EDGE)!r} in data row {row} of column {name!r}"


def _remedy() -> str:
    return (
        f"Give the mark of such columns with {argument('decimal', '.')} or "
        f"{argument('decimal', ',')}."
    )
