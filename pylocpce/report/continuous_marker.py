"""The report's findings for a marker that is continuous in both arms."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.mediation import mediation
from pylocpce.analyses.surrogacy import sentences
from pylocpce.estimation.target import Target
from pylocpce.presentation import curve_plots, plots, style, tables, wording
from pylocpce.presentation.labels import effect_name, outcome_name
from pylocpce.report import joint_verdict
from pylocpce.report.copula_analyses import CopulaAnalyses, Estimated
from pylocpce.report.findings import MAIN_FIGURE_SIZE, Findings
from pylocpce.report.options import ReportOptions
from pylocpce.report.page import Chapter, Headline, Table, picture
from pylocpce.report.phrases import capitalized, with_level
from pylocpce.report.warning_log import WarningLog


class ContinuousMarkerFindings(Findings):
    def __init__(self, fit: FitState, options: ReportOptions, log: WarningLog) -> None:
        super().__init__(fit, options, log)
        self._analyses = analyses = CopulaAnalyses(fit, options, log)
        self._verdicts, self._curves = analyses.verdicts, analyses.curves
        self._asked, self._guarded = analyses.asked_strata, analyses.guarded_strata
        self._surfaces = analyses.surfaces
        with log.recording("the mediation analysis"):
            self._mediation = mediation(fit, se=options.se, **options.intervals)
        self._m, self._y = self.labels.intermediate, outcome_name(self.labels)

    def question(self) -> str:
        return f"Does the effect on {self._y} follow the effect on {self._m}?"

    def headline(self) -> Headline:
        unjudged = [
            name for name in self._analyses.copulas if name not in self._verdicts
        ]
        return joint_verdict.headline(self._verdicts, unjudged)

    def main_figure(self) -> Chapter:
        title = f"The effect, by how much the treatment changes {self._m}"
        if not self._curves:
            return Chapter(title, ["There is no such curve at rho = ±1."])
        lines = {name: curve.tidy() for name, curve in self._curves.items()}
        if not any(line["supported"].any() for line in lines.values()):
            return Chapter(title, ["There are too few data to draw this curve."])
        target = self._curves[self._analyses.middle]._effects.target
        shading = f"Shading: {100 * self.options.level:g}% intervals, point by point. "
        measured = "; the marker as measured" * (self.options.reliability < 1)
        caption = (
            f"With a good surrogate there is no effect where {self._m} is unchanged"
            " (0), "
            "and more effect with more change. A patient is seen in one arm only, so "
            f"the link between their two values of {self._m} must be assumed: each"
            " line "
            "is one assumption, and rho is a correlation. "
            f"{shading * (self.options.se is not None)}"
            f"{capitalized(_estimator(target))}{measured}."
        )
        draw = partial(curve_plots.overlaid, lines, self.study, self.effect)
        return Chapter(title, pictures=[picture(draw, caption, MAIN_FIGURE_SIZE)])

    def caveats(self) -> Chapter:
        paragraphs = [sentences.one_trial(self.labels)]
        if self._verdicts:
            middle = self._analyses.middle
            paragraphs.insert(0, joint_verdict.fragility(middle, self._verdicts))
        return Chapter("How fragile is this?", paragraphs)

    def chapters(self) -> list[Chapter]:
        return [self._surface_row(), self._sensitivity()]

    def folded(self) -> list[Chapter]:
        return [*self._tests(), self._all_strata(), self._mediated()]

    def assumptions(self) -> list[str]:
        return wording.assumptions(self.labels, "; ".join(self._analyses.copulas))

    def terminal_tables(self) -> list[Table]:
        shown = []
        if self._verdicts:
            caption = f"{self._slope_meaning()} Debiased and robust."
            shown.append(
                Table(caption, joint_verdict.table(self._verdicts).iloc[:, :4])
            )
        if self.options.strata is not None or not self._verdicts:
            name = self._analyses.middle
            heading = with_level(effect_name(self.labels, self.effect), self.options)
            shown.append(Table(f"{heading} for {name}:", self._side_by_side(name)))
        return shown

    def estimates(self) -> pd.DataFrame:
        return self._analyses.estimates()

    def _surface_row(self) -> Chapter:
        surfaces = self._surfaces
        scale = plots.shared_scale((s.table for s in surfaces.values()), self.effect)
        text = (
            f"A stratum (m1, m0) is the patients whose {self._m} would be m1 under"
            " treatment and m0 under control. On the dashed line the treatment leaves"
            f" {self._m} unchanged, so a good surrogate is white there. Grey strata"
            " have too few data."
        )
        if any("band_low" in each.table for each in surfaces.values()):
            text += (
                " A dot marks a stratum where an effect is shown, allowing for the "
                "number of strata examined."
            )
        pictures = [
            picture(
                partial(self._draw_surface, each, scale),
                f"{name}: {_estimator(each.target)}.",
                (3.9, 3.6),
            )
            for name, each in surfaces.items()
        ]
        key = picture(
            partial(plots.colour_key, scale, self.labels, self.effect),
            "The colour scale of all the surfaces.",
            (4.4, 0.85),
        )
        return Chapter("The effect in each stratum", [text], pictures, key=key)

    def _draw_surface(self, surface: Estimated, scale: Normalize, ax: Axes) -> None:
        plots.heatmap(surface.table, self.labels, self.effect, ax, scale)

    def _sensitivity(self) -> Chapter:
        text = (
            f"A copula is the assumed link between a patient's {self._m} under"
            " treatment and under control, beyond what the covariates explain. The"
            " data cannot choose one, so trust only what holds under all that are"
            " plausible."
        )
        shown, sweep = [], self._analyses.sweep
        if self._verdicts:
            caption = (
                "The conclusion under each copula, by the debiased and robust"
                f" estimator. {self._slope_meaning()} The last three columns are shares"
                " of all patients: those in the strata assessed, and where such an"
                " effect is shown."
            )
            shown.append(Table(caption, joint_verdict.table(self._verdicts)))
        estimator = _estimator(sweep._sweep.targets[0])
        across = self._strata_columns().assign(
            **{
                name: tables.with_intervals(e.table)
                for name, e in self._guarded.items()
            }
        )
        heading = with_level(effect_name(self.labels, self.effect), self.options)
        shown.append(Table(f"{heading} in chosen strata: {estimator}.", across))
        pictures = []
        if len(across) <= len(style.PALETTE) and sweep.tidy()["supported"].any():
            caption = (
                "The chosen strata as the link grows stronger. Kendall's tau is a rank "
                f"correlation. {capitalized(estimator)}."
            )
            pictures = [
                picture(partial(sweep.plot, "kendall_tau"), caption, MAIN_FIGURE_SIZE)
            ]
        return Chapter("Sensitivity to the assumed link", [text], pictures, shown)

    def _slope_meaning(self) -> str:
        return (
            f"The {with_level('slope', self.options)} is the change in the effect on "
            f"{self._y} for each unit of effect on {self._m}."
        )

    def _tests(self) -> list[Chapter]:
        if not self._verdicts:
            return []
        paragraphs = [
            "Causal necessity means no effect on the outcome without one on the marker."
            " Causal sufficiency means that an effect on the marker always brings one"
            " on the outcome. The tests use differences, on a grid over the middle 90%"
            " of the marker."
        ]
        for verdict in self._verdicts.values():
            found = sentences.findings(verdict._evidence, self.labels)
            paragraphs.append(
                " ".join([f"For {verdict._evidence.basis.settings}:", *found])
            )
        return [Chapter("The tests behind the conclusion", paragraphs)]

    def _all_strata(self) -> Chapter:
        columns = [
            "m1",
            "m0",
            "estimate",
            "std_error",
            "conf_low",
            "conf_high",
            "bias",
            "supported",
        ]
        text = (
            f"{effect_name(self.labels, self.effect)}, by the estimator that the call"
            " names. The column bias estimates what smoothing over the bandwidth adds"
            " to a kernel estimate; a debiased estimate has had it taken off."
        )
        shown = [
            Table(f"{name}: {_estimator(each.target)}.", each.table[columns])
            for name, each in self._asked.items()
        ]
        return Chapter("Estimates in the chosen strata", [text], tables=shown)

    def _mediated(self) -> Chapter:
        result = self._mediation
        table = Table(result._title().replace("\n", ": ") + ".", result._printed())
        notes = [note.removesuffix(" See fit.surrogacy().") for note in result._notes()]
        return Chapter("Mediation and the proportion explained", notes, tables=[table])

    def _side_by_side(self, name: str) -> pd.DataFrame:
        results = filter(None, [self._asked[name], self._guarded.get(name)])
        return self._strata_columns().assign(
            **{
                _estimator_name(e.target): tables.with_intervals(e.table)
                for e in results
            }
        )

    def _strata_columns(self) -> pd.DataFrame:
        return pd.DataFrame(self._analyses.strata.columns())


def _estimator_name(target: Target) -> str:
    reliability = f", reliability {target.reliability:g}" * (target.reliability < 1)
    return wording.estimator_name(target) + reliability


def _estimator(target: Target) -> str:
    bandwidth = f"bandwidth {tables.number(target.bandwidth)}"
    return ", ".join(
        [_estimator_name(target), bandwidth, *wording.replaced_law(target)]
    )
