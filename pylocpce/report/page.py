"""One self-contained HTML page, from text, tables and figures."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from pylocpce.presentation.tables import readable


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str


def picture(draw: Callable[..., object], caption: str, width: float = 4.8) -> Picture:
    """`draw(ax=...)` as an embedded SVG, made without pyplot's global figures."""
    figure = Figure(figsize=(width, 3.8), layout="constrained")
    stream = io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pylocpce"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text, so scripts that our font lacks still show.
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not"
        )
        draw(ax=figure.add_subplot())
        figure.savefig(stream, format="svg", dpi=150, metadata={"Date": None})
    encoded = base64.b64encode(stream.getvalue()).decode()
    return Picture(caption, f"data:image/svg+xml;base64,{encoded}")


def render(**content: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pylocpce.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["readable"] = readable
    return environment.get_template("report.html").render(**content).encode("utf-8")
