"""A figure as SVG or PNG, made without pyplot's global figures."""

import io
import re
from collections.abc import Callable
from typing import Literal

import matplotlib
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pylocpce._interception import intercepting, pass_on

MAIN_FIGURE_SIZE = (5.8, 3.4)
# An SVG's viewer draws the text, so scripts that our font lacks still show.
_ABOUT_THE_FONT = re.compile("Glyph .* missing|Matplotlib currently does not", re.S)


def figure_file(
    draw: Callable[..., object],
    kind: Literal["svg", "png"],
    size: tuple[float, float] = MAIN_FIGURE_SIZE,
) -> bytes:
    """Of `draw(ax=...)`. The same figure gives the same bytes."""
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.07))
    stream = io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pylocpce"}
    options = dict(dpi=150, metadata={"Date": None}) if kind == "svg" else dict(dpi=300)
    with matplotlib.rc_context(settings), intercepting(UserWarning) as caught:
        draw(ax=figure.add_subplot())
        # The tight box takes in any label that the layout has left outside.
        figure.savefig(stream, format=kind, bbox_inches="tight", **options)
    for one in caught:
        if kind == "png" or not _ABOUT_THE_FONT.match(str(one.message)):
            pass_on(one)
    return stream.getvalue()
