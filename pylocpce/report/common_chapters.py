"""The chapters that every kind of trial has: averages and diagnostics."""

from functools import partial

import numpy as np
import pandas as pd

from pylocpce.analyses.average_effects import AverageEffects
from pylocpce.analyses.diagnostics.result import Diagnostics, Panel
from pylocpce.data.study import Study
from pylocpce.presentation import tables, wording
from pylocpce.presentation.labels import the_outcome
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Table, picture
from pylocpce.report.phrases import with_level

_DIAGNOSTIC_CAPTIONS: dict[Panel, str] = {
    "qq": "The model of the marker fits if the points follow the line.",
    "overlap": (
        "The propensity is the fitted chance of treatment. The arms should overlap."
    ),
    "residuals": "A bend in the residuals is a shape that the outcome model misses.",
    "comparison": "The outcome model against a second learner. They should agree.",
    "support": (
        "Patients behind each stratum, in its thinner arm, for rho = 0 and a "
        "bandwidth of a quarter of a standard deviation."
    ),
}
_OVERLAP_HEADINGS = {
    "arm": "Arm",
    "patients": "Patients",
    "effective_size": "Effective size",
    "propensity_min": "Lowest propensity",
    "propensity_max": "Highest propensity",
    "clipped": "Clipped",
    "outcomes_known": "Outcomes known",
    "outcome_weight_max": "Largest outcome weight",
    "effective_outcomes": "Effective outcomes",
}


def averages(result: AverageEffects, study: Study, options: ReportOptions) -> Chapter:
    labels, rows, scale = study.labels, result.tidy(), result._effect
    marker, outcome = study.marker.mean_name, the_outcome(labels)
    effects = tables.with_intervals(rows)
    if scale.is_ratio:
        effects[1] = f"{scale.name.replace('_', ' ')} {effects[1]}"
    effects = [
        e if known else "undefined"
        for e, known in zip(effects, rows["estimate"].notna())
    ]
    means = [_alike(row) for row in rows[["mean_treated", "mean_control"]].to_numpy()]
    cells = pd.DataFrame(
        {
            "Average": [marker, outcome],
            "Treated": [treated for treated, _ in means],
            "Control": [control for _, control in means],
            with_level("Effect", options): effects,
        }
    )
    counts = study.counts
    lost = counts.incomplete + counts.outcome_unknown + counts.weighted_for
    lost += counts.not_at_risk_treated + counts.not_at_risk_control
    caption = (
        f"Doubly robust, {wording.errors_name(result._options)}. If the arms were "
        "randomized, these rest on no assumption about the marker's role."
    )
    if lost:
        caption += f" They do rest on one about the {lost:,} patients left out or lost."
    return Chapter("What the comparison of arms shows", tables=[Table(caption, cells)])


def _alike(values: np.ndarray) -> list[str]:
    """To the same decimals: three digits of the larger, or two of their difference."""
    sizes = np.nanmax([*np.abs(values), 0]), 10 * abs(values[0] - values[1])
    size = min((each for each in sizes if each > 0), default=1.0)
    decimals = int(np.clip(2 - np.floor(np.log10(size)), 0, 12))
    return [
        f"{value:.{decimals}f}" if np.isfinite(value) else "none" for value in values
    ]


def model_checks(result: Diagnostics, study: Study) -> Chapter:
    absent = ["support"] * result._support.empty
    absent += ["qq"] * (not result._checks)
    absent += ["residuals"] * study.binary  # they only form two stripes
    pictures = [
        picture(partial(result.plot, kind), caption, (4.2, 3.2))
        for kind, caption in _DIAGNOSTIC_CAPTIONS.items()
        if kind not in absent
    ]
    checks = result.tidy()
    text = "These checks are of the statistical models. None can test the assumptions."
    if not checks.empty:
        text += (
            " The model of the marker passes "
            f"{checks['passed'].sum()} of {len(checks)} checks."
        )
    if result._better_law is not None:
        text += (
            " In its place, the robust estimates use "
            f"{wording.chosen_law(result._better_law)}, unless they allow for error in "
            "the marker. That model is checked too, and a warning says if it fails."
        )
    return Chapter("Diagnostics", [text], pictures)


def model_tables(result: Diagnostics, study: Study) -> Chapter:
    overlap = result.overlap().rename(columns=_OVERLAP_HEADINGS)
    if not study.counts.outcome_unknown:
        overlap = overlap.iloc[:, :-3]  # those on lost outcomes
    shown = [
        Table(
            "Checks of the model of the marker (the score model).",
            result.tidy().drop(columns="remedy"),
        ),
        Table(
            "Overlap of the arms. An effective size allows for unequal weights.",
            overlap,
        ),
        Table(
            "The weight and cross-validated risk of each learner.",
            result.learner_weights(),
        ),
    ]
    return Chapter(
        "The models in numbers", tables=[t for t in shown if not t.cells.empty]
    )
