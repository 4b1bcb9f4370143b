"""The page of several trials."""

import pandas as pd

from pylocpce._version import __version__
from pylocpce.analyses.surrogacy.sentences import shown
from pylocpce.analyses.trials import sentences
from pylocpce.analyses.trials.result import AcrossTrials
from pylocpce.answer.parts import Table, Tone
from pylocpce.presentation.figure_files import MAIN_FIGURE_SIZE
from pylocpce.presentation.tables import number
from pylocpce.report.page import Chapter, Headline, Page, picture

_HEADLINES: dict[str | None, tuple[Tone, str]] = {
    "high": ("good", "The two effects are highly correlated across trials"),
    "low": ("bad", "The correlation across trials is low"),
    "unclear": ("caution", "The correlation across trials is unclear"),
    None: ("none", "Too few trials for a model"),
}
_METHOD = (
    "The true effects on the marker and on the outcome are taken as bivariate normal "
    "across comparisons, and their estimates as normal about them (van Houwelingen, "
    "Arends and Stijnen 2002). Estimates are posterior medians, and the intervals are "
    "credible ones. The correlation's limits are from IQWiG's rapid report A10-05."
)


def trials_page(result: AcrossTrials, call: str, landmark: float | None) -> Page:
    """`landmark` is None unless the outcome is a time to an event."""
    names, evidence = result._comparisons, result._evidence
    answer = sentences.answer(names, evidence, result._assumed)
    if result.conclusion == "high":
        answer.append("Check that the sign is the one you expect.")
    follows = sentences.what_follows(evidence) or ["Nothing is predicted."]
    caption = "A bubble is a comparison, and its area the precision on the outcome."
    if result.conclusion:
        caption += (
            " The band is for a new trial's true effect. It spans the true effects on "
            "the marker that are likely, and chance scatters the bubbles more widely."
        )
    return Page(
        title=f"Across trials, does the effect on {names.outcome.name} follow that on "
        f"{names.marker.name}?",
        subtitle=f"{sentences.counted(names)}. {_source(result)}",
        headline=Headline(*_HEADLINES[result.conclusion], answer),
        discrepancies=[],
        averages=_estimates(result),
        main_figure=Chapter(
            "The two effects",
            pictures=[picture(result.plot, caption, MAIN_FIGURE_SIZE)],
        ),
        caveats=Chapter("What follows", [*follows, *_on_timing(result, landmark)]),
        warnings=result.warnings,
        chapters=[_comparisons(result), *_left_out(result)],
        assumptions=sentences.ASSUMPTIONS,
        folded=[],
        provenance=[f"Made with pylocpce {__version__}."],
        call=call,
        method=[_METHOD],
    )


def _source(result: AcrossTrials) -> str:
    labels, names = result._labels, result._comparisons
    if names.is_published:
        return "From a table of published effects."
    covariates = ", ".join(map(labels.text, labels.covariates)) or "none"
    return f"Each effect is treated against control. Covariates: {covariates}."


def _on_timing(result: AcrossTrials, landmark: float | None) -> list[str]:
    if landmark:
        return [
            "The effects and counts are of the patients still at risk at the landmark, "
            f"{landmark:g}. The treatments must not change who those are."
        ]
    if landmark is None or result.slope_within is None:
        return []
    return [
        "The marker is taken as known at time 0. If it was assessed later, patients "
        "had to last until then to have it, which biases the slope within trials and "
        "the prognostic share: give that time as the landmark."
    ]


def _estimates(result: AcrossTrials) -> Chapter:
    if result._evidence is None:
        return Chapter("Estimates", ["There are none across trials."])
    to_hundredths = sentences.to_hundredths
    every = [
        ("Correlation of the true effects", result.correlation, to_hundredths),
        ("R² of the true effects", result.r_squared, to_hundredths),
        ("Rank correlation among patients", result.rank_correlation, to_hundredths),
        ("Slope across trials", result.slope, shown),
        ("Slope within trials", result.slope_within, shown),
        ("Prognostic share", result.prognostic_share, to_hundredths),
    ]
    rows = [(name, spell(value)) for name, value, spell in every if value is not None]
    threshold = "none" if result.threshold is None else number(result.threshold)
    rows.insert(2, ("R² of the estimates (naive)", f"{result.naive_r_squared:.2f}"))
    if result._evidence.threshold and not result._evidence.slope.sign:
        threshold += ", but the slope may be zero"
    rows.append(
        (f"Threshold {result._comparisons.marker.ratio or 'effect'}", threshold)
    )
    heading = f"Estimate ({100 * result._evidence.level:g}% interval)"
    caption = (
        "A slope is the change in the effect on the outcome for one unit of effect on "
        "the marker, with any ratio as its logarithm."
    )
    return Chapter(
        "Estimates", tables=[Table(caption, pd.DataFrame(rows, columns=["", heading]))]
    )


def _comparisons(result: AcrossTrials) -> Chapter:
    table, names = result.tidy(), result._comparisons
    cells = sentences.as_intervals(names, result._level)
    paragraphs = [" ".join(names.method)]
    cells["Correlation of errors"] = [f"{r:.2f}" for r in table["correlation"]]
    if result._evidence is not None:
        checks = result.leave_one_out()
        ends = checks[["estimate", "conf_low", "conf_high"]].to_numpy()
        cells["Predicted from the others"] = [
            "" if pd.isna(row[0]) else names.outcome.as_text(*row) + " *" * missed
            for row, missed in zip(ends, checks["missed"])
        ]
        paragraphs.append(
            "Each trial is left out in turn, and its estimate on the outcome is "
            "predicted from its marker and the other trials. Of "
            f"{checks['estimate'].count()} intervals, {checks['missed'].sum()} missed "
            "(*). Wide intervals seldom miss, so that alone is no evidence."
        )
    return Chapter("The comparisons", paragraphs, tables=[Table("", cells)])


def _left_out(result: AcrossTrials) -> list[Chapter]:
    several = len(set(result._comparisons.names.get("treated", ()))) > 1
    label = "{trial} ({treated})" if several else "{trial}"
    paragraphs = [
        ", ".join(label.format(**row) for row in rows.to_dict("records"))
        + f": {reason}"
        for reason, rows in result.left_out.groupby("reason", sort=False)
    ]
    return [Chapter("Trials that could not be fitted", paragraphs)] * bool(paragraphs)
