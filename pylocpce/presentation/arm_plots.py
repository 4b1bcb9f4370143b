"""The data themselves, by arm, with no model behind them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pylocpce._arrays import Array
from pylocpce.data.kinds.endpoints import FollowUp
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


def risk_over_time(study: Study, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    for arm in _arms(study):
        assert isinstance(arm.patients.endpoint, FollowUp)
        follow_up, weights = arm.patients.endpoint, arm.patients.weights
        curves: list[tuple[Array, dict[str, Any]]] = [
            (follow_up.event, dict(label=arm.name)),
            *((rival, dict(linewidth=0.7)) for rival in follow_up.rivals),
        ]
        for happened, look in curves:
            times, risk = follow_up.incidence(happened, weights)
            ax.step(
                np.append(follow_up.landmark, times),
                np.append(0.0, risk),
                where="post",
                color=arm.colour,
                linestyle=arm.dashes,
                **look,
            )
    ax.set_ylim(bottom=0)
    style.legend_above(ax, "small")
    assert study.labels.follow_up is not None
    time, event = map(study.labels.text, study.labels.follow_up)
    event = " = ".join(filter(None, [event, study.labels.event_code]))
    _numbers_at_risk(study, style.label(ax, time, f"Cumulative risk of {event}"))
    return ax


def _numbers_at_risk(study: Study, ax: Axes) -> None:
    """Under each tick of time: the patients whose follow-up reaches it."""
    assert isinstance(study.endpoint, FollowUp)
    start, end = study.endpoint.landmark, study.endpoint.horizon
    ticks = np.asarray(MaxNLocator(5).tick_values(start, end))
    clear = np.abs(ticks - (start + end) / 2) < 0.38 * (end - start)  # of both ends
    ticks = np.array([start, *ticks[clear], end])
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    below: dict[str, Any] = dict(textcoords="offset points", va="top", size="small")
    ax.annotate("At risk", (0, 0), (-14, -34), "axes fraction", ha="right", **below)
    for line, arm in enumerate(_arms(study)):
        assert isinstance(arm.patients.endpoint, FollowUp)
        drop, own = -46 - 12 * line, dict(color=arm.colour, **below)
        role = arm.name.partition(" ")[0]
        ax.annotate(role, (0, 0), (-14, drop), "axes fraction", ha="right", **own)
        for tick in ticks:
            count = f"{np.sum(arm.patients.endpoint.time >= tick):,}"
            place = "data", "axes fraction"
            ax.annotate(count, (tick, 0), (0, drop), place, ha="center", **own)
