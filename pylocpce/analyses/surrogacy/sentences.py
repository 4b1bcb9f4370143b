"""The verdict in plain words that claim no more than the numbers show."""

from collections.abc import Callable

from pylocpce.analyses.surrogacy.band_tests import Verdict
from pylocpce.data.study import Labels
from pylocpce.presentation.tables import number, p_value


def findings(
    verdict: Verdict, labels: Labels, level: float, direction: int
) -> list[str]:
    return [
        _necessity(verdict, labels, level),
        _sufficiency(verdict, labels, direction),
        _flatness(verdict, labels),
    ]


def _p(value: float) -> str:
    text = p_value(value)
    return f"p {text[0]} {text[1:]}" if text[0] == "<" else f"p = {text}"


def _outcome(labels: Labels) -> str:
    if labels.event is None:
        return labels.outcome
    return f"the risk of {labels.outcome} = {labels.event}"


def _necessity(verdict: Verdict, labels: Labels, level: float) -> str:
    test, m, y = verdict.necessity, labels.intermediate, _outcome(labels)
    if not test.strata:
        return (
            "Causal necessity cannot be assessed: the data support no stratum in which "
            f"the treatment leaves {m} unchanged."
        )
    if test.rejected:
        return (
            f"Causal necessity is rejected ({_p(test.p_value)}): the treatment changes "
            f"{y} in some patients whose {m} it leaves unchanged."
        )
    return (
        f"Causal necessity is not rejected ({_p(test.p_value)}), which does not prove "
        f"it. Where the treatment leaves {m} unchanged, the simultaneous "
        f"{100 * level:g}% band keeps its effect on {y} within "
        f"±{number(test.margin)}; effects up to that size remain possible."
    )


def _sufficiency(verdict: Verdict, labels: Labels, direction: int) -> str:
    test, m, y = verdict.sufficiency, labels.intermediate, _outcome(labels)
    if not test.strata:
        return (
            "Causal sufficiency cannot be assessed: the data support no stratum in "
            f"which the treatment changes {m}."
        )
    reach = f"The strata assessed hold {test.share_assessed:.0%} of patients."
    if not test.two_sided:
        return (
            f"Causal sufficiency is not shown ({_p(test.p_value)}): in no stratum does "
            f"the band show that a change in {m} comes with an effect on {y}. {reach}"
        )
    expected, other = ("same", "opposite")[::direction]
    if test.one_sided:
        return (
            f"Causal sufficiency is shown for {_percent(test.share_one_sided)} of "
            f"patients ({_p(test.p_value)}): in their strata the treatment moves {y} "
            f"and {m} in the {expected} direction, and in no stratum is the reverse "
            f"shown. For the others the data do not say. {reach}"
        )
    return (
        f"One-sided causal sufficiency is contradicted: for "
        f"{_percent(test.share_opposite)} of patients the treatment moves {y} and {m} "
        f"in the {other} direction, against {_percent(test.share_one_sided)} in the "
        f"{expected} direction (any effect: {_p(test.p_value)}). {reach} "
        f"{_other_direction(direction)}"
    )


def _other_direction(direction: int) -> str:
    return f"If that is the direction to expect, set the direction to {-direction}."


def _percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def _flatness(verdict: Verdict, labels: Labels) -> str:
    test, m, y = verdict.flatness, labels.intermediate, _outcome(labels)
    if test.p_value != test.p_value:
        return "Too few strata are supported to test whether the effect varies."
    if test.rejected:
        return (
            f"The effect on {y} differs between the strata of {m} ({_p(test.p_value)})."
        )
    return (
        f"The effect on {y} is not shown to differ between the strata of {m} "
        f"({_p(test.p_value)}), so this is no evidence that {m} predicts it."
    )


def joint_findings(
    verdicts: dict[str, Verdict], labels: Labels, direction: int
) -> list[str]:
    """What holds under all the copulas tried, and under which it does not."""
    m, y = labels.intermediate, _outcome(labels)

    def under(holds: Callable[[Verdict], object]) -> str:
        names = [name for name, verdict in verdicts.items() if holds(verdict)]
        return "each copula tried" if len(names) == len(verdicts) else "; ".join(names)

    sentences = []
    if where := under(lambda v: v.necessity.rejected):
        sentences.append(
            f"Causal necessity is rejected under {where}: the treatment changes {y} in "
            f"some patients whose {m} it leaves unchanged."
        )
    if where := under(lambda v: v.necessity.strata and not v.necessity.rejected):
        margin = max(
            v.necessity.margin
            for v in verdicts.values()
            if v.necessity.strata and not v.necessity.rejected
        )
        sentences.append(
            f"Under {where}, causal necessity is not rejected, which does not prove "
            f"it: where the treatment leaves {m} unchanged, effects on {y} of up to "
            f"±{number(margin)} remain possible."
        )
    expected, other = ("same", "opposite")[::direction]
    if where := under(lambda v: v.sufficiency.one_sided):
        share = min(
            v.sufficiency.share_one_sided
            for v in verdicts.values()
            if v.sufficiency.one_sided
        )
        sentences.append(
            f"Causal sufficiency is shown under {where}: the treatment moves {y} and "
            f"{m} in the {expected} direction in strata that hold {_percent(share)} of "
            "patients or more. For the others the data do not say."
        )
    if where := under(
        lambda v: v.sufficiency.two_sided and not v.sufficiency.one_sided
    ):
        sentences.append(
            f"One-sided causal sufficiency is contradicted under {where}: in some "
            f"strata the treatment moves {y} and {m} in the {other} direction. "
            f"{_other_direction(direction)}"
        )
    if where := under(lambda v: v.sufficiency.strata and not v.sufficiency.two_sided):
        sentences.append(f"Under {where}, causal sufficiency is not shown.")
    if where := under(lambda v: not (v.necessity.strata and v.sufficiency.strata)):
        sentences.append(f"Under {where}, too few strata are supported for both tests.")
    if where := under(lambda v: not v.flatness.rejected):
        sentences.append(
            f"Under {where}, the effect on {y} is not shown to differ between strata, "
            f"so this is no evidence that {m} predicts it."
        )
    return sentences
