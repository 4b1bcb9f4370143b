"""The package's errors and warnings, and the one place that raises warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_UNCODED = "other"
# The fields that say what a warning is about; the rest count or measure it.
_NAMING_FIELDS = ("column", "role", "learner", "screen", "stratum", "fault", "cause")


class Notice(str):
    """The text of a warning, with a `code` that never changes and its `fields`."""

    code: str = _UNCODED
    fields: dict[str, Any] = {}

    @classmethod
    def of(cls, code: str, text: str, /, **fields: Any) -> "Notice":
        notice = cls(text)
        notice.code = code
        notice.fields = {name: _plain(value) for name, value in fields.items()}
        return notice

    @property
    def subject(self) -> tuple[object, ...]:
        """Equal for two warnings that differ only in their counts."""
        if self.code == _UNCODED:
            return (str(self),)
        return (self.code, *(self.fields.get(name) for name in _NAMING_FIELDS))

    def within(self, place: str, ending: str = "", /, **fields: Any) -> "Notice":
        """The same warning, led by where it arose."""
        text = f"{place}: {self}{ending}"
        return Notice.of(self.code, text, **{**self.fields, **fields})


class _Coded(Exception):
    """Takes its code and fields from a `Notice` given as its message."""

    code: str = _UNCODED
    fields: dict[str, Any] = {}

    def __init__(self, *args: object) -> None:
        if args and isinstance(args[0], Notice):
            self.code, self.fields = args[0].code, args[0].fields
        super().__init__(*args)


class LocPCEError(_Coded):
    """Base of every error that pylocpce raises on purpose.

    Attributes
    ----------
    code : str
        Names the refusal, if it is one that a program can act on. Otherwise "other".
    fields : dict
        The columns and counts that the message was written from.
    """


class DataError(LocPCEError, ValueError):
    """The data or an argument cannot be used; the message gives the remedy."""


class LearnerError(LocPCEError):
    """A learner is unavailable or failed, R's own errors included."""


class LocPCEWarning(_Coded, UserWarning):
    """Base of every warning that pylocpce gives.

    Attributes
    ----------
    code : str
        Names the warning, such as "rows-dropped". The wording may change between
        releases, and the code does not.
    fields : dict
        The columns and counts that the message was written from.
    """


# A context variable, as warnings.catch_warnings is not safe across threads.
_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


def warn(code: str, message: str, /, **fields: Any) -> None:
    """Warn the user. The manual lists each code, with what to do about it."""
    give(Notice.of(code, message, **fields))


def give(notice: Notice) -> None:
    """Warn the user, or hand the warning to the enclosing `collect_warnings`."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(LocPCEWarning(notice), stacklevel=_depth_of_caller())
    elif notice not in collected:
        collected.append(notice)


@contextmanager
def collect_warnings(*, repeat: bool = False) -> Iterator[list[Notice]]:
    """Gather the distinct warnings of a block; with `repeat`, pass them on after it."""
    collected: list[Notice] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
    if repeat:
        for notice in collected:
            give(notice)


@contextmanager
def ignoring(code: str) -> Iterator[None]:
    """For a block in which that warning would be a false alarm."""
    with collect_warnings() as notes:
        yield
    for note in notes:
        if note.code != code:
            give(note)


def _plain(value: Any) -> Any:
    """As JSON can hold it, since a saved fit keeps its warnings."""
    if isinstance(value, (list, tuple, np.ndarray)):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    is_number = isinstance(value, (int, float)) and np.isfinite(value)
    return value if is_number or value is None else str(value)


def _depth_of_caller() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("pylocpce", "contextlib"):
            break
        frame, depth = frame.f_back, depth + 1
    return depth
