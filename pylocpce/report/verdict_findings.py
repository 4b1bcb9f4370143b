"""What the reports of continuous and yes-or-no markers share: the verdict."""

import pandas as pd

from pylocpce._arguments import number
from pylocpce._spelling import as_given
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.surrogacy import sentences
from pylocpce.errors import DataError
from pylocpce.presentation.labels import marker_in_full, outcome_name, the_outcome
from pylocpce.report.findings import Findings
from pylocpce.report.joint_verdict import JointVerdict
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Headline, Picture, Table
from pylocpce.report.phrases import with_level
from pylocpce.report.warning_log import WarningLog


class VerdictFindings(Findings):
    joint: JointVerdict | None  # a subclass sets it; None if there is no verdict
    no_verdict: str  # the reason for that

    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        super().__init__(fit, options, log)
        # Checked here too, as there may be no verdict to refuse them.
        number("at_least", options.at_least, 0, 1)
        if options.direction not in (1, -1):
            raise DataError(
                f"{as_given('direction', options.direction)} must be 1 or -1."
            )

    def left_out(self) -> list[str]:
        """Sentences on the links that have no part in the verdict."""
        return []

    def question(self) -> str:
        return (
            f"How much of the effect on {outcome_name(self.labels)} is carried by "
            f"{marker_in_full(self.labels)}?"
        )

    def headline(self) -> Headline:
        if self.joint is None:
            return Headline("none", "No verdict", [self.no_verdict])
        return self.joint.headline(self.left_out())

    def caveats(self) -> Chapter:
        fragility = [] if self.joint is None else [self.joint.fragility()]
        return Chapter("How fragile is this?", [*fragility, sentences.ONE_TRIAL])

    def verdict_numbers(self) -> list[pd.DataFrame]:
        return [] if self.joint is None else [self.joint.numbers()]

    def verdict_by_link(self, in_full: bool = True) -> list[Table]:
        if self.joint is None:
            return []
        heading, cells = with_level("The verdict", self.options), self.joint.by_link()
        if not in_full:
            return [Table(f"{heading}:", cells.iloc[:, :4])] * (len(cells) > 1)
        caption = (
            f"{heading}. The direct effect is that in {sentences.UNCHANGED}. The share "
            "is one less the direct effect over the average effect, so it passes 100% "
            "if the two have opposite signs. The slope is the change in the effect on "
            f"{the_outcome(self.labels)} for each unit of effect on the marker. The "
            "last three columns are shares of all patients: those in the strata "
            "assessed, and where such an effect is shown."
        )
        return [Table(caption, cells)]

    def unmeasured_traits(self, *pictures: Picture) -> list[Chapter]:
        if self.joint is None or (cells := self.joint.by_prognostic_share()).empty:
            return []
        text = (
            "Principal ignorability credits the marker with all of its association "
            "with the outcome, beyond what the covariates explain. Here a share of "
            "that association is put down to traits that nobody recorded. At 100% the "
            "marker only predicts the outcome, and changing it would change nothing. "
            "In Python, fit.sensitivity(prognostic=...) tries any share, and "
            "fit.benchmark gives the share that a recorded covariate explains."
        )
        under = f", for {self.joint.middle}" * (self.joint.middle is not None)
        caption = (
            f"{with_level('The verdict', self.options)} at each share{under}. It also "
            "tests each stratum, so it can be contradicted although the direct "
            "effect's interval holds zero."
        )
        shown = [Table(caption, cells)]
        said = [text, sentences.UNDETECTABLE]
        return [Chapter("Sensitivity to unrecorded traits", said, pictures, shown)]

    def tests(self) -> list[Chapter]:
        if self.joint is None:
            return []
        paragraphs = [
            "Causal necessity means no effect on the outcome without one on the marker."
            " Causal sufficiency means that an effect on the marker always brings one"
            " on the outcome. The tests use differences."
        ]
        for verdict in self.joint.verdicts.values():
            evidence = verdict._evidence
            found = sentences.findings(evidence, self.labels)
            reason = sentences.reason(evidence, self.labels)
            paragraphs.append(
                " ".join([f"For {evidence.basis.settings}:", reason, *found])
            )
        return [Chapter("The tests behind the conclusion", paragraphs)]
