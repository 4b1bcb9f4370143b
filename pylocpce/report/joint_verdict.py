"""One conclusion over all the copulas tried, which is never surer than the weakest."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.result import Surrogacy
from pylocpce.presentation.labels import outcome_name
from pylocpce.presentation.tables import number, with_interval
from pylocpce.presentation.wording import p_text, percent
from pylocpce.report.page import Headline
from pylocpce.report.phrases import listing


def headline(
    verdicts: Mapping[str, Surrogacy],
    unjudged: Sequence[str],
) -> Headline:
    if not verdicts:
        reason = "There is no verdict: its tests need standard errors and |rho| < 1."
        return Headline("none", "No verdict", [reason])
    each = list(verdicts.values())
    evidence, labels = each[0]._evidence, each[0]._labels
    tone, words = str(each[0].conclusion), each[0].conclusion.capitalize()
    parts = [sentences.share(evidence, labels), _conclusion(verdicts)]
    if unjudged:
        parts.append(f"There is no verdict for {listing(unjudged)}.")
    if len({verdict.conclusion for verdict in each}) > 1:
        tone, words = "inconclusive", "Inconclusive: the analyses disagree"
    elif tone in ("supported", "unconfirmed"):
        parts.append(_room_for_a_direct_effect(each))
    elif all(verdict._evidence.opposite_dominates for verdict in each):
        words += " in the direction assumed"
        parts.append(
            "The report expected the two to move in"
            f" {sentences.way(evidence.direction)}, and mostly found the"
            f" reverse.{sentences.advice(evidence)}"
        )
    m, reliability = labels.intermediate, evidence.basis.reliability
    if reliability < 1:
        parts.append(
            f"Error in measuring {m} is allowed for (reliability {reliability:g})."
        )
    elif any(verdict.necessity.rejected for verdict in each):
        parts.append(f"Error in measuring {m} can also cause such a contradiction.")
    return Headline(tone, words, [" ".join(parts)])


def _conclusion(verdicts: Mapping[str, Surrogacy]) -> str:
    labels, names = next(iter(verdicts.values()))._labels, dict[str, list[str]]()
    for name, verdict in verdicts.items():
        names.setdefault(verdict.conclusion, []).append(name)
    openings = {sentences.reason(v._evidence, labels) for v in verdicts.values()}
    m, tried = labels.intermediate, listing(list(verdicts))
    subject = f"{m} as a surrogate for {outcome_name(labels)}"
    link = f"link between a patient's {m} on and off treatment"
    if len(names) > 1:
        each = "; ".join(
            f"{word} for {listing(under)}" for word, under in names.items()
        )
        return (
            f"The evidence on {subject} depends on the {link}, which no trial can "
            f"observe. It is {each}."
        )
    if len(openings) > 1:
        return (
            f"{subject} is {next(iter(names))} for each assumed {link} ({tried}), but "
            "for different reasons, which the table under Sensitivity gives."
        )
    if len(verdicts) == 1:
        return f"{openings.pop()} Only one {link} was tried ({tried})."
    return (
        f"{openings.pop()} The conclusion is the same for each assumed"
        f" {link} ({tried})."
    )


def _room_for_a_direct_effect(verdicts: list[Surrogacy]) -> str:
    where = f"where the treatment leaves {verdicts[0]._labels.intermediate} unchanged"
    if not all(verdict.necessity.strata for verdict in verdicts):
        return f"The effect {where} cannot be assessed."
    margin = number(max(verdict.necessity.margin for verdict in verdicts), 2)
    assessed = min(verdict.sufficiency.share_assessed for verdict in verdicts)
    return (
        f"This is not proof: the tests reach {percent(assessed)} of patients, and"
        f" {where}, an effect of up to ±{margin} remains possible in some."
    )


def fragility(name: str, verdicts: Mapping[str, Surrogacy]) -> str:
    """Under one copula, as it costs a second analysis."""
    verdict = verdicts[name]
    labels = verdict._labels
    sentence = sentences.fragile(verdict._evidence, labels, verdict.fragility)
    start = f"For {name}" + " (the one examined)" * (len(verdicts) > 1)
    if len({each.conclusion for each in verdicts.values()}) > 1:
        start = f"For {name} alone, where the conclusion is {verdict.conclusion}"
    if sentence is None:
        return f"{start}, there is no finding whose fragility can be measured."
    return (
        "Traits that were not recorded, such as frailty, may drive both"
        f" {labels.intermediate} and the outcome. {start},"
        f" {sentence[0].lower()}{sentence[1:]}"
    )


def table(verdicts: Mapping[str, Surrogacy]) -> pd.DataFrame:
    rows = []
    for name, verdict in verdicts.items():
        slope, shares = verdict.slope, verdict.sufficiency
        rows.append(
            {
                "Assumed link": name,
                "Conclusion": verdict.conclusion,
                "Slope": with_interval(
                    slope.estimate, slope.conf_low, slope.conf_high
                ).replace("NaN", "too few data"),
                "Effect, marker unchanged": _without_change(verdict),
                "Assessed": percent(shares.share_assessed),
                "Effect as expected": percent(shares.share_one_sided),
                "Opposite effect": percent(shares.share_opposite),
            }
        )
    return pd.DataFrame(rows)


def _without_change(verdict: Surrogacy) -> str:
    test = verdict.necessity
    if not test.strata:
        return "cannot be assessed"
    if test.rejected:
        return f"shown ({p_text(test.p_value)})"
    return f"not shown; up to ±{number(test.margin, 2)}"
