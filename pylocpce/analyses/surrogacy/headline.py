"""The answer in one sentence, which follows the interval of the share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.data.study import Labels
from pylocpce.presentation.labels import marker_name, outcome_name, the_outcome

Conclusion = Literal["supported", "unconfirmed", "contradicted", "inconclusive"]
Kind = Literal[
    "no effect on the outcome",
    "no effect on the marker",
    "wrong sign",
    "most",
    "most, not all",
    "less",
    "part",
    "imprecise",
]
WrongSign = Literal[
    "on average", "in the slope", "in a stratum", "when unchanged", "in the share"
]


@dataclass(frozen=True)
class Names:
    """What a sentence calls the marker and the outcome."""

    marker: str
    outcome: str

    @classmethod
    def of(cls, labels: Labels) -> "Names":
        return cls(marker_name(labels), outcome_name(labels))

    @classmethod
    def short(cls, labels: Labels) -> "Names":
        """For use once both have been named in full."""
        return cls("the marker", the_outcome(labels))


@dataclass(frozen=True)
class Answer:
    """What the data show of a marker's share in the treatment's effect."""

    share: Interval
    on_marker: Interval  # the average effects
    on_outcome: Interval
    at_least: float
    direction: int
    rest_is_shown: bool  # an effect that is not in the share
    wrong_sign: WrongSign | None
    is_mediated: bool = False  # the share is the proportion explained

    @property
    def kind(self) -> Kind:
        share = self.share
        if not self.on_outcome.sign:
            return "no effect on the outcome"
        if not self.on_marker.sign:
            return "no effect on the marker"
        if self.wrong_sign is not None:
            return "wrong sign"
        if share.conf_low > self.at_least:
            return "most, not all" if self.rest_is_shown else "most"
        if share.conf_high < self.at_least:
            return "less"
        return "part" if share.conf_low > 0 and share.conf_high < 1 else "imprecise"

    @property
    def conclusion(self) -> Conclusion:
        """For programs, where there are no strata to test."""
        if self.rest_is_shown or self.wrong_sign is not None:
            return "contradicted"
        if self.kind == "most":
            return "supported"
        return "unconfirmed" if self.share.conf_low > 0 else "inconclusive"

    @property
    def has_effects(self) -> bool:
        """Whether the arms are shown to differ on both, so that a share has meaning."""
        return bool(self.on_outcome.sign and self.on_marker.sign)

    @property
    def has_share(self) -> bool:
        return self.has_effects and is_bounded(self.share)

    def words(self, names: Names) -> str:
        m, y, kind = names.marker, names.outcome, self.kind
        if kind == "no effect on the outcome":
            return (
                f"The arms are not shown to differ on {y}, so there is no effect for "
                f"{m} to explain"
            )
        if kind == "no effect on the marker":
            return (
                f"The arms are not shown to differ on {m}, so no share of the effect "
                f"on {y} can be credited to it"
            )
        if kind == "wrong sign":
            return self._against_expectation(m, y)
        does = (
            f"is explained by {m}" if self.is_mediated else f"goes with a change in {m}"
        )
        share = f": {percentages(self.share)}" if self.has_share else ""
        least = "half" if self.at_least == 0.5 else f"{100 * self.at_least:g}%"
        most = "Most" if self.at_least >= 0.5 else f"More than {least}"
        effect = f"of the effect on {y}"
        claims = {
            "most": f"{most} {effect}",
            "most, not all": f"{most} {effect}, but not all,",
            "less": f"Less than {least} {effect}",
            "part": f"Part {effect}",
            "imprecise": f"The data are too imprecise to say how much {effect}",
        }
        return f"{claims[kind]} {does}{share}"

    def _against_expectation(self, m: str, y: str) -> str:
        if self.wrong_sign == "when unchanged":
            return (
                f"Where the treatment leaves {m} unchanged, its effect on {y} has the "
                "opposite sign to its average effect"
            )
        if self.wrong_sign == "in the share":
            return f"The effect on {y} that runs through {m} opposes the whole effect"
        if self.wrong_sign == "in the slope":
            moves = "falls" if self.direction > 0 else "grows"
            return (
                f"The effect on {y} {moves} as the effect on {m} grows, which is the "
                "opposite of what was assumed"
            )
        where = "On average" if self.wrong_sign == "on average" else "In some patients"
        return (
            f"{where} the treatment moves {m} and {y} in {way(-self.direction)}, which "
            "is not what was assumed"
        )


def tipping_point(answers: Mapping[float, Answer]) -> float:
    """The least prognostic share at which the headline changes; NaN if none does."""
    if not answers or answers[0.0].kind == "imprecise":  # it claims nothing to lose
        return math.nan
    first = answers[0.0].kind
    return next((s for s, each in answers.items() if each.kind != first), math.nan)


def is_bounded(interval: Interval) -> bool:
    return math.isfinite(interval.conf_high - interval.conf_low)


def percentages(interval: Interval) -> str:
    ends = interval.estimate, interval.conf_low, interval.conf_high
    return "{}% ({}% to {}%)".format(*(round(100 * each) for each in ends))


def way(direction: int) -> str:
    return "the same direction" if direction > 0 else "opposite directions"
