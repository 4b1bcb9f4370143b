"""The report's findings for an outcome that is cut short, as by death."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pylocpce.analyses.binary_marker.by_odds_ratio import DEFAULT_ODDS_RATIOS
from pylocpce.analyses.binary_marker.estimates import dependence_name
from pylocpce.analyses.binary_marker.sensitivity import BinarySensitivity
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.sensitivity.arguments import sensitivity
from pylocpce.data.kinds.markers import TruncatingMarker
from pylocpce.errors import collect_warnings
from pylocpce.presentation import tables, wording
from pylocpce.presentation.labels import marker_name, outcome_name
from pylocpce.report.findings import MAIN_FIGURE_SIZE, Findings
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Headline, Table, picture
from pylocpce.report.warning_log import WarningLog

_NOT_FOR_IT = "m1 m0 rho copula direction at_least reliability kernel bandwidth debias"
_DELTAS = np.array([-0.5, -0.25, 0, 0.25, 0.5])  # a convention: in the outcome's SDs


class SurvivorFindings(Findings):
    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        super().__init__(fit, options, log)
        study, marker = self.study, self.study.marker
        assert isinstance(marker, TruncatingMarker)
        options.refuse(_NOT_FOR_IT.split(), f"{marker.name!r} cuts the outcome short")
        self._marker = marker
        self._alive = f"{marker_name(self.labels)} = {marker.levels[marker.alive]}"
        control, treated = (
            np.average(
                study.intermediate, weights=study.weights * (study.treatment == z)
            )
            for z in (0, 1)
        )
        self._denies_monotonicity = options.odds_ratio is None and bool(
            treated < control
        )
        ratios = options.odds_ratio
        if ratios is None:
            ratios = [
                r for r in DEFAULT_ODDS_RATIOS if r < math.inf or treated >= control
            ]
        with log.recording("the effect in the always-survivors"):
            self._sweep = self._swept(odds_ratio=ratios)
        self._table = self._sweep.tidy()
        self._heading = self.effect_heading()
        self._errors = wording.errors_name(self._sweep._results[0].options)

    def _swept(self, **settings: Any) -> BinarySensitivity:
        options = self.options
        sweep = sensitivity(
            self.fit,
            options.strata,
            effect=options.effect,
            se=options.se,
            **options.intervals,
            **settings,
        )
        assert isinstance(sweep, BinarySensitivity)
        return sweep

    def question(self) -> str:
        return (
            f"What is the effect on {outcome_name(self.labels)} in patients who would "
            f"have {self._alive} in either arm?"
        )

    def headline(self) -> Headline:
        who = (
            f"The outcome exists only for patients with {self._alive}, here called "
            "survivors. The two arms' survivors may be different kinds of patient, so "
            "the report compares only the always-survivors: those who would survive "
            "in either arm. There is no average effect on the outcome, and no verdict "
            "on a surrogate."
        )
        return Headline(
            "none", "The effect in the always-survivors", [self._finding(), who]
        )

    def _finding(self) -> str:
        rows = self._table[self._table["supported"]]
        if rows.empty:
            return "There are too few data to estimate it."
        ends = rows.sort_values("estimate").iloc[sorted({0, len(rows) - 1})]
        values = " to ".join(
            f"{value} under {dependence_name(ratio)}"
            for value, ratio in zip(tables.with_intervals(ends), ends["odds_ratio"])
        )
        found, text = set(rows["conclusion"]), f"{self._heading}: {values}."
        if self.options.se is None:
            return text
        if len(found) > 1:
            return f"{text} Whether an effect is shown depends on the odds ratio."
        if found == {"inconclusive"}:
            return f"{text} No effect is shown, which does not rule one out."
        return f"{text} An effect is shown at each odds ratio that could be assessed."

    def main_figure(self) -> Chapter:
        caption = (
            "No patient is seen in both arms, so the link between surviving in one and "
            "in the other is assumed, as an odds ratio given the covariates: 1 is no "
            f"link, and monotone means that {self._marker.monotonicity}."
        )
        drawn = picture(self._draw, caption, MAIN_FIGURE_SIZE)
        return Chapter("The effect, by the assumed link", pictures=[drawn])

    def _draw(self, ax: Axes) -> None:
        self._sweep.plot(ax=ax)

    def caveats(self) -> Chapter:
        text = (
            "No one can tell which survivors would have died in the other arm. Given "
            "the covariates, they are taken to have the same mean outcome as the "
            "always-survivors. If they are frailer, the estimate is unfair to the arm "
            "that keeps more of them alive. The trial cannot test this. Read the "
            "effect together with that on survival."
        )
        return Chapter("What this rests on", [text])

    def chapters(self) -> list[Chapter]:
        left_out = (
            f"Monotonicity, that {self._marker.monotonicity}, is left out, as the "
            "arms' shares point the other way. For the reverse, exchange the codes."
        )
        return [
            Chapter(
                "Sensitivity to the assumed link",
                [left_out] * self._denies_monotonicity,
                tables=self.terminal_tables(),
            ),
            Chapter("Sensitivity to unrecorded traits", tables=[self._by_gap()]),
        ]

    def _by_gap(self) -> Table:
        known = self.study.take(np.flatnonzero(self.study.outcome_known))
        spread = np.sqrt(np.cov(known.outcome, aweights=known.weights))
        ratio = self._table["odds_ratio"].iloc[(len(self._table) - 1) // 2]
        gaps, sign = spread * _DELTAS, 2 * self._marker.alive - 1
        cells = pd.DataFrame({"Gap": [tables.number(gap) for gap in gaps]})
        for heading, delta in (("Treated", "delta1"), ("Control", "delta0")):
            with collect_warnings():  # the main sweep has given them
                swept = self._swept(odds_ratio=ratio, **{delta: sign * gaps})
            cells[f"If in the {heading.lower()} arm"] = tables.with_intervals(
                swept.tidy()
            )
        caption = (
            f"{self._heading}, under {dependence_name(ratio)}, if in one arm the "
            "always-survivors' mean outcome exceeds by this gap that of like patients "
            "who survive in that arm alone. The gaps reach half a standard deviation."
        )
        return Table(caption, cells)

    def assumptions(self) -> list[str]:
        return [
            wording.RANDOMIZED,
            (
                "Principal ignorability: given the covariates, whether a survivor "
                "would also have survived in the other arm says nothing about their "
                "mean outcome. The data cannot test this."
            ),
            (
                "The odds ratio between surviving under treatment and under control, "
                "given the covariates, is one of those tried. The data cannot test "
                "this either."
            ),
            (
                "The statistical models: two of the propensity model, the survivors' "
                "outcome model and the model of survival are right. At a finite odds "
                "ratio the last must be one of them."
            ),
        ]

    def terminal_tables(self) -> list[Table]:
        rows = self._table
        cells = pd.DataFrame(
            {
                "Link": [dependence_name(ratio) for ratio in rows["odds_ratio"]],
                "Effect": tables.with_intervals(rows),
                "Share of all patients": [f"{share:.0%}" for share in rows["share"]],
            }
        )
        caption = (
            f"{self._heading} in the always-survivors: triply robust, {self._errors}."
        )
        return [Table(caption, cells)]

    def numbers(self) -> list[pd.DataFrame]:
        links = [dependence_name(ratio) for ratio in self._table["odds_ratio"]]
        table = self._table.drop(columns="conclusion")
        return [table.assign(quantity="group", link=links, effect=self.effect.name)]

    def estimates(self) -> pd.DataFrame:
        labels = self.labels
        return self._table.assign(
            effect=self.effect.name,
            intermediate=labels.intermediate,
            outcome=labels.outcome,
        )
