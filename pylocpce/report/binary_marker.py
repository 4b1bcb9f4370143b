"""The report's findings for a yes-or-no marker."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pylocpce.analyses.binary_marker.estimates import BinaryEstimates
from pylocpce.analyses.binary_marker.sensitivity import BinarySensitivity
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.sensitivity.arguments import sensitivity
from pylocpce.presentation import tables, wording
from pylocpce.presentation.labels import effect_name, outcome_name
from pylocpce.report.findings import MAIN_FIGURE_SIZE, Findings
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Headline, Table, picture
from pylocpce.report.phrases import RANDOMIZED, listing, with_level
from pylocpce.report.warning_log import WarningLog

_NOT_FOR_IT = (
    "m1",
    "m0",
    "rho",
    "copula",
    "direction",
    "reliability",
    "kernel",
    "bandwidth",
    "debias",
)
_WHEN = {
    (1, 0): "only if treated",
    (1, 1): "in either arm",
    (0, 0): "in neither arm",
    (0, 1): "only if untreated",
}


class BinaryMarkerFindings(Findings):
    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        super().__init__(fit, options, log)
        study, labels = self.study, self.labels
        options.refuse(_NOT_FOR_IT, f"the marker {labels.intermediate!r} is binary")
        self._m = f"{labels.intermediate} = {study.marker.levels[1]}"
        # With one value in an arm, the other arm shows each patient's stratum.
        self._one_sided = any(
            np.ptp(study.intermediate[study.treatment == arm]) == 0 for arm in (0, 1)
        )
        moot = self._one_sided and options.odds_ratio is None
        with log.recording("the table of strata"):
            sweep = sensitivity(
                fit,
                options.strata,
                odds_ratio=1.0 if moot else options.odds_ratio,
                effect=options.effect,
                se=options.se,
                level=options.level,
                n_boot=options.n_boot,
                checkpoint=options.checkpoint,
            )
        assert isinstance(sweep, BinarySensitivity)
        self._sweep, self._table = sweep, sweep.tidy()
        self._by_stratum = {
            _WHEN[int(m1), int(m0)]: rows
            for (m1, m0), rows in self._table.groupby(["m1", "m0"], sort=False)
        }
        self._ratios = [_ratio_name(r) for r in self._table["odds_ratio"].unique()]
        self._estimator = (
            f"triply robust, {wording.errors_name(sweep._results[0].options)}"
        )

    def question(self) -> str:
        return (
            f"Does the effect on {outcome_name(self.labels)} depend on what the "
            f"treatment does to {self.labels.intermediate}?"
        )

    def headline(self) -> Headline:
        groups: dict[str, list[str]] = {}
        for when, rows in self._by_stratum.items():
            groups.setdefault(self._finding(rows), []).append(when)
        found = " ".join(
            f"In patients who would have {self._m} {', or '.join(whens)}, {finding}."
            for finding, whens in groups.items()
        )
        text = (
            f"{found} No verdict on surrogacy is given for a yes-or-no marker: one that"
            " only predicts the outcome can make the groups differ too."
        )
        return Headline("none", "The effect in each group of patients", [text])

    def _finding(self, rows: pd.DataFrame) -> str:
        unknown = rows["conclusion"] == "not assessed"
        conclusions = set(rows["conclusion"][~unknown])
        if not conclusions:
            return "the effect cannot be assessed"
        if conclusions == {"inconclusive"}:
            return "no effect is shown, which does not rule one out"
        if len(conclusions) > 1:
            return "the finding depends on the odds ratio assumed"
        rises = (conclusions == {"positive"}) == (self.effect.sign > 0)
        verb = "raise" if rises else "lower"
        text = f"the treatment appears to {verb} {outcome_name(self.labels)}"
        if unknown.any():
            text += ", though at some odds ratios the effect cannot be assessed"
        return text

    def main_figure(self) -> Chapter:
        caption = (
            "A group, or stratum, (m1, m0) has m1 = 1 if its patients would have "
            f"{self._m} under treatment, and m0 = 1 if they would under control. "
            f"Estimates are {self._estimator}."
        )
        drawn = picture(self._draw, caption, MAIN_FIGURE_SIZE)
        return Chapter("The effect, by group", pictures=[drawn])

    def _draw(self, ax: Axes) -> None:
        if len(self._ratios) > 1:
            self._sweep.plot(ax=ax)
        else:
            (only,), modelled = self._sweep._results, self._sweep._modelled
            BinaryEstimates(self.labels, (), only, modelled).plot(ax=ax)

    def caveats(self) -> Chapter:
        marker = self.labels.intermediate
        paragraphs = [
            "Groups are told apart by their covariates. If they also differ in traits "
            "that were not recorded and that bear on the outcome, the effects by group "
            "are biased. The trial cannot test this."
        ]
        if not self._one_sided:
            paragraphs.append(
                "A patient is seen in one arm only, so the link between their two"
                f" values of {marker} must be assumed. It is given as an odds ratio: 1"
                " is no link, and monotone means that the treatment never turns a yes"
                f" into a no. Tried: {listing(self._ratios)}."
            )
        return Chapter("What this rests on", paragraphs)

    def chapters(self) -> list[Chapter]:
        shares = self._across(shares=True)
        shown = [
            *self.terminal_tables(),
            Table(
                (
                    "The estimated share of all patients in each group. Any others are"
                    " in a group that is not shown."
                ),
                shares,
            ),
        ]
        title = (
            "The groups in numbers"
            if self._one_sided
            else "Sensitivity to the odds ratio"
        )
        return [Chapter(title, tables=shown)]

    def _across(self, shares: bool = False) -> pd.DataFrame:
        table = pd.DataFrame(
            {"Odds ratio": ["any" if self._one_sided else r for r in self._ratios]}
        )
        for when, rows in self._by_stratum.items():
            rows = rows.drop_duplicates("odds_ratio")
            table[when] = (
                [f"{share:.0%}" for share in rows["share"]]
                if shares
                else tables.with_intervals(rows)
            )
        return table

    def assumptions(self) -> list[str]:
        marker = self.labels.intermediate
        link = (
            f"The odds ratio between a patient's {marker} under treatment and under "
            f"control, given the covariates, is known ({listing(self._ratios)}). The "
            "data cannot test this either."
        )
        return [
            RANDOMIZED,
            wording.assumptions(self.labels, "")[1],
            *[link] * (not self._one_sided),
            (
                "The statistical models: two of the propensity model, the outcome"
                f" model and the model of {marker} are right. At a finite odds ratio"
                " the last must be one of them."
            ),
        ]

    def terminal_tables(self) -> list[Table]:
        heading = with_level(effect_name(self.labels, self.effect), self.options)
        caption = (
            f"{heading}, by when a patient would have {self._m}: {self._estimator}."
        )
        return [Table(caption, self._across())]

    def estimates(self) -> pd.DataFrame:
        moot = self._one_sided and self.options.odds_ratio is None
        return self._table.assign(
            odds_ratio=np.nan if moot else self._table["odds_ratio"],
            effect=self.effect.name,
            intermediate=self.labels.intermediate,
            outcome=self.labels.outcome,
        )


def _ratio_name(odds_ratio: float) -> str:
    return "monotone" if math.isinf(odds_ratio) else f"{odds_ratio:g}"
