"""The report's findings for a marker with too few grades to count as continuous.

It has no curve and no surface: they would show effects where no patient is.
"""

import pandas as pd

from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.on_a_grid import too_few_grades
from pylocpce.errors import warn
from pylocpce.presentation.wording import RANDOMIZED
from pylocpce.report.continuous_marker import ContinuousMarkerFindings
from pylocpce.report.copula_analyses import CopulaAnalyses
from pylocpce.report.findings import Findings
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Headline, Table
from pylocpce.report.verdict_findings import VerdictFindings
from pylocpce.report.warning_log import WarningLog


def continuous_or_graded(
    fit: FitState, options: ReportOptions, log: WarningLog
) -> Findings:
    if too_few_grades(fit._modelled):
        return GradedMarkerFindings(fit, options, log)
    return ContinuousMarkerFindings(fit, options, log)


class GradedMarkerFindings(VerdictFindings):
    joint = None

    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        super().__init__(fit, options, log)
        self._analyses = CopulaAnalyses(fit, options, log)
        self.no_verdict = str(self._analyses.obstacle)
        with log.recording("the verdict"):
            warn("few-grades", self.no_verdict)

    def headline(self) -> Headline:
        words = (
            "The marker has too few grades to be judged: inconclusive as a surrogate"
        )
        return Headline("inconclusive", words, [self.no_verdict])

    def main_figure(self) -> Chapter:
        text = (
            "A curve or a surface would show effects between the grades, where no "
            "patient is. The comparison of arms holds, and so do the data by arm."
        )
        return Chapter("Why there is no curve", [text])

    def caveats(self) -> Chapter:
        return Chapter("What one trial can show", [sentences.ONE_TRIAL])

    def chapters(self) -> list[Chapter]:
        return []

    def assumptions(self) -> list[str]:
        return [RANDOMIZED]

    def terminal_tables(self) -> list[Table]:
        return []

    def numbers(self) -> list[pd.DataFrame]:
        row = dict(quantity="conclusion", link="all", conclusion="inconclusive")
        return [pd.DataFrame([row])]

    def estimates(self) -> pd.DataFrame:
        return self._analyses.estimates()
