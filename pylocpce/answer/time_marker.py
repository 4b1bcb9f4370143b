"""The findings on a marker that is a time, such as progression-free survival."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pandas as pd

from pylocpce._progress import advancing
from pylocpce.analyses import explained as mediated
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.marker_sets import Means, SharedAnalysis
from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.conclusion import PROGNOSTIC_SHARES
from pylocpce.analyses.surrogacy.headline import Answer, Names, tipping_point
from pylocpce.answer import figures
from pylocpce.answer.binary_marker import BinaryMarkerFindings
from pylocpce.answer.carried import IN_BRIEF, interval_columns
from pylocpce.answer.findings import Findings
from pylocpce.answer.options import AnalysisOptions
from pylocpce.answer.parts import Aside, Drawing, Gauge
from pylocpce.answer.phrases import as_heading
from pylocpce.answer.shares import TONES, share_text
from pylocpce.data.marker_set import MarkerSet
from pylocpce.errors import LocPCEError, Notice, collect_warnings
from pylocpce.inference.stacked import Estimate, Share
from pylocpce.presentation import wording
from pylocpce.presentation.labels import outcome_name

_LANDMARKS = np.array([0.1, 0.25, 0.5, 0.75])  # of the horizon, beside the user's own
_SHARES = ("explained", "explained_by_survival", "added_by_marker")


@dataclass(frozen=True, eq=False)
class AtLandmark:
    shared: SharedAnalysis
    past_survival: Estimate  # the natural direct effects
    past_both: Estimate

    @classmethod
    def of(cls, markers: MarkerSet, fit: FitState, landmark: float) -> "AtLandmark":
        ((name, marker),), refits = markers.times.items(), fit._modelled.refits
        markers = replace(markers, times={name: replace(marker, landmark=landmark)})
        shared = SharedAnalysis.of(markers, refits.recipe(), refits.seed)
        return cls(shared, shared.direct([], landmark), shared.direct([name], landmark))

    def shares(self) -> dict[str, Share]:
        total = self.shared.total
        parts = (
            total - self.past_both,
            total - self.past_survival,
            self.past_survival - self.past_both,
        )
        return {name: Share(part, total) for name, part in zip(_SHARES, parts)}


class TimeMarkerFindings(Findings):
    """The fit is that of the patients alive at the landmark; `markers` has them all."""

    estimator = wording.MULTIPLY_ROBUST
    about_the_data = (
        "The tables are of the patients alive at the landmark, who form the principal "
        "strata. The percentages above count the earlier deaths too.",
    )

    def __init__(
        self,
        fit: FitState,
        options: AnalysisOptions,
        markers: MarkerSet,
        notes: list[Notice],
        call: str,
    ) -> None:
        super().__init__(fit, options)
        self._markers, self._notes, self._call = markers, notes, call
        ((name, marker),) = markers.times.items()
        self.landmark, self._name = marker.landmark, markers.texts[name]
        self.study = markers.study
        # More progression means more deaths, and so a shorter mean time.
        usual: Literal[1, -1] = 1 if self.study.binary else -1
        direction = options.direction if options.asks_for("direction") else usual
        self.strata = BinaryMarkerFindings(
            fit, replace(options, direction=direction, randomized=True)
        )
        self.carried, self.direct = self.strata.carried, self.strata.direct
        with self.log.recording("the proportion explained"):
            self._own = own = AtLandmark.of(markers, fit, self.landmark)
            means = own.shared.marker_means(name), own.shared.means
        self.averages = pd.DataFrame(map(self._average, means))
        self.shares = {k: self._interval(v) for k, v in own.shares().items()}
        self.explained = self.shares["explained"]
        if self.confounding is not None:
            self.confounding = self.confounding.of_means(
                *own.shared.means, options.level
            )
        self.answers = {} if options.se is None else self._answers()
        if self.answers:
            self._conclude(self.answers[0.0])

    def _interval(self, found: Share | Estimate) -> Interval:
        row = Interval.of_row(found.row(self.options.level))
        return row if self.options.se else Interval(row.estimate, np.nan, np.nan)

    def _average(self, means: Means) -> dict[str, float]:
        control, treated = means
        effect = vars(self._interval(treated - control))
        return dict(effect, mean_treated=treated.value, mean_control=control.value)

    def _answers(self) -> dict[float, Answer]:
        """The prognostic share of what the marker adds is counted as direct."""
        added = self._own.shares()["added_by_marker"].part
        total = self._own.shared.total
        on_marker, on_outcome = map(Interval.of_row, self.averages.to_dict("records"))
        answers = {}
        for prognostic in map(float, PROGNOSTIC_SHARES):
            part = added * (1 - prognostic)
            share = self._interval(Share(part, total))
            rest = self._interval(total - part)
            answers[prognostic] = Answer(
                share,
                on_marker,
                on_outcome,
                self.options.at_least,
                direction=1,
                rest_is_shown=bool(rest.sign),
                wrong_sign="in the share" if share.conf_high < 0 else None,
                is_mediated=True,
            )
        return answers

    def _conclude(self, answer: Answer) -> None:
        # What a landmark leaves may still run through later progression.
        self.conclusion = replace(answer, rest_is_shown=False).conclusion
        self.tone, self.tipping_point = TONES[answer.kind], tipping_point(self.answers)
        if answer.has_share:
            self.gauge = Gauge(answer.share, answer.at_least)

    @property
    def warnings(self) -> list[Notice]:
        place = "Among those alive at the landmark"
        own = {each.subject: each for each in [*self._notes, *self.log.messages()]}
        of_strata = [w for w in self.strata.warnings if w.subject not in own]
        return [*own.values(), *(each.within(place) for each in of_strata)]

    @property
    def call(self) -> str:
        return f"analysis = {self._call}\nanalysis.report('report.html')"

    @property
    def by_landmark(self) -> pd.DataFrame:
        return self._by_landmark.copy()

    @cached_property
    def _by_landmark(self) -> pd.DataFrame:
        """A landmark at which the analysis cannot be made has an empty row."""
        others = _LANDMARKS * float(self.labels.horizon or 0)
        # One within a tenth of the horizon of the user's own would add nothing.
        others = others[np.abs(others - self.landmark) > others[0]]
        rows = [self._row(self.landmark, self._own)]
        for landmark in advancing(others, len(others), "trying other landmarks"):
            try:
                with collect_warnings():  # no one asked for these
                    found = AtLandmark.of(self._markers, self.fit, landmark)
                rows.append(self._row(landmark, found))
            except LocPCEError:
                rows.append({"landmark": landmark})
        return pd.DataFrame(rows).sort_values("landmark", ignore_index=True)

    def _row(self, landmark: float, found: AtLandmark) -> dict[str, float]:
        row = {"landmark": landmark}
        for name, share in found.shares().items():
            row |= interval_columns(name, self._interval(share))
        return row

    @property
    def _has_effects(self) -> bool:
        return not self.answers or self.answers[0.0].has_effects

    def question(self) -> str:
        outcome = outcome_name(self.labels)
        return f"How much of the effect on {outcome} does {self._name} explain?"

    def headline(self, names: Names) -> str:
        if not self.answers:
            return "There is no conclusion, as that needs standard errors"
        beyond = f"{names.marker}, beyond survival to then" if self._has_effects else ""
        return self.answers[0.0].words(replace(names, marker=beyond or names.marker))

    def averaged(self, names: Names) -> tuple[str, str]:
        return f"Risk of {names.marker}, or of death by then", as_heading(names.outcome)

    def rows(self, names: Names) -> dict[str, str]:
        headings = (
            f"Explained by survival and {names.marker}",
            "Explained by survival to then alone",
            "Added by the marker",
        )
        rows = dict(zip(headings, map(share_text, self.shares.values())))
        return rows if self._has_effects else {}

    def explanation(self, names: Names) -> list[str]:
        return [
            Aside(
                "Deaths before the landmark explain part of any effect on survival, so "
                "only what the marker adds is evidence for it."
            ),
            "An early landmark understates a good marker, as later events are not "
            "counted.",
        ]

    def condition(self, names: Names) -> list[str]:
        if not self._has_effects:
            return ["A difference that is not shown may still exist."]
        assumed = f"The percentages assume that {sentences.no_hidden_trait(names)}."
        return [assumed, *sentences.tipping(self.answers)]

    def remarks(self) -> list[str]:
        analytic = ["The percentages have analytic intervals."]
        return [*analytic * bool(self.errors.resamples), sentences.ONE_STUDY]

    def lead_figure(self) -> Drawing:
        if self.answers and not self.answers[0.0].on_outcome.sign:
            return self.figure_of_arms(self.answers[0.0].on_outcome)
        caption = (
            "The gap between the two lines is what the marker adds to survival. Both "
            "reach 100% at the outcome's horizon, whatever the marker. The dotted line "
            f"is the landmark of the headline. Bars are {100 * self.options.level:g}% "
            "intervals."
        )
        draw = partial(
            figures.by_landmark, self.by_landmark, self.landmark, self.labels
        )
        return Drawing("The proportion explained, by the landmark", caption, draw)

    def estimand(self, names: Names) -> str:
        return (
            f"We estimated the proportion of the effect on {names.outcome} that is "
            f"explained by what is known at the landmark: survival and {names.marker}, "
            "with the times of both. We subtracted the proportion that survival to the "
            "landmark explains alone. Each is a natural indirect effect over the total "
            "effect, by a multiply robust estimator (Tchetgen Tchetgen and Shpitser "
            "2012) with an interval by Fieller's method (Fieller 1954). They assume "
            "that, given the covariates, the marker and the outcome have no unmeasured "
            "common cause, which the data cannot test. Patients censored before the "
            "landmark were weighted for, given the arm and the covariates. Among "
            "patients alive at the landmark we also estimated the effect in principal "
            "strata of the marker (Frangakis and Rubin 2002)."
        )

    def assumptions(self) -> list[str]:
        return [
            wording.RANDOMIZED,
            mediated.ASSUMPTIONS,
            "Given the arm and the covariates, patients whose follow-up for either "
            "event ends before the landmark are like those who were followed.",
            "The principal strata are of patients alive at the landmark. They assume "
            "that the treatment does not change who those are, and principal "
            "ignorability.",
        ]

    def numbers(self) -> list[pd.DataFrame]:
        conclusion = self.conclusion or "inconclusive"
        rows = [
            dict(quantity="conclusion", link="all", conclusion=conclusion),
            *(
                dict(quantity=name, **vars(share))
                for name, share in self.shares.items()
            ),
            dict(quantity="tipping_point", estimate=self.tipping_point),
        ]
        of_strata = pd.concat(self.strata.numbers())
        kept = of_strata["quantity"].isin(["carried", "direct", "group"])
        return [pd.DataFrame(rows), of_strata[kept]]

    def estimates(self) -> pd.DataFrame:
        return self.strata.estimates()

    def by_rho(self) -> pd.DataFrame:
        return self.strata.by_rho()

    def by_prognostic_share(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "prognostic_share": share,
                "answer": IN_BRIEF[answer.kind],
                **interval_columns("added_by_marker", answer.share),
            }
            for share, answer in self.answers.items()
        )
