"""A report: its analyses, and the page, table and terminal summary made of them."""

import textwrap
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from pylocpce._files import PathLike, replacing
from pylocpce._progress import showing_progress
from pylocpce.analyses.average_effects import average_effects
from pylocpce.analyses.diagnostics.run_checks import diagnostics
from pylocpce.analyses.fit_state import FitState, describe_fit
from pylocpce.data.kinds.endpoints import Endpoint, Event, FollowUp
from pylocpce.data.kinds.lookup import for_kind
from pylocpce.data.kinds.markers import (
    BinaryMarker,
    Marker,
    TreatedOnlyMarker,
    TruncatingMarker,
)
from pylocpce.data.names import plural
from pylocpce.errors import Notice
from pylocpce.presentation import tables
from pylocpce.presentation.labels import arms, printable, rows_used
from pylocpce.report import common_chapters, data_by_arm, page
from pylocpce.report.binary_marker import BinaryMarkerFindings
from pylocpce.report.findings import Findings
from pylocpce.report.first_screen import first_screen
from pylocpce.report.graded_marker import continuous_or_graded
from pylocpce.report.options import ReportOptions
from pylocpce.report.phrases import assumptions_on_loss, caveats_on_design
from pylocpce.report.survivors import SurvivorFindings
from pylocpce.report.treated_marker import TreatedMarkerFindings
from pylocpce.report.warning_log import WarningLog

_FINDINGS: dict[type, Callable[[FitState, ReportOptions, WarningLog], Findings]] = {
    Marker: continuous_or_graded,
    TreatedOnlyMarker: TreatedMarkerFindings,
    BinaryMarker: BinaryMarkerFindings,
    TruncatingMarker: SurvivorFindings,
}
_DATA_BY_ARM: dict[type, type[data_by_arm.Means]] = {
    Endpoint: data_by_arm.Means,
    Event: data_by_arm.Events,
    FollowUp: data_by_arm.TimesToEvent,
}
_WIDTH, _TERMINAL_ROWS = 88, 6


class Report:
    def __init__(self, fit: FitState, options: ReportOptions, remark: str = "") -> None:
        """`remark` is what a reader must know of the patients, beside their number."""
        self._fit, self._options, self._remark = fit, options, remark
        self._study, self.log = fit._modelled.study, WarningLog()
        with showing_progress("analysing", fit._modelled.refits.progress):
            with self.log.recording("the average effects"):
                self._averages = result = average_effects(
                    fit, effect=options.effect, se=options.se, **options.intervals
                )
            self.averages = common_chapters.averages(result, self._study, options)
            findings = for_kind(_FINDINGS, self._study.marker)
            self._findings = findings(fit, options, self.log)
            self.headline = self._findings.headline()
            caveats = self._findings.caveats()
            paragraphs = [*caveats_on_design(self._study), *caveats.paragraphs]
            self.caveats = replace(caveats, paragraphs=paragraphs)
            with self.log.recording("the diagnostics"):
                self.diagnostics = diagnostics(fit)

    def warnings(self) -> list[Notice]:
        """The fit's, and one of each kind from the analyses made so far."""
        return list(
            dict.fromkeys([*self._fit._provenance.warnings, *self.log.messages()])
        )

    def estimates(self) -> pd.DataFrame:
        """The rows of estimates.csv, which can need analyses that the page does not."""
        with showing_progress("estimating", self._fit._modelled.refits.progress):
            return self._findings.estimates()

    def numbers(self) -> pd.DataFrame:
        """The rows of summary.csv."""
        return first_screen(self._averages, self._findings.numbers())

    def write(self, path: PathLike) -> None:
        text = page.render(self._page())
        with replacing(path) as stream:
            stream.write(text)

    def summary(self, in_full: bool = True) -> str:
        """For one screen of a terminal.

        If not `in_full`, it leaves out the tables of strata and copulas.
        """
        lines = [*describe_fit(self._fit).splitlines(), *filter(None, [self._remark])]
        answer = [f"{self.headline.words}.", *self.headline.paragraphs]
        (averages,) = self.averages.tables
        blocks = [
            "\n".join(map(_filled, lines)),
            *(_filled(text) for text in self._fit._provenance.discrepancies),
            "\n".join(_filled(text) for text in answer),
            _as_text(
                page.Table(f"{self.averages.title}. {averages.caption}", averages.cells)
            ),
            *map(_as_text, self._findings.terminal_tables() * in_full),
            "\n".join(_filled(text) for text in self.caveats.paragraphs),
        ]
        count = len(self.warnings())
        notes = f" and {plural(count, 'warning')}" * bool(count)
        blocks[-1] += f"\nRead the assumptions{notes} in report.html."
        return printable("\n\n".join(blocks))

    def _page(self) -> page.Page:
        study, findings, made = self._study, self._findings, self._fit._provenance
        labels = study.labels
        covariates = ", ".join(map(labels.text, labels.covariates)) or "none"
        versions = ", ".join(f"{name} {v}" for name, v in made.versions.items())
        return page.Page(
            title=findings.question(),
            subtitle=f"{arms(labels)}. {rows_used(study.counts)}. {self._remark}",
            discrepancies=made.discrepancies,
            headline=self.headline,
            averages=self.averages,
            main_figure=findings.main_figure(),
            caveats=self.caveats,
            warnings=self.warnings(),
            chapters=[
                for_kind(_DATA_BY_ARM, study.endpoint)(study).chapter(),
                *findings.chapters(),
                common_chapters.model_checks(self.diagnostics, study),
            ],
            assumptions=[*findings.assumptions(), *assumptions_on_loss(study)],
            folded=[
                *findings.folded(),
                common_chapters.model_tables(self.diagnostics, study),
            ],
            provenance=[
                f"Covariates: {covariates}. Learner: {made.backend}. "
                f"Seed: {made.seed}.",
                f"Fitted with {versions}.",
            ],
            call=f"import pylocpce as pce\n\nfit = {made.call}\n{self._options.call()}",
        )


def _filled(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def _as_text(table: page.Table) -> str:
    cells, more = table.cells.head(_TERMINAL_ROWS), len(table.cells) - _TERMINAL_ROWS
    lines = [_filled(table.caption), tables.as_columns(cells, _WIDTH)]
    return "\n".join(lines + [f"... and {more:,} more in the files"] * (more > 0))
