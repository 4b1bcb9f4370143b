"""The verdict in plain words that claim no more than the numbers show."""

import math

from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.conclusion import Evidence
from pylocpce.data.study import Labels
from pylocpce.presentation.labels import outcome_name
from pylocpce.presentation.tables import number, with_interval
from pylocpce.presentation.wording import p_text, percent


def opening(evidence: Evidence, labels: Labels, patients: int) -> str:
    """The share first, and then the conclusion with its reason."""
    if (obstacle := evidence.basis.obstacle) is not None:
        return (
            f"The evidence on {labels.intermediate} as a surrogate is inconclusive: it "
            f"has too few grades for any stratum to be assessed. {obstacle}"
        )
    parts = [share(evidence, labels), reason(evidence, labels)]
    return " ".join(filter(None, [*parts, to_settle(evidence, patients)]))


def share(evidence: Evidence, labels: Labels) -> str:
    m, y, carried = labels.intermediate, outcome_name(labels), evidence.pooled.carried
    thin = f"too few strata have enough data ({_assessed(evidence)})"
    if math.isfinite(carried.conf_high - carried.conf_low):
        though = f", though {thin}" * evidence.has_too_few_strata
        return (
            f"On the assumptions made, {m} carries {percentages(carried)} of the "
            f"treatment's effect on {y}{though}."
        )
    why = "the arms are not shown to differ on it"
    if math.isnan(carried.estimate):
        why = f"there is no estimate for the patients whose {m} is unchanged"
    also = f", and {thin}" * evidence.has_too_few_strata
    return (
        f"How much of an effect on {y} is carried by {m} cannot be told: {why}{also}."
    )


def percentages(interval: Interval) -> str:
    ends = interval.estimate, interval.conf_low, interval.conf_high
    return "{}% ({}% to {}%)".format(*(round(100 * each) for each in ends))


def reason(evidence: Evidence, labels: Labels) -> str:
    m, y, conclusion = labels.intermediate, outcome_name(labels), evidence.conclusion
    start, least = f"As a surrogate it is {conclusion}", f"{evidence.at_least:.0%}"
    if conclusion == "supported":
        return (
            f"{start}: the arms differ on both, the share is shown to be above "
            f"{least}, and nothing contradicts it."
        )
    if conclusion == "unconfirmed" and evidence.arms_agree:
        return (
            f"{start}: the pattern looks right, but the share is not shown to be "
            f"above {least}."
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
        grow = "grow" if evidence.direction > 0 else "fall"
        return (
            "The evidence on it as a surrogate is inconclusive: the effect is not "
            f"shown to {grow} with the effect on {m}, and nothing rules that out."
        )
    if evidence.direct_is_shown:
        direct = evidence.pooled.direct
        size = f"by {_shown(direct)} in the" if direct.sign else "in some"
        return (
            "As a full surrogate it is contradicted: the treatment changes the "
            f"outcome {size} patients whose {m}, {_as_measured(evidence)}, it leaves "
            "unchanged."
        )
    where = "on average" if evidence.arms_agree < 0 else "in some patients"
    return (
        f"{start}: {where}, the treatment moves the marker and the outcome in "
        f"{way(-evidence.direction)}."
    )


def to_settle(evidence: Evidence, patients: int) -> str | None:
    """Only where an imprecise share is all that stands in the way."""
    imprecise = evidence.conclusion == "unconfirmed" and evidence.arms_agree
    if not imprecise or math.isnan(evidence.pooled.direct.estimate):
        return None
    needed = patients * evidence.pooled.growth_to_settle(evidence.at_least)
    return (
        f"If these estimates are the truth, about {float(f'{needed:.2g}'):,.0f} "
        f"patients like these {patients:,} would settle it one way or the other, with "
        "80% power."
    )


def too_few_strata(evidence: Evidence) -> str:
    return (
        f"Too few strata have enough data for a full verdict ({_assessed(evidence)}), "
        "so its tests can miss a direct effect or one of the wrong sign. It takes more "
        "patients, or more events."
    )


def _assessed(evidence: Evidence) -> str:
    tests = evidence.tests
    return f"{tests.necessity.strata + tests.sufficiency.strata} of {len(tests.table)}"


def arms(evidence: Evidence, labels: Labels) -> str:
    return (
        "The comparison of arms alone shows this much: on average the treatment "
        f"changes {labels.intermediate} by {_shown(evidence.on_marker)} and "
        f"{outcome_name(labels)} by {_shown(evidence.on_outcome)}, with "
        f"{100 * evidence.level:g}% intervals."
    )


def findings(evidence: Evidence, labels: Labels) -> list[str]:
    return [
        " ".join([_direct(evidence, labels), _necessity(evidence, labels)]),
        _sufficiency(evidence, labels),
        _variation(evidence, labels),
    ]


def fragile(evidence: Evidence, labels: Labels, share: float) -> str | None:
    link = f"of the association between {labels.intermediate} and the outcome"
    traits, conclusion = "comes from patients' unmeasured traits", evidence.conclusion
    if conclusion not in ("supported", "contradicted"):
        return None
    finding = "contradiction" if conclusion == "contradicted" else "support"
    if not math.isnan(share):
        return f"The {finding} is lost if {share:.0%} {link} {traits}."
    if evidence.basis.only_prognostic is None:
        return None
    return f"The {finding} stands, whatever share {link} {traits}."


def one_trial(labels: Labels) -> str:
    return (
        "One trial gives evidence about one treatment; regulators and payers ask for "
        "evidence across trials. No trial can detect one case: "
        f"{labels.intermediate} only predicts the outcome, and the treatment has a "
        "direct effect of just the size that its effect on the marker would suggest."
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


def _as_measured(evidence: Evidence) -> str:
    if (reliability := evidence.basis.reliability) == 1:
        return "as measured"
    return f"allowing for a reliability of {reliability:g}"


def _direct(evidence: Evidence, labels: Labels) -> str:
    direct, m = evidence.pooled.direct, labels.intermediate
    who = f"the patients whose {m} the treatment leaves unchanged"
    if math.isnan(direct.estimate):
        return f"There is no pooled estimate for {who}."
    text = f"The direct effect, among {who}, is {_shown(direct)}."
    # A bandwidth means a continuous marker, which alone takes reliability=.
    basis = evidence.basis
    if evidence.direct_is_shown and basis.reliability == 1 and basis.bandwidth > 0:
        text += f" Error in measuring {m} can cause one; reliability= allows for it."
    return text


def _necessity(evidence: Evidence, labels: Labels) -> str:
    test, m, y = evidence.tests.necessity, labels.intermediate, outcome_name(labels)
    if not test.strata:
        return (
            "Causal necessity cannot be assessed: the data support no stratum in which "
            f"the treatment leaves {m} unchanged."
        )
    if test.rejected:
        return (
            f"Stratum by stratum, causal necessity is rejected ({p_text(test.p_value)})"
            f": the treatment changes {y} in some of them."
        )
    return (
        f"Stratum by stratum, causal necessity is not rejected ({p_text(test.p_value)})"
        f", which does not prove it: the simultaneous {100 * evidence.level:g}% band "
        f"allows effects of up to ±{number(test.margin)} in some of them."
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
