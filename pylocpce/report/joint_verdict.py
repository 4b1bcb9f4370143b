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


def headline(verdicts: Mapping[str, Surrogacy], unjudged: Sequence[str]) -> Headline:
    if not verdicts:
        reason = "There is no verdict: its tests need standard errors and |rho| < 1."
        return Headline("none", "No verdict", [reason])
    first = next(iter(verdicts.values()))
    labels, reliability = first._labels, first._effects.target.reliability
    m, by_conclusion = labels.intermediate, dict[str, list[str]]()
    for name, verdict in verdicts.items():
        by_conclusion.setdefault(verdict.conclusion, []).append(name)
    openings = {
        sentences.opening(v._evidence, labels, reliability) for v in verdicts.values()
    }
    subject = f"{m} as a surrogate for {outcome_name(labels)}"
    link = f"how a patient's {m} under treatment and under control are linked"
    tone, tried = str(first.conclusion), listing(list(verdicts))
    words = tone.capitalize()
    if len(by_conclusion) > 1:
        tone, words = "inconclusive", "Inconclusive: the analyses disagree"
        each = "; ".join(
            f"{c} for {listing(names)}" for c, names in by_conclusion.items()
        )
        text = (
            f"The evidence on {subject} depends on {link}, which no trial can observe. "
            f"It is {each}."
        )
    elif len(openings) > 1:
        text = (
            f"{subject} is {tone} under each assumption tried on {link} ({tried}), but "
            "for different reasons, which the table under Sensitivity gives."
        )
    elif len(verdicts) > 1:
        text = (
            f"{openings.pop()} The conclusion is the same under each assumption tried"
            f" on {link} ({tried})."
        )
    else:
        text = f"{openings.pop()} Only one assumption was tried on {link} ({tried})."
    if unjudged:
        text += (
            f" There is no verdict for {listing(unjudged)}, where it cannot be tested."
        )
    if reliability < 1:
        text += f" Error in measuring {m} is allowed for (reliability {reliability:g})."
    elif any(verdict.necessity.rejected for verdict in verdicts.values()):
        text += f" Error in measuring {m} can also cause a contradiction."
    if all(verdict._evidence.opposite_dominates for verdict in verdicts.values()):
        text += (
            " The effects on the two go in"
            f" {sentences.way(-first._evidence.direction)}."
            f"{sentences.advice(first._evidence)}"
        )
    return Headline(tone, words, [text])


def fragility(name: str, verdicts: Mapping[str, Surrogacy]) -> str:
    """Under one copula, as it costs a second analysis."""
    verdict = verdicts[name]
    labels = verdict._labels
    sentence = sentences.fragile(verdict._evidence, labels, verdict.fragility)
    start = f"For {name}" + " (the others were not examined)" * (len(verdicts) > 1)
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
