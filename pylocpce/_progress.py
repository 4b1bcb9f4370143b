"""One progress line for a whole call, which appears only if the call is slow.

It names the call or its stage, and says how far the loop under way has got. A thread
draws it, since one step, such as a fit in R, can itself be long.
"""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS, _SECONDS_BETWEEN = 3.0, 1.0
_SECONDS_BETWEEN_PLAIN_LINES = 30.0


def progress_bar(**options: Any) -> Any:
    """A tqdm bar on standard error; in a file or a pipe, a plain line now and then."""
    from tqdm import tqdm

    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if in_notebook or getattr(sys.stderr, "isatty", bool)():
        return tqdm(**options)
    return tqdm(**options, file=_PlainLines(), ncols=0, position=0)


@dataclass
class _PlainLines:
    """Takes tqdm's redrawings. It ends a bar that is to stay with a newline."""

    unshown: str = ""
    shown_at: float = -math.inf

    def write(self, text: str) -> None:
        self.unshown, now = text.strip() or self.unshown, time.monotonic()
        due = text == "\n" or now - self.shown_at >= _SECONDS_BETWEEN_PLAIN_LINES
        if due and self.unshown and sys.stderr is not None:
            print(self.unshown, file=sys.stderr, flush=True)
            self.unshown, self.shown_at = "", now


@dataclass
class _Line:
    label: str
    stages: int = 0  # how many the call has, if it names them
    stage: int = 0
    loop: tuple[str, float] | None = None  # the outermost: its work and the share done
    hidden: bool = False
    ended: threading.Event = field(default_factory=threading.Event)

    def text(self, seconds: float) -> str:
        place = f", {self.stage} of {self.stages}" if self.stage else ""
        text = f"{self.label[:1].upper()}{self.label[1:]}{place} ({seconds:.0f} s)"
        work, share = self.loop or ("", 0.0)
        return f"{text}: {work}, {share:.0%} done" if share >= 0.01 else text

    def draw_until_ended(self) -> None:
        started = time.monotonic()
        if self.ended.wait(_QUIET_SECONDS):
            return
        with progress_bar(bar_format="{desc}", leave=False) as bar:
            while True:
                if not self.hidden:
                    bar.set_description_str(self.text(time.monotonic() - started))
                if self.ended.wait(_SECONDS_BETWEEN):
                    return


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def showing_progress(label: str, wanted: bool) -> Iterator[None]:
    """Inside another such block, the outer one's line goes on."""
    if not wanted or _line.get() is not None:
        yield
        return
    line = _Line(label)
    drawing = threading.Thread(target=line.draw_until_ended, daemon=True)
    token = _line.set(line)
    drawing.start()
    try:
        yield
    finally:
        _line.reset(token)
        line.ended.set()
        drawing.join()


@contextmanager
def in_stages(count: int, wanted: bool) -> Iterator[Callable[[str], None]]:
    """A line for a call of `count` stages. Begin each by name with what this yields.

    Inside another call's line, the stages are not shown.
    """
    is_outermost = _line.get() is None
    with showing_progress("starting", wanted):
        line = (_line.get() if is_outermost else None) or _Line("")
        line.stages = count

        def begin(name: str) -> None:
            line.label, line.stage = name, line.stage + 1

        yield begin


@contextmanager
def giving_way() -> Iterator[None]:
    """For a block that has a progress bar of its own: no other line is drawn in it."""
    line = _line.get() or _Line("")
    token, hidden, line.hidden = _line.set(line), line.hidden, True
    try:
        yield
    finally:
        line.hidden = hidden
        _line.reset(token)


def advancing(items: Iterable[Item], total: int, work: str) -> Iterator[Item]:
    """The items, while the line says how much of this `work` is done."""
    line = _line.get()
    if line is None or line.loop is not None:
        yield from items
        return
    line.loop = work, 0.0
    try:
        for done, item in enumerate(items, start=1):
            yield item
            line.loop = work, done / total
    finally:
        line.loop = None
