"""Figures of several trials, and of one trial predicted from another."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullLocator

from pylocpce.presentation import style

_LARGEST_BUBBLE = 320.0  # in square points
_MOST_NAMED = 8


def bubbles(
    table: pd.DataFrame,
    band: pd.DataFrame | None,
    threshold: float | None,
    axes: list[tuple[str, bool]],
    ax: Axes | None,
) -> Axes:
    """A bubble's area is the precision of its effect on the outcome.

    `axes` has the name of each effect, and whether it is a ratio. The numbers given
    are then logarithms, and are drawn as ratios on a logarithmic axis.
    """
    ax = style.axes(ax)
    across, up = (partial(_as_drawn, is_ratio) for _, is_ratio in axes)
    table = table.assign(marker=across(table["marker"]), outcome=up(table["outcome"]))
    ax.axhline(up(0), color=style.GREY, linewidth=0.8)
    ax.axvline(across(0), color=style.GREY, linewidth=0.8)
    precision = table["outcome_se"] ** -2
    ax.scatter(
        table["marker"],
        table["outcome"],
        s=_LARGEST_BUBBLE * precision / precision.max(),
        color=style.BLUE,
        alpha=0.5,
        zorder=3,
    )
    if len(table) <= _MOST_NAMED:
        repeated = "treated" in table and table["trial"].duplicated().any()
        for row in table.itertuples():
            name = f"{row.trial}: {row.treated}" if repeated else str(row.trial)
            ax.annotate(
                style.plain(name),
                (row.marker, row.outcome),
                xytext=(9, 5),
                textcoords="offset points",
                fontsize="x-small",
            )
    if band is not None:
        along = across(band["marker"])
        ends = up(band["conf_low"]), up(band["conf_high"])
        middle = up(band["estimate"])
        ax.plot(along, middle, color=style.ORANGE, zorder=4, label="predicted effect")
        ax.fill_between(
            along, *ends, color=style.ORANGE, alpha=0.15, lw=0, label="its interval"
        )
        if threshold:
            ax.axvline(
                across(threshold), color="black", linestyle=":", label="threshold"
            )
        style.legend_above(ax)
    for letter, (_, is_ratio) in zip("xy", axes):
        if is_ratio:
            ax.set(**{f"{letter}scale": "log"})
    ax.margins(0.1)
    for axis, (_, is_ratio) in zip((ax.xaxis, ax.yaxis), axes):
        if is_ratio:
            _ticks_of_ratios(axis)
    return style.label(ax, *(name[0].upper() + name[1:] for name, _ in axes))


def _as_drawn(is_ratio: bool, values: Any) -> Any:
    return np.exp(values) if is_ratio else values


def _ticks_of_ratios(axis: Axis) -> None:
    low, high = np.log10(axis.get_view_interval())
    steps = (1, 2, 5) if high - low > 1 else (1, 1.25, 1.5, 2, 3, 4, 5, 6, 8)
    axis.set_major_locator(LogLocator(subs=steps if high - low < 3 else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def effects_side_by_side(table: pd.DataFrame, name: str, ax: Axes | None) -> Axes:
    """Each row's estimate and interval, from the top down."""
    ax = style.axes(ax)
    heights, estimate = -np.arange(len(table)), table["estimate"]
    reach = [estimate - table["conf_low"], table["conf_high"] - estimate]
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.errorbar(estimate, heights, xerr=reach, fmt="o", color=style.BLUE, capsize=3)
    ax.set_yticks(heights, [style.axis_label(text, 16) for text in table["quantity"]])
    ax.set_ylim(heights[-1] - 0.6, 0.6)
    ax.set_xlabel(style.axis_label(f"Effect on {name}", 44))
    return ax
