"""What several trials show, in words that claim no more than that."""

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

ASSUMPTIONS = (
    "In each trial, given the covariates, the arm is as good as randomized, and "
    "incomplete rows and lost outcomes do not bias the two estimates.",
    "The comparisons' true effects are independent draws from one normal law, and a "
    "new treatment's would be another. A treatment that works in a new way need not "
    "follow the line, and centres of one trial say little of other treatments.",
    "The trials were not chosen by their results.",
    "Each estimate is normal, with the standard errors and the correlation shown. That "
    "is rough in a trial with few patients or events.",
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


def paragraphs(
    comparisons: Comparisons, evidence: TrialLevelEvidence | None
) -> list[str]:
    if evidence is None:
        return [
            f"A model across trials needs at least {FEWEST_COMPARISONS} comparisons, "
            f"and has {len(comparisons.names)}. The table and the plot show them. A "
            "line through them would be no evidence, as the two errors of each are "
            "correlated."
        ]
    return [_correlation(evidence), _threshold(evidence), *_within(evidence)]


def _correlation(evidence: TrialLevelEvidence) -> str:
    names = evidence.comparisons
    judged = {
        "high": f"high: all of its 95% interval is at least {HIGH} in size",
        "low": f"low: all of its 95% interval is at most {LOW} in size, so the trials "
        "speak against the marker as a surrogate",
        "unclear": f"neither shown to be high (at least {HIGH} in size) nor to be low "
        f"(at most {LOW})",
    }
    return (
        f"The correlation of the true effects on {names.marker} and on {names.outcome} "
        f"is {to_hundredths(evidence.correlation)}. By IQWiG's limits it is "
        f"{judged[evidence.strength]}. The slope across trials is "
        f"{shown(evidence.slope)}."
    )


def _threshold(evidence: TrialLevelEvidence) -> str:
    names, threshold = evidence.comparisons, evidence.threshold
    predicted = f"the effect predicted on {names.outcome}"
    wanted, clear, caution = "an effect on", "excludes zero", ""
    if evidence.predicts_the_reverse:
        far, near = ("a rise", "a fall")[:: evidence.far_sign]
        wanted, clear = f"{far} in", f"shows {far}"
        caution = f" For some smaller effects the interval shows {near}."
    if threshold is None:
        return (
            f"There is no threshold: no effect on {names.marker} from zero to "
            f"{number(evidence.farthest)}, twice the largest seen, is enough to "
            f"predict {wanted} {names.outcome}.{caution}"
        )
    if threshold == 0:
        return (
            f"The threshold is zero: even with no effect on {names.marker}, the "
            f"interval of {predicted} excludes zero."
        )
    text = (
        f"The threshold is {number(threshold)}: the least true effect on "
        f"{names.marker} at which the interval of {predicted} {clear}."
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
    text = f"Among the patients of one arm and trial, the slope is {shown(within)}."
    if share is None:
        return [f"{text} That is too near zero to give a prognostic share."]
    text += (
        " One less the ratio of the slopes is the prognostic share, the part of that "
        f"association which treatments do not reproduce: {to_hundredths(share)}."
    )
    if share.conf_low <= 0 and share.conf_high >= 1:
        text += " So the trials cannot tell all of it (1) from none (0)."
    return [text]
