"""The package's errors and warnings, and the one place that raises warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class LocPCEError(Exception):
    """Base of every error that pylocpce raises on purpose."""


class DataError(LocPCEError, ValueError):
    """The data or an argument cannot be used; the message gives the remedy."""


class LearnerError(LocPCEError):
    """A learner is unavailable or failed, R's own errors included."""


class LocPCEWarning(UserWarning):
    """Base of every warning that pylocpce gives."""


class WarningOfKind(str):
    """A message whose counts vary between results; its `kind` stays the same."""

    kind: str


# A context variable, as warnings.catch_warnings is not safe across threads.
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str, *, kind: str | None = None) -> None:
    """Warn the user, or hand the message to the enclosing `collect_warnings`.

    The report gives one warning of each `kind`, however many results have one.
    """
    if kind is not None:
        message = WarningOfKind(message)
        message.kind = kind
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, LocPCEWarning, stacklevel=_depth_of_caller())
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings(*, repeat: bool = False) -> Iterator[list[str]]:
    """Gather the distinct warnings of a block; with `repeat`, pass them on after it."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
    if repeat:
        for message in collected:
            warn(message)


def _depth_of_caller() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("pylocpce", "contextlib"):
            break
        frame, depth = frame.f_back, depth + 1
    return depth
