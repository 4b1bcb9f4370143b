"""One self-contained HTML page, from text, tables and figures."""

import base64
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pylocpce._interception import intercepting, pass_on
from pylocpce.presentation.labels import printable
from pylocpce.presentation.tables import readable

# The browser draws the text, so scripts that our font lacks still show.
_ABOUT_THE_FONT = re.compile("Glyph .* missing|Matplotlib currently does not", re.S)


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str


@dataclass(frozen=True, eq=False)
class Table:
    caption: str
    cells: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Chapter:
    """A heading and what stands under it, in this order."""

    title: str
    paragraphs: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    key: Picture | None = None  # to the colours of all its pictures


@dataclass(frozen=True)
class Gauge:
    """A share and its interval as a bar from 0 to 1, with the share asked for."""

    estimate: float
    low: float
    high: float
    threshold: float


@dataclass(frozen=True, eq=False)
class Headline:
    """The answer, as a few words and then in full. `tone` chooses its colour."""

    tone: str
    words: str
    paragraphs: Sequence[str]
    gauge: Gauge | None = None


@dataclass(frozen=True, eq=False)
class Page:
    title: str
    subtitle: str
    discrepancies: Sequence[str]  # with the raw trial, which come before any answer
    headline: Headline
    averages: Chapter
    main_figure: Chapter
    caveats: Chapter
    warnings: Sequence[str]
    chapters: Sequence[Chapter]
    assumptions: Sequence[str]
    folded: Sequence[Chapter]
    provenance: Sequence[str]
    call: str
    method: str = ""  # if it is not the kernel estimator


def picture(
    draw: Callable[..., object], caption: str, size: tuple[float, float] = (4.4, 3.4)
) -> Picture:
    """`draw(ax=...)` as an embedded SVG, made without pyplot's global figures."""
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.07))
    stream = io.StringIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pylocpce"}
    with matplotlib.rc_context(settings), intercepting(UserWarning) as caught:
        draw(ax=figure.add_subplot())
        figure.savefig(stream, format="svg", dpi=150, metadata={"Date": None})
    for one in caught:
        if not _ABOUT_THE_FONT.match(str(one.message)):
            pass_on(one)
    encoded = base64.b64encode(printable(stream.getvalue()).encode()).decode()
    return Picture(caption, f"data:image/svg+xml;base64,{encoded}")


def render(page: Page) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pylocpce.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["readable"] = readable
    html = environment.get_template("report.html").render(page=page)
    return printable(html).encode("utf-8")
