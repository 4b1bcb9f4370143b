"""The warnings of many analyses, each kind given once."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pylocpce.errors import WarningOfKind, collect_warnings
from pylocpce.report.phrases import listing

THIN_ROWS = ("support", "risk out of range")  # the kinds that a grid's corners cause
# The kinds that say that the paper's estimator is not debiased, or not robust.
PAPERS_BIASES = ("localization", "halving", "law of the marker")


@dataclass(frozen=True)
class _Occurrence:
    message: str
    place: str
    copula: str | None


@dataclass
class WarningLog:
    _by_kind: dict[str, list[_Occurrence]] = field(default_factory=dict)

    @contextmanager
    def recording(
        self, place: str, copula: str | None = None, unasked: Collection[str] = ()
    ) -> Iterator[None]:
        """`unasked` are the kinds that the report's own defaults cause here.

        A kind is matched up to any colon. The rows concerned must be marked otherwise.
        """
        with collect_warnings() as messages:
            yield
        for message in messages:
            kind = message.kind if isinstance(message, WarningOfKind) else message
            if kind.partition(":")[0] in unasked:
                continue
            occurrence = _Occurrence(message, place, copula)
            self._by_kind.setdefault(kind, []).append(occurrence)

    def messages(self) -> list[str]:
        return [_once(*occurrences) for occurrences in self._by_kind.values()]


def _once(first: _Occurrence, *others: _Occurrence) -> str:
    """The first in full, as its counts are its own, and where the others arose."""
    if not isinstance(first.message, WarningOfKind):
        return first.message
    text = f"In {_places([first])}: {first.message}"
    elsewhere = [
        o for o in others if (o.place, o.copula) != (first.place, first.copula)
    ]
    if elsewhere:
        text += f" This warning also arises in {_places(elsewhere)}."
    return text


def _places(occurrences: list[_Occurrence]) -> str:
    named = []
    for place in dict.fromkeys(each.place for each in occurrences):
        copulas = ", ".join(
            o.copula for o in occurrences if o.place == place and o.copula
        )
        named.append(f"{place} ({copulas})" if copulas else place)
    return listing(named)
