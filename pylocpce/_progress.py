"""One progress line for a whole call, which appears only if the call is slow.

A call makes an unknown number of passes over the patients, so the line counts them.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 3.0


@dataclass
class _Line:
    label: str
    started: float = field(default_factory=time.monotonic)
    steps: int = 0
    in_step: bool = False  # passes inside a step are not counted again
    bar: Any = None

    def show(self, done: int, total: int) -> None:
        elapsed = time.monotonic() - self.started
        if elapsed < _QUIET_SECONDS:
            return
        text = f"{self.label}, step {self.steps} ({elapsed:.0f} s)"
        if self.bar is None:
            from tqdm import tqdm

            self.bar = tqdm(
                desc=text,
                total=100,
                bar_format="{desc}: {percentage:3.0f}%|{bar}|",
                leave=False,
                miniters=0,
                mininterval=1,
            )
        self.bar.desc = text
        self.bar.update(100 * done // total - self.bar.n)


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def showing_progress(label: str, wanted: bool) -> Iterator[None]:
    """Inside another such block, the outer one's line goes on."""
    if not wanted or _line.get() is not None:
        yield
        return
    line = _Line(label)
    token = _line.set(line)
    try:
        yield
    finally:
        _line.reset(token)
        if line.bar is not None:
            line.bar.close()


def advancing(items: Iterable[Item], total: int) -> Iterator[Item]:
    """The items, counted as one step of the call under way."""
    line = _line.get()
    if line is None or line.in_step:
        yield from items
        return
    line.steps, line.in_step = line.steps + 1, True
    try:
        for done, item in enumerate(items, start=1):
            line.show(done, total)
            yield item
    finally:
        line.in_step = False
