"""The report's findings for a yes-or-no marker."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pylocpce.analyses.binary_marker.estimates import dependence_name
from pylocpce.analyses.binary_marker.sensitivity import BinarySensitivity
from pylocpce.analyses.complier import complier_effect
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.sensitivity.arguments import sensitivity
from pylocpce.analyses.strata.estimate import estimate
from pylocpce.analyses.surrogacy.result import Surrogacy
from pylocpce.analyses.surrogacy.verdict import surrogacy
from pylocpce.errors import collect_warnings
from pylocpce.presentation import group_plots, tables, wording
from pylocpce.report.findings import MAIN_FIGURE_SIZE
from pylocpce.report.joint_verdict import JointVerdict
from pylocpce.report.odds_ratios import choose_odds_ratios
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Table, picture
from pylocpce.report.phrases import listing, with_level
from pylocpce.report.verdict_findings import VerdictFindings
from pylocpce.report.warning_log import WarningLog

_NOT_FOR_IT = (
    "m1",
    "m0",
    "rho",
    "copula",
    "reliability",
    "kernel",
    "bandwidth",
    "debias",
)
_PROGNOSTIC_SHARES = [0, 0.25, 0.5, 0.75, 1]


class BinaryMarkerFindings(VerdictFindings):
    no_verdict = "There is no verdict: its tests need standard errors."

    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        super().__init__(fit, options, log)
        name = self.labels.intermediate
        options.refuse(_NOT_FOR_IT, f"the marker {name!r} is binary")
        self._ratios = ratios = choose_odds_ratios(fit._modelled, options.odds_ratio)
        self._one_sided, self.joint = ratios.middle is None, None
        self._names = [_ratio_name(ratio) for ratio in ratios.shown]
        if options.se is not None:
            verdicts = {_link(ratio): self._verdict(ratio) for ratio in ratios.judged}
            middle = None if self._one_sided else _link(ratios.middle)
            self.joint = JointVerdict(verdicts, middle)
        # The tables mark a thin group, and the verdict warns if that leaves too few.
        asked = options.asks_for("strata", "odds_ratio")
        with log.recording(
            "the table of groups", unasked=[] if asked else ["too-little-data"]
        ):
            sweep = self._sweep(ratios.shown)
        self._table = sweep.tidy()
        errors = wording.errors_name(sweep._results[0].options)
        self._estimator = f"triply robust, {errors}"

    def _verdict(self, odds_ratio: float | None) -> Surrogacy:
        options = self.options
        assert options.se is not None
        with self.log.recording("the verdict", _link(odds_ratio)):
            return surrogacy(
                self.fit,
                odds_ratio=odds_ratio,
                direction=options.direction,
                at_least=options.at_least,
                se=options.se,
                **options.intervals,
            )

    def _sweep(
        self, odds_ratios: list[float], prognostic: list[float] | float = 0.0
    ) -> BinarySensitivity:
        options = self.options
        sweep = sensitivity(
            self.fit,
            options.strata,
            odds_ratio=odds_ratios,
            prognostic=prognostic,
            effect=options.effect,
            se=options.se,
            level=options.level,
            n_boot=options.n_boot,
            checkpoint=options.checkpoint,
        )
        assert isinstance(sweep, BinarySensitivity)
        return sweep

    def left_out(self) -> list[str]:
        return list(filter(None, [self._ratios.left_out]))

    def main_figure(self) -> Chapter:
        caption = (
            "Patients are grouped by when they would have the marker. With a good "
            "surrogate there is no effect in those who would have it in either arm or "
            "in neither. "
        )
        if not self._one_sided:
            caption += (
                "A patient is seen in one arm only, so the link between the two arms' "
                "values is assumed, as an odds ratio: 1 is no link. "
            )
        caption += f"Estimates are {self._estimator}."
        drawn = picture(self._draw, caption, MAIN_FIGURE_SIZE)
        return Chapter("The effect, by group", pictures=[drawn])

    def _draw(self, ax: Axes) -> None:
        series = [_ratio_name(ratio) for ratio in self._table["odds_ratio"]]
        table = self._table.assign(series=series)
        group_plots.by_group(table, "Odds ratio", self.labels, self.effect, ax)

    def chapters(self) -> list[Chapter]:
        shares = (
            "The estimated share of all patients in each group. Any others are in a "
            "group that is not shown."
        )
        shown = [
            *self.verdict_by_link(),
            self._effects(),
            Table(shares, self._across(shares=True)),
        ]
        if self._one_sided:
            text = (
                "All patients of one arm have the same value of the marker, so the "
                "other arm shows each patient's group and no link need be assumed."
            )
            return [
                Chapter("The groups in numbers", [text], [], shown),
                *self._traits(),
                self._compliers(),
            ]
        text = (
            "The odds ratio is the assumed link between a patient's marker under "
            "treatment and under control, beyond what the covariates explain. 1 is no "
            "link, and monotone means that the treatment never turns a yes into a no. "
            "Trust only what holds under all that are plausible."
        )
        by_link = Chapter(
            "Sensitivity to the assumed link", [text, *self.left_out()], [], shown
        )
        return [by_link, *self._traits(), self._compliers()]

    def _traits(self) -> list[Chapter]:
        if self.joint is None:
            return []
        with collect_warnings():  # the table of groups has given them
            table = self._sweep([self._ratios.middle or 1.0], _PROGNOSTIC_SHARES).tidy()
        table["series"] = [f"{share:.0%}" for share in table["prognostic"]]
        title = "Due to such traits"
        draw = partial(group_plots.by_group, table, title, self.labels, self.effect)
        caption = f"The effect in each group at each share: {self._estimator}."
        return self.unmeasured_traits(picture(draw, caption, MAIN_FIGURE_SIZE))

    def _compliers(self) -> Chapter:
        options, title = self.options, "Two estimates for those whose marker is changed"
        with collect_warnings():  # no one asked for these, so the chapter says it all
            result = complier_effect(self.fit, se=options.se, **options.intervals)
            stratum = estimate(
                self.fit,
                [(1, 0)],
                odds_ratio=math.inf,
                se=options.se,
                **options.intervals,
            )
        if self._ratios.left_out or result._averages.working[0] <= 0:
            text = (
                "The complier effect, which uses the arm as an instrument, is not "
                "given. It needs a treatment that turns enough patients' marker into a "
                "yes and no one's into a no, which these data do not show."
            )
            return Chapter("The complier effect", [text])
        cells = pd.DataFrame(
            {
                "Estimate": ["Group only if treated", "Complier effect"],
                with_level("Difference", options): [
                    tables.with_intervals(each.tidy())[0] for each in (stratum, result)
                ],
                "Assumes": [
                    "no unrecorded trait bears on both the group and the outcome",
                    "no effect in patients whose marker is unchanged",
                ],
            }
        )
        caption = (
            "The first is stratum (1, 0), and needs principal ignorability. The second "
            "uses the arm as an instrument, and needs the exclusion restriction. If "
            "they disagree, one of the two assumptions fails."
        )
        text = "Both take it that the treatment never turns a yes into a no."
        return Chapter(title, [text, *result.warnings], tables=[Table(caption, cells)])

    def folded(self) -> list[Chapter]:
        return self.tests()

    def _effects(self) -> Table:
        caption = (
            f"{self.effect_heading()}, by when a patient would have the marker: "
            f"{self._estimator}."
        )
        return Table(caption, self._across())

    def _across(self, shares: bool = False) -> pd.DataFrame:
        names = ["any" if self._one_sided else name for name in self._names]
        table = pd.DataFrame({"Odds ratio": names})
        for (m1, m0), rows in self._table.groupby(["m1", "m0"], sort=False):
            rows = rows.drop_duplicates("odds_ratio")
            table[group_plots.WHEN[int(m1), int(m0)]] = (
                [f"{share:.0%}" for share in rows["share"]]
                if shares
                else tables.with_intervals(rows)
            )
        return table

    def assumptions(self) -> list[str]:
        tried = f"odds ratio {listing(self._names)}"
        return wording.binary_assumptions(None if self._one_sided else tried)

    def terminal_tables(self) -> list[Table]:
        """One table fits the screen, unless strata or a scale were asked for."""
        by_link = self.verdict_by_link(in_full=False)
        if by_link and not self.options.asks_for("strata", "effect"):
            return by_link
        return [*by_link, self._effects()]

    def numbers(self) -> list[pd.DataFrame]:
        ratios = self._table["odds_ratio"]
        links = [_link(None if self._one_sided else ratio) for ratio in ratios]
        groups = self._table.drop(columns="conclusion").assign(
            quantity="group", link=links, effect=self.effect.name
        )
        return [*self.verdict_numbers(), groups]

    def estimates(self) -> pd.DataFrame:
        moot = self._one_sided and self.options.odds_ratio is None
        return self._table.assign(
            odds_ratio=np.nan if moot else self._table["odds_ratio"],
            effect=self.effect.name,
            intermediate=self.labels.intermediate,
            outcome=self.labels.outcome,
        )


def _link(odds_ratio: float | None) -> str:
    return dependence_name(math.nan if odds_ratio is None else odds_ratio)


def _ratio_name(odds_ratio: float) -> str:
    return "monotone" if math.isinf(odds_ratio) else f"{odds_ratio:g}"
