"""The verdict in plain words that claim no more than the numbers show."""

import math

from pylocpce.analyses.surrogacy.conclusion import Evidence, Interval
from pylocpce.data.study import Labels
from pylocpce.presentation.labels import outcome_name
from pylocpce.presentation.tables import number, with_interval
from pylocpce.presentation.wording import p_text, percent


def opening(evidence: Evidence, labels: Labels, reliability: float = 1.0) -> str:
    m, y, conclusion = labels.intermediate, outcome_name(labels), evidence.conclusion
    start = f"{m} as a surrogate for {y} is {conclusion}"
    grow = "grow" if evidence.direction > 0 else "fall"
    if conclusion == "supported":
        follows = f"the effect on {y} grows with the effect on {m}"
        if evidence.direction < 0:
            follows = f"the treatment lowers {y} more where it raises {m} more"
        return (
            f"{start}: the arms differ on both, {follows}, and nothing contradicts it."
        )
    if conclusion == "unconfirmed":
        pairs = (m, evidence.on_marker), (y, evidence.on_outcome)
        same = " or ".join(name for name, effect in pairs if not effect.sign)
        return (
            f"{start}: the pattern looks right, but the arms are not shown to differ "
            f"on {same}, so it rests on an untestable assumption alone, and a marker "
            "that only predicts the outcome would look the same."
        )
    if conclusion == "inconclusive":
        return (
            f"The evidence on {start}: the effect on {y} is not shown to {grow} "
            f"with the effect on {m}, and nothing rules that out."
        )
    if evidence.tests.necessity.rejected:
        return (
            f"{start}: the treatment changes {y} in some patients whose {m}, "
            f"{_as_measured(reliability)}, it leaves unchanged."
        )
    where = "on average" if evidence.arms_agree < 0 else "in some patients"
    return f"{start}: {where}, the treatment moves them in {way(-evidence.direction)}."


def arms(evidence: Evidence, labels: Labels, level: float) -> str:
    return (
        "The comparison of arms alone shows this much: on average the treatment "
        f"changes {labels.intermediate} by {_shown(evidence.on_marker)} and "
        f"{outcome_name(labels)} by {_shown(evidence.on_outcome)}, with "
        f"{100 * level:g}% intervals."
    )


def findings(
    evidence: Evidence, labels: Labels, level: float, reliability: float = 1.0
) -> list[str]:
    return [
        _necessity(evidence, labels, level, reliability),
        _sufficiency(evidence, labels),
        _variation(evidence, labels),
    ]


def fragile(evidence: Evidence, labels: Labels, share: float) -> str | None:
    m, y = labels.intermediate, outcome_name(labels)
    link = f"of the association between {m} and {y}"
    traits = "comes from patients' unmeasured traits"
    if evidence.conclusion == "inconclusive":
        return None
    if math.isnan(share):
        if evidence.conclusion != "contradicted":
            return None
        return f"The contradiction stands, whatever share {link} {traits}."
    finding = "contradiction" if evidence.conclusion == "contradicted" else "finding"
    if share == 1:
        return f"The {finding} is lost only if all {link} {traits}."
    return f"The {finding} is lost if {share:.0%} {link} {traits}."


def undetectable(labels: Labels) -> str:
    return (
        f"No trial can detect one case: {labels.intermediate} only predicts "
        f"{outcome_name(labels)}, and the treatment has a direct effect of just the "
        "size that its effect on the marker would suggest."
    )


def advice(evidence: Evidence) -> str:
    """Only where the opposite sign is the rule, and not a stray stratum."""
    if not evidence.opposite_dominates:
        return ""
    return f" If that is what to expect, give direction={-evidence.direction}."


def _shown(effect: Interval) -> str:
    return with_interval(effect.estimate, effect.conf_low, effect.conf_high)


def way(direction: int) -> str:
    return "the same direction" if direction > 0 else "opposite directions"


def _as_measured(reliability: float) -> str:
    if reliability == 1:
        return "as measured"
    return f"allowing for a reliability of {reliability:g}"


def _necessity(
    evidence: Evidence, labels: Labels, level: float, reliability: float
) -> str:
    test, m, y = evidence.tests.necessity, labels.intermediate, outcome_name(labels)
    if not test.strata:
        return (
            "Causal necessity cannot be assessed: the data support no stratum in which "
            f"the treatment leaves {m} unchanged."
        )
    if test.rejected:
        noise = f" Error in measuring {m} can cause this; reliability= allows for it."
        return (
            f"Causal necessity is rejected ({p_text(test.p_value)}): the treatment "
            f"changes {y} in some patients whose {m}, {_as_measured(reliability)}, it "
            f"leaves unchanged.{noise * (reliability == 1)}"
        )
    return (
        f"Causal necessity is not rejected ({p_text(test.p_value)}), which does not "
        f"prove it. Where the treatment leaves {m} unchanged, the simultaneous "
        f"{100 * level:g}% band keeps its effect on {y} within "
        f"±{number(test.margin)}; effects up to that size remain possible."
    )


def _sufficiency(evidence: Evidence, labels: Labels) -> str:
    test, m, y = evidence.tests.sufficiency, labels.intermediate, outcome_name(labels)
    if not test.strata:
        return (
            "Causal sufficiency cannot be assessed: the data support no stratum in "
            f"which the treatment changes {m}."
        )
    reach = f"The strata assessed hold {test.share_assessed:.0%} of patients."
    if not test.two_sided:
        return (
            f"In no stratum does the band show that a change in {m} comes with an "
            f"effect on {y} ({p_text(test.p_value)}). {reach}"
        )
    if test.one_sided:
        return (
            f"Where the treatment changes {m}, an effect is shown in these strata: "
            f"those marked in the plot, with {percent(test.share_one_sided)} of "
            f"patients ({p_text(test.p_value)}). There it moves {y} and {m} in "
            f"{way(evidence.direction)}, and nowhere is the reverse shown. Causal "
            "sufficiency is a claim about all strata, and for the others the data do "
            f"not say. {reach}"
        )
    return (
        "One-sided causal sufficiency is contradicted: for "
        f"{percent(test.share_opposite)} of patients the treatment moves {y} and {m} "
        f"in {way(-evidence.direction)}, against {percent(test.share_one_sided)} as "
        f"expected (any effect: {p_text(test.p_value)}). {reach}{advice(evidence)}"
    )


def _variation(evidence: Evidence, labels: Labels) -> str:
    test, m, y = evidence.tests.flatness, labels.intermediate, outcome_name(labels)
    if math.isnan(test.p_value) or math.isnan(evidence.slope.estimate):
        return "Too few strata are supported to test whether the effect varies."
    differs = "differs" if test.rejected else "is not shown to differ"
    return (
        f"The effect on {y} changes by {_shown(evidence.slope)} for each unit of "
        f"effect on {m}. Taking strata one by one, it {differs} between them "
        f"({p_text(test.p_value)})."
    )
