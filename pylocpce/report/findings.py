"""What a report needs from the analyses of one kind of marker."""

from abc import ABC, abstractmethod

import pandas as pd

from pylocpce.analyses.fit_state import FitState
from pylocpce.inference.targets import effect_scale
from pylocpce.presentation.labels import the_outcome
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Headline, Table
from pylocpce.report.phrases import with_level
from pylocpce.report.warning_log import WarningLog

MAIN_FIGURE_SIZE = (5.8, 3.4)


class Findings(ABC):
    """A subclass runs its analyses when it is made, and records their warnings."""

    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        self.fit, self.options, self.log = fit, options, log
        self.study = fit._modelled.study
        self.labels = self.study.labels
        self.effect = effect_scale(options.effect, self.study)

    def effect_heading(self) -> str:
        """Of a table of effects, once the outcome has been named."""
        scale = self.effect.name.replace("_", " ").capitalize()
        name = (
            scale if self.effect.is_ratio else f"Effect on {the_outcome(self.labels)}"
        )
        return with_level(name, self.options)

    @abstractmethod
    def question(self) -> str:
        """The title of the page."""

    @abstractmethod
    def headline(self) -> Headline:
        """The answer to it."""

    @abstractmethod
    def main_figure(self) -> Chapter:
        """The one figure of the first screen."""

    @abstractmethod
    def caveats(self) -> Chapter:
        """What the answer rests on, for the first screen."""

    @abstractmethod
    def chapters(self) -> list[Chapter]:
        """Those between the data and the diagnostics."""

    def folded(self) -> list[Chapter]:
        """Details, which are hidden until asked for."""
        return []

    @abstractmethod
    def assumptions(self) -> list[str]:
        """In full, for a statistician."""

    @abstractmethod
    def terminal_tables(self) -> list[Table]:
        """Few and narrow."""

    @abstractmethod
    def numbers(self) -> list[pd.DataFrame]:
        """Its rows of summary.csv: those behind the headline and the main figure."""

    @abstractmethod
    def estimates(self) -> pd.DataFrame:
        """The rows of estimates.csv."""
