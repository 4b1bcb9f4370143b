"""The verdict in plain words that claim no more than the numbers show.

The first sentence names the marker and the outcome, and the others refer to them.
"""

import math

from pylocpce._spelling import argument
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.conclusion import SurrogacyEvidence
from pylocpce.data.study import Labels
from pylocpce.presentation.labels import marker_name, outcome_name, the_outcome
from pylocpce.presentation.tables import number, with_interval
from pylocpce.presentation.wording import p_text, percent

ONE_TRIAL = (
    "One trial gives evidence about one treatment; regulators and payers ask for "
    "evidence across trials."
)
UNDETECTABLE = (
    "No trial can detect one case: the marker only predicts the outcome, and the "
    "treatment has a direct effect of just the size that its effect on the marker "
    "would suggest."
)
UNCHANGED = "the patients whose marker the treatment leaves unchanged"


def opening(evidence: SurrogacyEvidence, labels: Labels, patients: int) -> str:
    """The share first, and then the conclusion with its reason."""
    if (obstacle := evidence.basis.obstacle) is not None:
        return (
            f"The evidence on {marker_name(labels)} as a surrogate for "
            f"{outcome_name(labels)} is inconclusive: it has too few grades for any "
            f"stratum to be assessed. {obstacle}"
        )
    parts = [share(evidence, labels), reason(evidence, labels), _advice(evidence)]
    return " ".join(filter(None, [*parts, to_settle(evidence, patients)]))


def share(evidence: SurrogacyEvidence, labels: Labels) -> str:
    m, y, carried = marker_name(labels), outcome_name(labels), evidence.pooled.carried
    thin = f"too few strata have enough data ({assessed(evidence)})"
    if is_bounded(carried):
        though = f", though {thin}" * evidence.has_too_few_strata
        return (
            f"On the assumptions made, {m} carries {percentages(carried)} of the "
            f"treatment's effect on {y}{though}."
        )
    why = why_no_share(evidence, labels)
    also = f", and {thin}" * evidence.has_too_few_strata
    return (
        f"How much of an effect on {y} is carried by {m} cannot be told: {why}{also}."
    )


def is_bounded(interval: Interval) -> bool:
    return math.isfinite(interval.conf_high - interval.conf_low)


def why_no_share(evidence: SurrogacyEvidence, labels: Labels) -> str:
    if math.isnan(evidence.pooled.carried.estimate):
        return "there is no estimate for the patients whose marker is unchanged"
    return f"the arms are not shown to differ on {the_outcome(labels)}"


def percentages(interval: Interval) -> str:
    ends = interval.estimate, interval.conf_low, interval.conf_high
    return "{}% ({}% to {}%)".format(*(round(100 * each) for each in ends))


def reason(evidence: SurrogacyEvidence, labels: Labels) -> str:
    m, y, conclusion = "the marker", the_outcome(labels), evidence.conclusion
    start, least = f"As a surrogate it is {conclusion}", f"{100 * evidence.at_least:g}%"
    if conclusion == "supported":
        return (
            f"{start}: the arms differ on both, the share is shown to be above "
            f"{least}, and nothing contradicts it."
        )
    if conclusion == "unconfirmed" and evidence.arms_agree:
        return (
            f"{start}: the effect on {y} follows that on {m}, but the share is not "
            f"shown to be above {least}."
        )
    if conclusion == "unconfirmed":
        pairs = (m, evidence.on_marker), (y, evidence.on_outcome)
        same = " or ".join(name for name, effect in pairs if not effect.sign)
        return (
            f"{start}: the effect on {y} seems to follow that on {m}, but the arms are "
            f"not shown to differ on {same}. A marker that only predicts the outcome "
            "would look the same."
        )
    if conclusion == "inconclusive":
        grow = "grow" if evidence.direction > 0 else "fall"
        return (
            "The evidence on it as a surrogate is inconclusive: the effect is not "
            f"shown to {grow} with the effect on {m}, and nothing rules that out."
        )
    if evidence.direct_is_shown:
        direct = evidence.pooled.direct
        size = f"by {shown(direct)} in the" if direct.sign else "in some"
        return (
            "As a full surrogate it is contradicted: the treatment changes "
            f"{y} {size} patients whose marker, {_as_measured(evidence)}, it leaves "
            "unchanged."
        )
    if evidence.arms_agree >= 0 and not evidence.opposite_in_a_stratum:
        moves = "falls" if evidence.direction > 0 else "grows"
        return f"{start}: the effect on {y} {moves} as that on {m} grows."
    where = "on average" if evidence.arms_agree < 0 else "in some patients"
    return (
        f"{start}: {where}, the treatment moves the marker and {y} in "
        f"{way(-evidence.direction)}."
    )


