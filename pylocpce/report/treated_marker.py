"""The report's findings for a marker that only the treated have, as with a vaccine."""

import numpy as np
import pandas as pd

from pylocpce.analyses.curve import curve
from pylocpce.analyses.fit_state import FitState
from pylocpce.presentation import tables, wording
from pylocpce.presentation.labels import marker_name, outcome_name
from pylocpce.report.findings import MAIN_FIGURE_SIZE, Findings
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Headline, Table, picture
from pylocpce.report.phrases import capitalized, listing
from pylocpce.report.warning_log import WarningLog

_NOT_FOR_IT = (
    "strata",
    "m0",
    "rho",
    "copula",
    "odds_ratio",
    "direction",
    "at_least",
    "reliability",
)
_ROWS_SHOWN = 6


class TreatedMarkerFindings(Findings):
    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        super().__init__(fit, options, log)
        name = self.labels.intermediate
        options.refuse(_NOT_FOR_IT, f"only the treated have the marker {name!r}")
        unasked = (
            [] if options.asks_for("m1", "kernel", "bandwidth") else ["too-little-data"]
        )
        with log.recording("the curve", unasked=unasked):
            self._curve = curve(
                fit,
                options.m1,
                kernel=options.kernel,
                bandwidth=options.bandwidth,
                debias=True,
                robust=True,
                effect=options.effect,
                se=options.se,
                level=options.level,
                n_boot=options.n_boot,
                checkpoint=options.checkpoint,
            )
        self._table = self._curve.tidy().sort_values("m1")
        self._settings = wording.settings(self._curve._effects)

    def question(self) -> str:
        outcome, marker = outcome_name(self.labels), marker_name(self.labels)
        return f"Does the effect on {outcome} vary with {marker}?"

    def headline(self) -> Headline:
        text = (
            "Only the treated have the marker, so the report gives the effect at each "
            "level of it, and no verdict on it as a surrogate."
        )
        return Headline(
            "none", "The effect by level of the marker", [f"{self._ends()} {text}"]
        )

    def _ends(self) -> str:
        known = self._table[self._table["supported"] & self._table["estimate"].notna()]
        if known.empty:
            return "There are too few data to estimate the effect at any level."
        ends = known.iloc[sorted({0, len(known) - 1})]
        values = "; ".join(
            f"{value} at a level of {level}"
            for value, level in zip(tables.with_intervals(ends), self._levels(ends))
        )
        heading = self.effect_heading()
        text = f"{heading}: {values} (debiased and robust)."
        if len(ends) > 1:
            text += " These are the lowest and highest levels that have enough data."
        if len(ends) > 1 and self.options.se is not None:
            weights = np.zeros(len(self._table))
            weights[ends.index] = -1, 1
            (difference,) = tables.with_intervals(self._curve.contrast(weights))
            text += f" They differ by {difference}."
        if not (thin := self._at_limits().query("not supported")).empty:
            levels = listing([f"{m:.4g}" for m in thin["m1"]])
            text += f" There are too few data at the assay's limit ({levels})."
        return text

    def _at_limits(self) -> pd.DataFrame:
        return self._table[self._table["m1"].isin(self.study.marker.limits)]

    def _levels(self, rows: pd.DataFrame) -> list[str]:
        limits = self.study.marker.limits
        return [f"{m:.4g}" + ", the assay's limit" * (m in limits) for m in rows["m1"]]

    def main_figure(self) -> Chapter:
        caption = (
            "Patients who would reach this level if treated, compared with "
            "themselves untreated. A pointwise interval holds for one level, and the "
            f"simultaneous band for all at once. {capitalized(self._settings)}."
        )
        drawn = picture(self._curve.plot, caption, MAIN_FIGURE_SIZE)
        return Chapter("The effect, by the marker under treatment", pictures=[drawn])

    def caveats(self) -> Chapter:
        text = (
            "No control has the marker, so the curve assumes that, among patients with"
            " the same covariates, those who would reach a high level would have"
            " done no better or worse untreated. If hardier patients respond more, the"
            " curve can slope though the marker does nothing. The trial cannot test"
            " this."
        )
        return Chapter("What the curve rests on", [text])

    def chapters(self) -> list[Chapter]:
        return [Chapter("The curve in numbers", tables=self.terminal_tables())]

    def assumptions(self) -> list[str]:
        return [
            wording.RANDOMIZED,
            (
                "Given the covariates, the marker that a patient would have under"
                " treatment says nothing about their mean outcome under control. The"
                " data cannot test this."
            ),
            (
                "The statistical models: the propensity model or the outcome model is"
                " right, and the marker's score model is nearly so."
            ),
        ]

    def terminal_tables(self) -> list[Table]:
        known = self._table[self._table["supported"]]
        limits, rows = self._at_limits().index, self._table if known.empty else known
        others = rows.index[~rows.index.isin(limits)]
        count = min(len(others), _ROWS_SHOWN - len(limits))
        spread = np.linspace(0, len(others) - 1, count).round().astype(int)
        rows = self._table[self._table.index.isin([*limits, *others[spread]])]
        cells = pd.DataFrame(
            {
                "Marker under treatment": self._levels(rows),
                "Effect": tables.with_intervals(rows),
            }
        )
        caption = (
            f"{self.effect_heading()}: {self._settings}. Of "
            f"{len(self._table)} levels examined, {len(known)} have enough data."
        )
        return [Table(caption, cells)]

    def numbers(self) -> list[pd.DataFrame]:
        return [self._table.assign(quantity="curve", effect=self.effect.name)]

    def estimates(self) -> pd.DataFrame:
        target = self._curve._effects.target
        return self._curve.tidy().assign(
            kernel=target.kernel.name,
            debias=target.debias,
            effect=target.effect.name,
            intermediate=self.labels.intermediate,
            outcome=self.labels.outcome,
            robust=target.robust,
        )
