"""The findings on a marker that both arms have: two shares of the effect."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from pylocpce.analyses import explained as mediated
from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.headline import (
    Answer,
    Kind,
    Names,
    is_bounded,
    percentages,
    tipping_point,
)
from pylocpce.answer.carried import IN_BRIEF, CarriedShares, interval_columns
from pylocpce.answer.findings import UNKNOWN, Findings
from pylocpce.answer.parts import Aside, Drawing, Gauge, Tone
from pylocpce.errors import DataError, give
from pylocpce.inference.stacked import Estimate
from pylocpce.presentation.labels import marker_in_full, outcome_name

TONES: dict[Kind, Tone] = {
    "no effect on the outcome": "none",
    "no effect on the marker": "none",
    "wrong sign": "bad",
    "most": "good",
    "most, not all": "good",
    "less": "bad",
    "part": "partial",
    "imprecise": "caution",
}


class ShareFindings(Findings):
    """A subclass makes `shares`, and then calls `_conclude`."""

    shares: CarriedShares | None = None  # None if the strata allow no conclusion
    dependence: str  # what is assumed of the marker's two values: "a correlation"
    answer: Answer | None = None

    def _conclude(self) -> None:
        if self.split is not None:
            self.explained = self.interval(self.split.share.row(self.options.level))
        if not (answers := self.answers):
            return
        self.answer, self.tipping_point = answers[0.0], tipping_point(answers)
        self.tone = TONES[self.answer.kind]
        if self.answer.has_share:
            self.gauge = Gauge(self.answer.share, self.answer.at_least)
        if (shares := self.shares) is not None:
            self.conclusion = shares.conclusion
            self.carried, self.direct = shares.lead.carried, shares.lead.direct
            if shares.disagreement() or shares.is_reversed and self.tone == "bad":
                self.tone = "caution"

    @cached_property
    def answers(self) -> dict[float, Answer]:
        """By prognostic share."""
        return {} if self.shares is None else self.shares.by_prognostic_share()

    @cached_property
    def split(self) -> mediated.Explained | None:
        """The average effect, and its natural direct part."""
        with self.log.recording("the proportion explained"):
            try:
                return mediated.explained(self.fit)
            except DataError as error:
                if error.code != "no-proportion-explained":
                    raise
                give(error.args[0])
        return None

    def interval(self, row: dict[str, float]) -> Interval:
        if self.options.se is None:
            return Interval(row["estimate"], math.nan, math.nan)
        return Interval.of_row(row)

    def decomposition(self) -> dict[str, Interval]:
        if (split := self.split) is None:
            return {}
        parts = {
            "natural indirect effect": split.share.part,
            "natural direct effect": split.direct,
            "total effect": split.total,
        }
        return {k: self.interval(v.row(self.options.level)) for k, v in parts.items()}

    @property
    def shares_differ(self) -> bool:
        """By a test that the dissociative effect is the natural direct effect."""
        if self.shares is None or self.split is None or self.options.reliability < 1:
            return False
        pooled, natural = self.shares.lead._evidence.basis.assumed, self.split.direct
        direct = Estimate.of(pooled.direct, pooled.direct_error)
        if self.errors.resamples:  # their covariance is unknown, so take the worst
            reach = np.array([direct.std_error + natural.std_error])
            gap = Estimate(direct.value - natural.value, reach, natural.df)
        else:
            gap = direct - natural
        is_resolved = abs(gap.value) > self.shares.lead._evidence.resolution
        return is_resolved and gap.row(self.options.level)["p_value"] < (
            1 - self.options.level
        )

    def left_out(self) -> list[str]:
        """Sentences on the dependences that have no part in the answer."""
        return []

    def question(self) -> str:
        return (
            f"How much of the effect on {outcome_name(self.labels)} goes with a change "
            f"in {marker_in_full(self.labels)}?"
        )

    def headline(self, names: Names) -> str:
        if self.answer is not None:
            return self.answer.words(names)
        if self.options.se is None:
            return "There is no conclusion, as that needs standard errors"
        return "There is no conclusion, as that needs a correlation between -1 and 1"

    def qualifications(self, names: Names) -> list[str]:
        if self.answer is None:
            return []
        found = []
        if self.answer.kind == "wrong sign" and self._is_reversed:
            found.append(sentences.other_direction(self.options.direction, names))
        if (shares := self.shares) is not None:
            found += shares.disagreement()
            if (evidence := shares.lead._evidence).has_too_few_strata:
                count = sentences.assessed(evidence)
                found.append(f"There are enough data in only {count} principal strata.")
        return found

    @property
    def _is_reversed(self) -> bool:
        assert self.answer is not None
        on_average = self.answer.wrong_sign == "on average"
        return on_average if self.shares is None else self.shares.is_reversed

    @property
    def _has_effects(self) -> bool:
        return self.answer is None or self.answer.has_effects

    def rows(self, names: Names) -> dict[str, str]:
        rows, m = {}, names.marker
        if not self._has_effects:
            return {}
        if self.shares is not None:
            rows[f"Effect where {m} is unchanged"] = effect_text(self.direct)
            rows[f"Share that goes with a change in {m}"] = share_text(self.carried)
        if self.split is not None:
            rows[f"Proportion explained by {m}"] = share_text(self.explained)
        return rows

    def explanation(self, names: Names) -> list[str]:
        if not self._has_effects:
            return []
        m, found = names.marker, []
        if self.shares is not None:
            found.append(
                Aside(
                    f"The share compares patients in whom the treatment changes {m} "
                    "with those in whom it does not."
                )
            )
        if self.split is not None:
            text = f"The proportion explained is the part that runs through {m}."
            found.append(Aside(text))
        if self.shares_differ:
            more = self.carried.estimate > self.explained.estimate
            return [
                *found,
                f"The two percentages differ by more than chance: {m} tracks "
                f"{'more' if more else 'less'} of the effect than runs through it.",
            ]
        return [*found]

    def condition(self, names: Names) -> list[str]:
        if not self._has_effects:
            return ["A difference that is not shown may still exist."]
        both = self.shares is not None and self.split is not None
        who = "Both percentages assume" if both else "The percentage assumes"
        found = [f"{who} that {sentences.no_hidden_trait(names)}."]
        found += sentences.tipping(self.answers)
        if self.shares is not None:
            found += self.shares.assumed(self.dependence)
        return found

    def remarks(self) -> list[str]:
        found = [*self.left_out(), *(self.shares.remarks() if self.shares else [])]
        if self.errors.resamples and self.split is not None:
            found.append("The proportion explained has an analytic interval.")
        return [*found, sentences.ONE_STUDY]

    def lead_figure(self) -> Drawing:
        if self.answer is None or self.answer.on_outcome.sign:
            return self.figure_of_marker()
        return self.figure_of_arms(self.answer.on_outcome)

    def figure_of_marker(self) -> Drawing:
        """How the effect goes with the marker."""
        raise NotImplementedError

    def numbers(self) -> list[pd.DataFrame]:
        rows = [
            dict(quantity="explained", **vars(self.explained)),
            dict(quantity="tipping_point", estimate=self.tipping_point),
        ]
        first = [] if self.shares is None else [self.shares.numbers()]
        return [*first, *self.figure_numbers(), pd.DataFrame(rows)]

    def figure_numbers(self) -> list[pd.DataFrame]:
        return []

    def by_rho(self) -> pd.DataFrame:
        return super().by_rho() if self.shares is None else self.shares.by_dependence()

    def by_prognostic_share(self) -> pd.DataFrame:
        if not self.answers:
            return super().by_prognostic_share()
        evidence = {} if self.shares is None else self.shares.lead._at_shares
        name = "explained" if self.shares is None else "carried"
        return pd.DataFrame(
            {
                "prognostic_share": share,
                "answer": IN_BRIEF[answer.kind],
                **interval_columns(name, answer.share),
                **interval_columns(
                    "direct", evidence[share].pooled.direct if evidence else UNKNOWN
                ),
            }
            for share, answer in self.answers.items()
        )


def share_text(share: Interval) -> str:
    if math.isnan(share.conf_low) and not math.isnan(share.estimate):
        return f"{share.estimate:.0%}"
    return percentages(share) if is_bounded(share) else "cannot be told"


def effect_text(effect: Interval) -> str:
    return "too few data" if math.isnan(effect.estimate) else sentences.shown(effect)
