"""Figures of several trials, and of one trial predicted from another."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pylocpce.presentation import style

_LARGEST_BUBBLE = 320.0  # in square points
_MOST_NAMED = 8


def bubbles(
    table: pd.DataFrame,
    band: pd.DataFrame | None,
    threshold: float | None,
    names: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """A bubble's area is the precision of its effect on the outcome."""
    ax = style.axes(ax)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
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
        along, ends = band["marker"], (band["conf_low"], band["conf_high"])
        ax.plot(along, band["estimate"], color=style.ORANGE, label="predicted effect")
        ax.fill_between(
            along, *ends, color=style.ORANGE, alpha=0.15, lw=0, label="its interval"
        )
        if threshold:
            ax.axvline(threshold, color="black", linestyle=":", label="threshold")
        style.legend_above(ax)
    ax.margins(0.1)
    return style.label(ax, *(f"Effect on {name}" for name in names))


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
