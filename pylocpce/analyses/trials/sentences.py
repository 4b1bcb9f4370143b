"""What several trials show, in words that claim no more than that."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.sentences import shown
from pylocpce.analyses.trials.comparisons import Comparisons
from pylocpce.analyses.trials.evidence import (
    FEWEST_COMPARISONS,
    HIGH,
    LOW,
    TrialLevelEvidence,
)
from pylocpce.data.names import plural
from pylocpce.presentation.tables import number

_SMALL = 20  # patients; reviews often leave out smaller centres
ASSUMPTIONS = (
    "In each trial, given the covariates, the arm is as good as randomized, and "
    "incomplete rows and lost outcomes do not bias the two estimates.",
    "The comparisons' true effects are independent draws from one normal distribution, "
    "and a new treatment's would be another. A treatment that works in a new way need "
    "not follow the line, and centres of one trial say little of other treatments.",
    "The trials were not chosen by their results.",
    "Each estimate is normal about its true effect. That is rough in a trial with few "
    "patients or events.",
    "The priors are flat on the two mean effects and their standard deviations, and "
    "uniform on the correlation. With few trials they matter.",
)


def to_hundredths(interval: Interval) -> str:
    return "{0.estimate:.2f} ({0.conf_low:.2f} to {0.conf_high:.2f})".format(interval)


def counted(comparisons: Comparisons) -> str:
    count, trials = len(comparisons.names), len(comparisons.trials)
    text = plural(trials, "trial")
    if count > trials:
        text = f"{count:,} comparisons in {text}"
    if lost := len(comparisons.left_out):
        text += f"; {lost:,} more could not be fitted"
    if early := comparisons.not_at_risk:
        text += f"; dropped: {plural(early, 'patient')} not at risk at the landmark"
    return text


def answer(
    comparisons: Comparisons,
    evidence: TrialLevelEvidence | None,
    assumed: Mapping[float, TrialLevelEvidence],
) -> list[str]:
    """Paragraphs on the correlation, and on the naive R² that a reader expects."""
    if evidence is None:
        return [
            f"A model across trials needs at least {FEWEST_COMPARISONS} comparisons, "
            f"and has {len(comparisons.names)}. The table and the plot show them. A "
            "line through them would be no evidence, as the two errors of each are "
            "correlated."
        ]
    found = _correlation(evidence), _assumed(evidence, assumed), _naive(comparisons)
    return list(filter(None, found))


def what_follows(evidence: TrialLevelEvidence | None) -> list[str]:
    """Paragraphs on the threshold, and on the association among patients."""
    if evidence is None:
        return []
    among = [*_among_patients(evidence.comparisons), *_within(evidence)]
    return list(filter(None, [_threshold(evidence), " ".join(among)]))


def by_correlation(assumed: Mapping[float, TrialLevelEvidence]) -> pd.DataFrame:
    rows = []
    for of_errors, each in assumed.items():
        row: dict[str, object] = dict(error_correlation=of_errors)
        for name, found in (
            ("correlation", each.correlation),
            ("r_squared", each.r_squared),
        ):
            row.update(zip((name, f"{name}_low", f"{name}_high"), vars(found).values()))
        marker, at = each.comparisons.marker, each.threshold
        threshold = np.nan if at is None else marker.shown(at)
        rows.append(dict(row, conclusion=each.strength, threshold=threshold))
    return pd.DataFrame(rows)


def as_intervals(comparisons: Comparisons, level: float) -> pd.DataFrame:
    """Each comparison's two effects, as text on the scales that readers know."""
    table, reach = comparisons.table(), ndtri((1 + level) / 2)
    cells = comparisons.names.rename(columns={"n": "patients"})
    if "treated" in cells and cells["treated"].nunique() == 1:
        cells = cells.drop(columns="treated")
    cells = cells.rename(columns=str.capitalize)
    for name, scale in (
        ("marker", comparisons.marker),
        ("outcome", comparisons.outcome),
    ):
        heading = f"{name.capitalize()}: {scale.ratio or 'effect'} ({100 * level:g}%)"
        cells[heading] = [
            scale.as_text(value, value - reach * se, value + reach * se)
            for value, se in zip(table[name], table[f"{name}_se"])
        ]
    return cells


def _correlation(evidence: TrialLevelEvidence) -> str:
    marker, outcome = evidence.comparisons.marker, evidence.comparisons.outcome
    judged = {
        "high": f"high: all of its 95% interval is at least {HIGH} in size",
        "low": f"low: all of its 95% interval is at most {LOW} in size, so the trials "
        "speak against the marker as a surrogate",
        "unclear": f"neither shown to be high (at least {HIGH} in size) nor to be low "
        f"(at most {LOW})",
    }
    logs = ", with ratios on the log scale" * bool(marker.ratio or outcome.ratio)
    return (
        f"Across trials, the true {marker.effect} and the true {outcome.effect} have a "
        f"correlation of {to_hundredths(evidence.correlation)}. The trial-level R² is "
        f"{to_hundredths(evidence.r_squared)}. By the limits of IQWiG, Germany's "
        f"assessor of treatments, the correlation is {judged[evidence.strength]}. The "
        f"slope is {shown(evidence.slope)}{logs}."
    )


