"""Box plots of a simulation study's errors."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pylocpce.presentation import style


def error_boxes(errors: pd.DataFrame) -> Figure:
    learners, sizes = errors["learner"].unique(), errors["n"].unique()
    strata = list(dict.fromkeys(zip(errors["m1"], errors["m0"])))
    figure = style.new_figure(6.5 * len(learners), 2.6 * len(sizes) + 0.5)
    panels = figure.subplots(len(sizes), len(learners), sharey=True, squeeze=False)
    for row, n in zip(panels, sizes):
        for ax, learner in zip(row, learners):
            panel = errors[(errors["n"] == n) & (errors["learner"] == learner)]
            _boxes(style.axes(ax), panel, strata)
            rounds = panel["round"].nunique()
            ax.set_title(f"{learner}, n = {n:,}, {rounds} rounds", fontsize="medium")
        row[0].set_ylabel("Estimate less truth")
    for ax in panels[-1]:
        ax.set_xlabel("Scenario (outliers not drawn)")
    keys = [
        Patch(color=colour, label=f"({m1:g}, {m0:g})")
        for (m1, m0), colour in zip(strata, style.PALETTE)
    ]
    panels[0, 0].legend(handles=keys, ncol=len(keys), fontsize="x-small", frameon=False)
    return figure


def _boxes(ax: Axes, panel: pd.DataFrame, strata: list[tuple[float, float]]) -> None:
    scenarios = panel["scenario"].unique()
    centres = np.arange(len(scenarios))
    width = 0.8 / len(strata)
    for k, ((m1, m0), colour) in enumerate(zip(strata, style.PALETTE)):
        rows = panel[(panel["m1"] == m1) & (panel["m0"] == m0)].dropna(subset=["error"])
        ax.boxplot(
            [
                rows.loc[rows["scenario"] == name, "error"].to_numpy()
                for name in scenarios
            ],
            positions=centres - 0.4 + (k + 0.5) * width,
            widths=0.8 * width,
            showfliers=False,
            showcaps=False,
            patch_artist=True,
            manage_ticks=False,
            boxprops=dict(facecolor=colour, linewidth=0),
            whiskerprops=dict(color=colour, linewidth=0.8),
            medianprops=dict(color="black", linewidth=1),
        )
    ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    ax.set_xticks(centres, scenarios)
