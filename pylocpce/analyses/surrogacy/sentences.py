"""The evidence on a surrogate, in plain words that claim no more than it shows."""

import math
from collections.abc import Mapping

from pylocpce._spelling import argument
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.conclusion import SurrogacyEvidence
from pylocpce.analyses.surrogacy.headline import (
    Answer,
    Names,
    percentages,
    tipping_point,
    way,
)
from pylocpce.data.study import Labels
from pylocpce.presentation.tables import number, with_interval
from pylocpce.presentation.wording import p_text, percent

ONE_STUDY = (
    "One study gives evidence about one treatment; regulators and payers ask for "
    "evidence across trials."
)
UNDETECTABLE = (
    "No study can rule out that the marker only predicts the outcome, while the "
    "treatment acts on the outcome by another route. Over a wide range of such "
    "effects, the data look like those of a good surrogate."
)


def opening(evidence: SurrogacyEvidence, labels: Labels, patients: int) -> str:
    names, answer = Names.of(labels), evidence.answer
    if (obstacle := evidence.basis.obstacle) is not None:
        return f"{names.marker} has too few grades to form strata. {obstacle}"
    parts = [f"{answer.words(names)}."]
    if evidence.has_too_few_strata:
        parts.append(f"Too few strata have enough data ({assessed(evidence)}).")
    if answer.kind == "wrong sign" and answer.has_share:
        parts.append(
            "The share of the effect that goes with a change in the marker is "
            f"{percentages(answer.share)}."
        )
    if evidence.opposite_dominates:  # and not a stray stratum
        parts.append(other_direction(evidence.direction, Names.short(labels)))
    return " ".join([*parts, *to_settle(evidence, patients)])


def other_direction(direction: int, names: Names) -> str:
    return (
        f"If a rise in {names.marker} should {'lower' if direction > 0 else 'raise'} "
        f"{names.outcome}, give {argument('direction', -direction)}."
    )


def no_hidden_trait(names: Names) -> str:
    return (
        f"no unrecorded trait, such as frailty, drives both {names.marker} and "
        f"{names.outcome}"
    )


def tipping(answers: Mapping[float, Answer]) -> list[str]:
    """It follows `no_hidden_trait`. `answers` are by prognostic share."""
    if not answers or not answers[0.0].has_effects or answers[0.0].kind == "imprecise":
        return []
    if math.isnan(share := tipping_point(answers)):
        return ["There is no tipping point: such traits could not change the headline."]
    return [
        f"The headline changes if such traits account for {share:.0%} of the "
        "association between the two (the tipping point)."
    ]


def patients_to_settle(evidence: SurrogacyEvidence, patients: int) -> float:
    """NaN unless an imprecise share is all that stands in the way."""
    imprecise = evidence.conclusion == "unconfirmed" and evidence.arms_agree
    if not imprecise or math.isnan(evidence.pooled.direct.estimate):
        return math.nan
    needed = patients * evidence.pooled.growth_to_settle(evidence.at_least)
    return float(f"{needed:.2g}")


def to_settle(evidence: SurrogacyEvidence, patients: int) -> list[str]:
    if math.isnan(needed := patients_to_settle(evidence, patients)):
        return []
    return [
        f"If these estimates are the truth, about {needed:,.0f} patients like these "
        f"{patients:,} would show, with 80% power, that the share is above "
        f"{100 * evidence.at_least:g}% or that it is under 100%."
    ]


def too_few_strata(evidence: SurrogacyEvidence) -> str:
    return (
        f"Too few strata have enough data ({assessed(evidence)}), so the tests can "
        "miss an effect where the marker is unchanged, or one of the wrong sign. It "
        "takes more patients, or more events."
    )


def assessed(evidence: SurrogacyEvidence) -> str:
    tests = evidence.tests
    return f"{tests.necessity.strata + tests.sufficiency.strata} of {len(tests.table)}"


def arms(evidence: SurrogacyEvidence, names: Names) -> str:
    return (
        f"On average the treatment changes {evidence.basis.marker_mean} by "
        f"{shown(evidence.on_marker)} and {names.outcome} by "
        f"{shown(evidence.on_outcome)}, with {100 * evidence.level:g}% intervals."
    )


def findings(evidence: SurrogacyEvidence, names: Names) -> list[str]:
    return [
        _dissociative(evidence),
        *noise(evidence),
        _necessity(evidence, names),
        _sufficiency(evidence, names),
        _variation(evidence, names),
    ]


def shown(effect: Interval) -> str:
    return with_interval(effect.estimate, effect.conf_low, effect.conf_high)


def _dissociative(evidence: SurrogacyEvidence) -> str:
    direct, reliability = evidence.pooled.direct, evidence.basis.reliability
    who = "patients whose marker the treatment leaves unchanged"
    if math.isnan(direct.estimate):
        return f"There is no pooled estimate for {who}."
    allowing = f", allowing for a reliability of {reliability:g}" * (reliability < 1)
    return (
        f"In {who}, the effect is {shown(direct)}{allowing} (the dissociative effect)."
    )


def noise(evidence: SurrogacyEvidence) -> list[str]:
    """Where error in the marker could be all that the dissociative effect shows."""
    basis = evidence.basis
    if not evidence.direct_is_shown or basis.reliability < 1:
        return []
    # A bandwidth means a continuous marker, which alone takes reliability=.
    if basis.bandwidth > 0:
        return [
            "Error in measuring the marker can also show as a dissociative effect; "
            f"{argument('reliability')} allows for it."
        ]
    return [
        "Misreading the marker, or cutting it in two, can also show as a dissociative "
        "effect."
    ]


def _necessity(evidence: SurrogacyEvidence, names: Names) -> str:
    test, m, y = evidence.tests.necessity, names.marker, names.outcome
    if not test.strata:
        return (
            "Causal necessity cannot be assessed: no stratum in which the treatment "
            f"leaves {m} unchanged has enough data."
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


def _sufficiency(evidence: SurrogacyEvidence, names: Names) -> str:
    test, m, y = evidence.tests.sufficiency, names.marker, names.outcome
    if not test.strata:
        return (
            "Causal sufficiency cannot be assessed: no stratum in which the treatment "
            f"changes {m} has enough data."
        )
    reach = f"The strata assessed hold {test.share_assessed:.0%} of patients."
    if not test.two_sided:
        return (
            f"In no stratum does the band show that a change in {m} comes with an "
            f"effect on {y} ({p_text(test.p_value)}). {reach}"
        )
    if test.one_sided:
        return (
            f"Where the treatment changes {m}, an effect of the expected sign is shown "
            f"in strata that hold {percent(test.share_one_sided)} of patients "
            f"({p_text(test.p_value)}), and the reverse in none. Causal sufficiency "
            f"concerns all strata, and for the others the data do not say. {reach}"
        )
    return (
        "One-sided causal sufficiency is rejected: for "
        f"{percent(test.share_opposite)} of patients the treatment moves {y} and {m} "
        f"in {way(-evidence.direction)}, against {percent(test.share_one_sided)} as "
        f"expected (any effect: {p_text(test.p_value)}). {reach}"
    )


def _variation(evidence: SurrogacyEvidence, names: Names) -> str:
    test, m, y = evidence.tests.flatness, names.marker, names.outcome
    if math.isnan(test.p_value) or math.isnan(evidence.slope.estimate):
        return "Too few strata have enough data to test whether the effect varies."
    differs = "differs" if test.rejected else "is not shown to differ"
    return (
        f"The effect on {y} changes by {shown(evidence.slope)} for each unit of "
        f"effect on {m}. Taking strata one by one, it {differs} between them "
        f"({p_text(test.p_value)})."
    )
