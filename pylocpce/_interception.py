"""Catching libraries' warnings in a way that is safe across threads.

`warnings.catch_warnings` saves and restores the whole process's state. When two threads
overlap, the later to leave restores what the other had put in place, and the user's
later warnings are lost. Here the first block to open saves the state and the last to
close restores it. In between, each thread intercepts only its own warnings.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

Caught = list[warnings.WarningMessage]

_listener: ContextVar[tuple[type[Warning], Caught] | None] = ContextVar(
    "listener", default=None
)
_lock, _restoring, _open_blocks = threading.Lock(), ExitStack(), 0


class _MatchedByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        listener = _listener.get()
        return listener is not None and issubclass(category, listener[0])


class _Intercepted(Warning, metaclass=_MatchedByThread):
    """In a filter, it stands for whatever the warning thread is intercepting."""


@contextmanager
def warning_state_kept() -> Iterator[None]:
    """For code that uses `catch_warnings` itself, as scikit-learn does throughout."""
    global _open_blocks
    with _lock:
        if not _open_blocks:
            shown = warnings.showwarning
            _restoring.enter_context(warnings.catch_warnings())
            _restoring.callback(setattr, warnings, "showwarning", shown)
            warnings.showwarning = partial(_keep_or_show, shown)
        _open_blocks += 1
    try:
        yield
    finally:
        with _lock:
            _open_blocks -= 1
            if not _open_blocks:
                _restoring.close()


@contextmanager
def intercepting(category: type[Warning] = Warning) -> Iterator[Caught]:
    """Gather this thread's warnings of a category, whatever the user's filters say."""
    caught: Caught = []
    with warning_state_kept():
        token = _listener.set((category, caught))
        try:
            warnings.simplefilter("always", _Intercepted)
            yield caught
        finally:
            _listener.reset(token)


def pass_on(one: warnings.WarningMessage) -> None:
    """Give an intercepted warning after all."""
    warnings.warn_explicit(str(one.message), one.category, one.filename, one.lineno)


def _keep_or_show(
    show: Any, message: Warning, category: type[Warning], *place: Any, **more: Any
) -> None:
    listener = _listener.get()
    if listener is not None and issubclass(category, listener[0]):
        listener[1].append(warnings.WarningMessage(message, category, *place, **more))
    else:
        show(message, category, *place, **more)
