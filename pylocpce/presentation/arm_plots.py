"""The data themselves, by arm, with no model behind them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.presentation import style
from pylocpce.presentation.labels import marker_name, outcome_name
from pylocpce.scores.residuals import weighted_quantile

_GROUPS, _MOST_DOTS, _MOST_BINS = 5, 1000, 24


@dataclass(frozen=True, eq=False)
class _Arm:
    patients: Study
    name: str
    colour: str
    dashes: str
    has_marker: bool
    is_continuous: bool


def _arms(study: Study) -> Iterator[_Arm]:
    labels = study.labels
    for arm, name in (
        (1, f"treated ({labels.treated})"),
        (0, f"control ({labels.control})"),
    ):
        yield _Arm(
            study.take(np.flatnonzero(study.treatment == arm)),
            style.plain(name),
            (style.BLUE, style.ORANGE)[arm],
            ("--", "-")[arm],
            arm in study.marker.arms,
            arm in study.marker.continuous_arms,
        )


def marker_by_arm(study: Study, ax: Axes | None) -> Axes:
    ax, arms = style.axes(ax), [arm for arm in _arms(study) if arm.has_marker]
    values = np.concatenate([arm.patients.intermediate for arm in arms])
    edges = bin_edges(values)
    for arm in arms:
        weights = arm.patients.weights / arm.patients.weights.sum()
        shares, _ = np.histogram(arm.patients.intermediate, edges, weights=weights)
        ax.stairs(100 * shares, edges, color=arm.colour, fill=True, alpha=0.12)
        ax.stairs(
            100 * shares,
            edges,
            color=arm.colour,
            linestyle=arm.dashes,
            linewidth=1.5,
            label=arm.name,
        )
    style.legend_above(ax, "small")
    return style.label(ax, marker_name(study.labels), "Percent of the arm")


def bin_edges(values: Array) -> Array:
    """Each bin spans as many steps of a rating scale, which else looks like a comb."""
    distinct = np.unique(values)
    step, reach = np.diff(distinct).min(), np.ptp(distinct)
    width = step * np.ceil((reach / step + 1) / _MOST_BINS)
    count = int(np.ceil((reach + 0.75 * step) / width))
    return np.asarray(distinct[0] - step / 2 + width * np.arange(count + 1))


def outcome_by_marker(study: Study, ax: Axes | None) -> Axes:
    """The mean known outcome in each fifth of an arm, or at each marker level."""
    ax, labels = style.axes(ax), study.labels
    for arm in _arms(study):
        known = arm.patients.take(np.flatnonzero(arm.patients.outcome_known))
        m, y, weights = known.intermediate, known.outcome, known.weights
        if not arm.has_marker:
            mean = float(np.average(y, weights=weights))
            ax.axhline(mean, color=arm.colour, linestyle=arm.dashes, label=arm.name)
            continue
        if arm.is_continuous and not study.binary:
            every = slice(None, None, -(-len(m) // _MOST_DOTS))
            ax.plot(
                m[every],
                y[every],
                ".",
                color=arm.colour,
                markersize=3,
                alpha=0.25,
                rasterized=True,
            )
        if arm.is_continuous:
            cuts = weighted_quantile(m, weights, np.arange(1, _GROUPS) / _GROUPS)
            groups: Any = np.searchsorted(cuts, m)
        else:
            groups, ticks = m, [style.plain(each) for each in study.marker.levels]
            ax.set_xticks(range(len(ticks)), ticks)
            ax.set_xlim(-0.3, len(ticks) - 0.7)
        _, groups = np.unique(groups, return_inverse=True)
        x, means = (
            np.bincount(groups, weights * v) / np.bincount(groups, weights)
            for v in (m, y)
        )
        ax.plot(x, means, "o", color=arm.colour, linestyle=arm.dashes, label=arm.name)
    style.legend_above(ax, "small")
    return style.label(
        ax, marker_name(labels), outcome_name(labels).removeprefix("the ")
    )