def _assumed(
    lead: TrialLevelEvidence, assumed: Mapping[float, TrialLevelEvidence]
) -> str:
    if not assumed:
        return ""
    chosen = next(key for key, each in assumed.items() if each is lead)
    text = "The table does not give the correlation of a trial's two errors"
    if len(assumed) == 1:
        return f"{text}, so it is taken as {chosen:g}."
    each = "; ".join(
        f"{to_hundredths(e.r_squared)} at {r:g}" for r, e in assumed.items()
    )
    return (
        f"{text}, so {len(assumed)} values were tried. These results are for the least "
        f"favourable, {chosen:g}. R² is {each}."
    )


def _naive(comparisons: Comparisons) -> str:
    seen, of_errors = comparisons.naive()
    if np.isnan(seen):
        return ""
    text = (
        "A weighted line through the estimates, which most reviews report, has an R² "
        f"of {seen**2:.2f}"
    )
    larger = (comparisons.names.get("n", pd.Series(dtype=int)) >= _SMALL).sum()
    if FEWEST_COMPARISONS <= larger < len(comparisons.names):
        without = comparisons.naive(_SMALL)[0] ** 2
        text += f", or {without:.2f} in the {larger} with at least {_SMALL} patients"
    text += "."
    if seen * of_errors <= 0:
        return (
            f"{text} It takes the estimates as exact, and has no allowance for chance."
        )
    return (
        f"{text} That can overstate the evidence: the same patients give both "
        f"estimates, so their errors are correlated ({of_errors:.2f}), and treatments "
        f"that did not differ at all would give about {of_errors**2:.2f}."
    )


def _among_patients(comparisons: Comparisons) -> list[str]:
    if (tau := comparisons.rank_correlation) is None:
        return []
    value = to_hundredths(tau) if abs(tau.estimate) < 1 else f"{tau.estimate:g}"
    return [
        "Among the patients of one arm and trial, the rank correlation of marker and "
        f"outcome (Kendall's tau, of the pairs whose order is known) is {value}. A "
        "marker that only predicts the outcome has such a correlation too."
    ]


def _threshold(evidence: TrialLevelEvidence) -> str:
    names, threshold = evidence.comparisons, evidence.threshold
    marker, outcome = names.marker, names.outcome
    predicted = f"the predicted {outcome.effect}"
    wanted, clear, caution = "an effect on", f"excludes {outcome.null}", ""
    if evidence.predicts_the_reverse:
        ways = (
            ("a ratio above one", "a ratio below one")
            if outcome.ratio
            else ("a rise", "a fall")
        )
        far, near = ways[:: evidence.far_sign]
        wanted, clear = f"{far} {'for' if outcome.ratio else 'in'}", f"shows {far}"
        caution = f" For some smaller effects the interval shows {near}."
    if threshold is None:
        return (
            f"There is no threshold: no {marker.effect} from {marker.null} to "
            f"{number(marker.shown(evidence.farthest))}, twice as far as the largest "
            f"seen, is enough to predict {wanted} {outcome.name}.{caution}"
        )
    if threshold == 0:
        return (
            f"The threshold is {marker.null}: even with no effect on {marker.name}, "
            f"the interval of {predicted} excludes {outcome.null}."
        )
    scale = f" ({marker.ratio})" if marker.ratio else ""
    text = (
        f"The threshold is {number(marker.shown(threshold))}{scale}: the least true "
        f"effect on {marker.name} at which the interval of {predicted} {clear}."
    )
    seen = names.table()["marker"]
    if not seen.min() <= threshold <= seen.max():
        text += " It lies outside the effects seen in these trials."
    if not evidence.slope.sign:
        text += " As the slope may be zero, it may only reflect their mean effect."
    return text + caution


def _within(evidence: TrialLevelEvidence) -> list[str]:
    within, share = evidence.slope_within, evidence.prognostic_share
    if within is None:
        return []
    text = f"The slope among those patients is {shown(within)}."
    if share is None:
        return [f"{text} That is too near zero to give a prognostic share."]
    text += (
        " One less the ratio of the slopes is the prognostic share, the part of that "
        f"association which treatments do not reproduce: {to_hundredths(share)}."
    )
    if share.conf_low <= 0 and share.conf_high >= 1:
        text += " So the trials cannot tell all of it (1) from none (0)."
    return [text]
