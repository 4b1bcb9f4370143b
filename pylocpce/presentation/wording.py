"""Results in plain words that claim no more than the numbers show."""

import textwrap
from collections.abc import Callable

from pylocpce.data.study import Labels, RowCounts
from pylocpce.estimation.effects import Effect
from pylocpce.inference.analysis import Analysis
from pylocpce.inference.surrogacy import Verdict
from pylocpce.presentation.tables import number, p_value
from pylocpce.scores.copula import Copula


def wrapped(paragraphs: list[str]) -> str:
    return "\n\n".join(textwrap.fill(paragraph, 88) for paragraph in paragraphs)


def copula_name(copula: Copula) -> str:
    if copula.family == "Gaussian":
        return f"rho = {copula.parameter:.3g}"
    if copula.family == "Independence" or copula.parameter != copula.parameter:
        return f"{copula.family} copula"
    return f"{copula.family} copula ({copula.parameter:.3g})"


def effect_name(labels: Labels, effect: Effect) -> str:
    if labels.event is None:
        return f"Effect on {labels.outcome}"
    name = "risk_difference" if effect.name == "difference" else effect.name
    return f"{name.replace('_', ' ').capitalize()}, {labels.outcome} = {labels.event}"


def arms(labels: Labels) -> str:
    return f"{labels.treatment} = {labels.treated} against {labels.control}"


def heading(labels: Labels, effect: Effect) -> str:
    return (
        f"{effect_name(labels, effect)} ({arms(labels)}), by {labels.intermediate} "
        "under treatment (m1) and control (m0)"
    )


def errors_name(analysis: Analysis) -> str:
    options = analysis.options
    if options.method is None:
        return "no standard errors"
    method = (
        "analytic" if options.method == "analytic" else f"{options.n_boot}-resample"
    )
    bootstrap = " bootstrap" * (options.method == "bootstrap")
    return f"{method}{bootstrap} {100 * options.level:g}% intervals"


def settings(analysis: Analysis) -> str:
    target = analysis.target
    return (
        f"{copula_name(target.copula)}, {target.kernel.name} kernel, bandwidth "
        f"{number(target.bandwidth)}{', debiased' * target.debias}, "
        f"{errors_name(analysis)}"
    )


def rows_used(counts: RowCounts) -> str:
    reasons = {
        "in other arms": counts.other_arms,
        "with zero or missing weight": counts.without_weight,
        "incomplete": counts.incomplete,
    }
    left_out = ", ".join(f"{count:,} {why}" for why, count in reasons.items() if count)
    return (
        f"{counts.used:,} of {counts.total:,} rows used; dropped: {left_out or 'none'}"
    )


def assumptions(labels: Labels, dependence: str) -> list[str]:
    m, y = labels.intermediate, labels.outcome
    return [
        "Treatment ignorability: given the covariates, the arm is as good as "
        "randomized.",
        f"Weak principal ignorability: given the covariates and a patient's {m} in one "
        f"arm, the {m} they would have had in the other says nothing more about their "
        f"mean {y}. The data cannot test this.",
        f"The copula: the dependence between a patient's {m} under treatment and under "
        f"control is taken as known ({dependence}). The data cannot test this either.",
        f"The score model of {m} is right, and so is the propensity model or the "
        "outcome model. Debiased estimates also trust the outcome model's shape in "
        f"{m} over one bandwidth.",
    ]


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


def code(value: object) -> str:
    """An argument as it would be written after `import pylocpce as pce`."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(code, value))}]"
    ours = type(value).__module__.startswith("pylocpce.")
    return f"{'pce.' * ours}{value!r}"
