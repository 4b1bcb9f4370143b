"""The page of a new trial's predicted effect."""

import pandas as pd

from pylocpce._version import __version__
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.new_trial.result import (
    DIRECT,
    GAP,
    PREDICTED,
    TrialPrediction,
)
from pylocpce.answer.design import assumptions_on_loss, caveats_on_design
from pylocpce.answer.parts import Table, Tone
from pylocpce.presentation.labels import arms, marker_in_full, rows_used
from pylocpce.presentation.tables import with_intervals
from pylocpce.report.page import Chapter, Headline, Page, picture

_FIGURE_SIZE = (5.8, 2.6)
_METHOD = (
    "The prediction is the surrogate index of Athey, Chetty, Imbens and Kang: the new "
    "trial's effect on the outcome that the old trial expects from each patient's "
    "marker and covariates. A weighted mean of the old trial's residuals corrects it "
    "for a wrong outcome model, and carries that trial's sampling error."
)


def prediction_page(
    fit: FitState, result: TrialPrediction, power: float, call: str
) -> Page:
    (old, new), table = result._studies, result.tidy()
    first, *others = result._paragraphs()
    heading = f"Estimate ({100 * result._level:g}% interval)"
    cells = pd.DataFrame(
        {"": table["quantity"].str.capitalize(), heading: with_intervals(table)}
    )
    marker = old.marker.mean_name.replace("the marker", marker_in_full(old.labels))
    units = (
        f"All are treated less control, in {result._outcome}, but the effect on the "
        f"marker is in {marker}."
    )
    caption = "The prediction assumes a direct effect of zero."
    design = [f"In the old trial: {text}" for text in caveats_on_design(old)]
    return Page(
        title=f"What does {result._marker} predict of the new treatment's effect on "
        f"{result._outcome}?",
        subtitle=f"New trial: {arms(new.labels)}. {rows_used(new.counts)}. Old trial: "
        f"{arms(old.labels)}. {rows_used(old.counts)}.",
        headline=Headline(*_headline(result), [*result._contradictions()[::-1], first]),
        discrepancies=[f"In the old trial: {x}" for x in fit._provenance.discrepancies],
        averages=Chapter("Estimates", tables=[Table(units, cells)]),
        main_figure=Chapter(
            "Side by side", pictures=[picture(result.plot, caption, _FIGURE_SIZE)]
        ),
        caveats=Chapter("How far to trust it", [*others, *design]),
        warnings=[
            *result.warnings,
            *(f"In the old trial: {note}" for note in fit._provenance.warnings),
        ],
        chapters=[Chapter("Planning the new trial", [result._planned(power)])],
        assumptions=_assumptions(result),
        folded=[],
        provenance=[
            f"Covariates: {', '.join(old.labels.covariates) or 'none'}. Learner: "
            f"{result._learner}. Made with pylocpce {__version__}."
        ],
        call=call,
        method=[_METHOD],
    )


def _headline(result: TrialPrediction) -> tuple[Tone, str]:
    """Never the colour of support, since the data cannot confirm the assumption."""
    if GAP in result._quantities and result._interval(GAP).sign:
        return "bad", "The new trial's outcomes contradict the prediction"
    if result._interval(DIRECT).sign:
        return "bad", "The old trial contradicts what the prediction assumes"
    if sign := result._interval(PREDICTED).sign:
        change = "rise" if sign > 0 else "fall"
        return "caution", f"A {change} is predicted, if it all goes through the marker"
    return "none", "No direction is predicted"


def _assumptions(result: TrialPrediction) -> list[str]:
    m, y = result._marker, result._outcome
    old, new = result._studies
    return [
        f"No effect outside the marker: given the covariates and {m}, neither "
        f"treatment adds anything to {y}.",
        f"Given the covariates and {m}, {y} has the same mean in both trials. Both "
        "are measured in the same way, and at the same times.",
        f"Overlap: the old trial has patients like the new ones, in {m} and the "
        "covariates.",
        "The new trial is randomized, and shares no patients with the old.",
        *(f"In the old trial: {text}" for text in assumptions_on_loss(old)),
        *(f"In the new trial: {text}" for text in assumptions_on_loss(new)),
    ]