def patients_to_settle(evidence: SurrogacyEvidence, patients: int) -> float:
    """NaN unless an imprecise share is all that stands in the way."""
    imprecise = evidence.conclusion == "unconfirmed" and evidence.arms_agree
    if not imprecise or math.isnan(evidence.pooled.direct.estimate):
        return math.nan
    needed = patients * evidence.pooled.growth_to_settle(evidence.at_least)
    return float(f"{needed:.2g}")


def to_settle(evidence: SurrogacyEvidence, patients: int) -> str | None:
    if math.isnan(needed := patients_to_settle(evidence, patients)):
        return None
    return (
        f"If these estimates are the truth, about {needed:,.0f} "
        f"patients like these {patients:,} would settle it one way or the other, with "
        "80% power."
    )


def too_few_strata(evidence: SurrogacyEvidence) -> str:
    return (
        f"Too few strata have enough data for a full verdict ({assessed(evidence)}), "
        "so its tests can miss a direct effect or one of the wrong sign. It takes more "
        "patients, or more events."
    )


def assessed(evidence: SurrogacyEvidence) -> str:
    tests = evidence.tests
    return f"{tests.necessity.strata + tests.sufficiency.strata} of {len(tests.table)}"


def arms(evidence: SurrogacyEvidence, labels: Labels) -> str:
    return (
        "The comparison of arms alone shows this much: on average the treatment "
        f"changes {evidence.basis.marker_mean} by {shown(evidence.on_marker)} and "
        f"{the_outcome(labels)} by {shown(evidence.on_outcome)}, with "
        f"{100 * evidence.level:g}% intervals."
    )


def findings(evidence: SurrogacyEvidence, labels: Labels) -> list[str]:
    return [
        " ".join([_direct(evidence), _necessity(evidence, labels)]),
        _sufficiency(evidence, labels),
        _variation(evidence, labels),
    ]


def fragile(evidence: SurrogacyEvidence, share: float) -> str | None:
    link = "of the association between the marker and the outcome"
    traits, conclusion = "comes from patients' unmeasured traits", evidence.conclusion
    if conclusion not in ("supported", "contradicted"):
        return None
    finding = "contradiction" if conclusion == "contradicted" else "support"
    if not math.isnan(share):
        return f"The {finding} is lost if {share:.0%} {link} {traits}."
    if evidence.basis.only_prognostic is None:
        return None
    return f"The {finding} stands, whatever share {link} {traits}."


def _advice(evidence: SurrogacyEvidence) -> str | None:
    """Only where the opposite sign is the rule, and not a stray stratum."""
    if not evidence.opposite_dominates:
        return None
    return (
        f"If the marker and the outcome should move in {way(-evidence.direction)}, as "
        f"these data suggest, give direction={-evidence.direction}."
    )


def shown(effect: Interval) -> str:
    return with_interval(effect.estimate, effect.conf_low, effect.conf_high)


def way(direction: int) -> str:
    return "the same direction" if direction > 0 else "opposite directions"


def _as_measured(evidence: SurrogacyEvidence) -> str:
    if (reliability := evidence.basis.reliability) == 1:
        return "as measured"
    return f"allowing for a reliability of {reliability:g}"


def _direct(evidence: SurrogacyEvidence) -> str:
    direct = evidence.pooled.direct
    if math.isnan(direct.estimate):
        return f"There is no pooled estimate for {UNCHANGED}."
    text = f"The direct effect, among {UNCHANGED}, is {shown(direct)}."
    return " ".join(filter(None, [text, noise(evidence)]))


def noise(evidence: SurrogacyEvidence) -> str | None:
    """Where error in the marker could be all that the direct effect shows."""
    basis = evidence.basis
    if not evidence.direct_is_shown or basis.reliability < 1:
        return None
    # A bandwidth means a continuous marker, which alone takes reliability=.
    if basis.bandwidth > 0:
        return (
            "Error in measuring the marker can also show as a direct effect; "
            f"{argument('reliability')} allows for it."
        )
    return "Misreading the marker, or cutting it in two, can show as a direct effect."


def _necessity(evidence: SurrogacyEvidence, labels: Labels) -> str:
    test, m, y = evidence.tests.necessity, "the marker", the_outcome(labels)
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


def _sufficiency(evidence: SurrogacyEvidence, labels: Labels) -> str:
    test, m, y = evidence.tests.sufficiency, "the marker", the_outcome(labels)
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
        f"expected (any effect: {p_text(test.p_value)}). {reach}"
    )


def _variation(evidence: SurrogacyEvidence, labels: Labels) -> str:
    test, m, y = evidence.tests.flatness, "the marker", the_outcome(labels)
    if math.isnan(test.p_value) or math.isnan(evidence.slope.estimate):
        return "Too few strata are supported to test whether the effect varies."
    differs = "differs" if test.rejected else "is not shown to differ"
    return (
        f"The effect on {y} changes by {shown(evidence.slope)} for each unit of "
        f"effect on {m}. Taking strata one by one, it {differs} between them "
        f"({p_text(test.p_value)})."
    )
