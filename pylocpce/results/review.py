"""The standard set of analyses behind the report and the command line."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pylocpce._files import PathLike, replacing
from pylocpce.errors import collect_warnings
from pylocpce.estimation.strata import Strata, axis_of, central_values, typical_strata
from pylocpce.inference.sensitivity import labelled_table
from pylocpce.presentation import report, tables, wording
from pylocpce.results.diagnostics import Diagnostics
from pylocpce.results.estimates import Estimates
from pylocpce.results.questions import listed_copulas
from pylocpce.results.sensitivity import Sensitivity
from pylocpce.results.surrogacy import Surrogacy
from pylocpce.scores.copula import Copula, is_singular

if TYPE_CHECKING:
    from pylocpce.results.fit import Fit

_RHOS = (-0.5, 0.0, 0.5)
_DIAGNOSTIC_CAPTIONS = {
    "qq": "The score model fits if the points follow the line.",
    "histogram": "The same normal scores, against the curve they should follow.",
    "overlap": "The two arms' propensities should overlap.",
    "residuals": "A bend in the residuals is a shape that the outcome model misses.",
    "comparison": "The outcome model against a second learner.",
    "support": "Patients behind each stratum, in its thinner arm (rho = 0).",
}


@dataclass(frozen=True, eq=False)
class _Section:
    """All that is estimated under one copula."""

    name: str
    verdict: Surrogacy | None
    chosen: Estimates
    surface: Estimates
    slices: list[Estimates]


@dataclass(frozen=True, eq=False)
class Review:
    fit: "Fit"
    arguments: dict[str, Any]
    sections: list[_Section]
    sensitivity: Sensitivity
    diagnostics: Diagnostics
    warnings: list[str]

    @classmethod
    def of(cls, fit: "Fit", **arguments: Any) -> "Review":
        options, study = dict(arguments), fit._fitted.study
        copulas = listed_copulas(
            options.pop("rho", None), options.pop("copula", None), _RHOS
        )
        strata = options.pop("strata", None)
        strata = typical_strata(study) if strata is None else Strata.of(strata)
        axes = [options.pop(name, None) for name in ("m1", "m0")]
        direction = options.pop("direction", 1)
        with collect_warnings() as notes:
            sections = [
                _section(fit, c, strata, axes, direction, options) for c in copulas
            ]
            swept = (
                copulas
                if len(copulas) > 1
                else [*copulas, *listed_copulas(_RHOS, None)]
            )
            distinct = [c for k, c in enumerate(swept) if c not in swept[:k]]
            sensitivity = fit.sensitivity(strata, copula=distinct, **options)
            diagnostics = fit.diagnostics()
        warnings = [*fit.warnings, *_warnings(sections, notes, diagnostics)]
        return cls(fit, arguments, sections, sensitivity, diagnostics, warnings)

    def estimates(self) -> pd.DataFrame:
        """The strata asked for, or else the surface, under each copula."""
        asked = self.arguments.get("strata") is not None
        results = [s.chosen if asked else s.surface for s in self.sections]
        table = pd.concat(
            [labelled_table(r._analysis) for r in results], ignore_index=True
        )
        labels, target = self.diagnostics._labels, results[0]._analysis.target
        return table.drop(columns=["delta1", "delta0"]).assign(
            kernel=target.kernel.name,
            debias=target.debias,
            effect=target.effect.name,
            intermediate=labels.intermediate,
            outcome=labels.outcome,
        )

    def summary(self) -> str:
        first, tests = self.sections[0].chosen, self._tests()
        parts = [repr(self.fit), wording.wrapped(self.verdict())]
        parts += [] if tests.empty else [tables.as_text(tests)]
        parts.append(first._title().splitlines()[0])
        for section in self.sections:
            settings = wording.settings(section.chosen._analysis)
            parts.append(f"{settings}\n{tables.as_text(section.chosen._printed())}")
        assumed = ["All of this assumes the following.", *self._assumptions()]
        return "\n\n".join([*parts, wording.wrapped([" ".join(assumed)])])

    def write_report(self, path: PathLike) -> None:
        provenance, labels = self.fit._provenance, self.diagnostics._labels
        page = report.render(
            labels=labels,
            arms=wording.arms(labels),
            rows=wording.rows_used(self.fit.rows),
            verdict=self.verdict(),
            tests=self._tests(),
            warnings=self.warnings,
            sections=[_section_content(section) for section in self.sections],
            sensitivity=self._sensitivity_content(),
            diagnostics=self._diagnostics_content(),
            assumptions=self._assumptions(),
            backend=provenance.backend,
            seed=provenance.seed,
            call=f"fit = {provenance.call}\n{self._call()}",
            versions=provenance.versions,
        )
        with replacing(path) as stream:
            stream.write(page)

    def _assumptions(self) -> list[str]:
        dependence = "; ".join(section.name for section in self.sections)
        return wording.assumptions(self.diagnostics._labels, dependence)

    def verdict(self) -> list[str]:
        verdicts = [s.verdict for s in self.sections if s.verdict is not None]
        if not verdicts:
            return [
                "There is no verdict: its tests need standard errors and |rho| < 1."
            ]
        caveat = list(filter(None, [verdicts[0]._caveat]))
        if len(verdicts) == 1:
            return [*verdicts[0]._findings(), *caveat]
        named = {s.name: s.verdict._verdict for s in self.sections if s.verdict}
        direction = verdicts[0]._direction
        return [*wording.joint_findings(named, verdicts[0]._labels, direction), *caveat]

    def _tests(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "copula": section.name,
                "necessity p": tables.p_value(verdict.necessity.p_value),
                "margin": verdict.necessity.margin,
                "sufficiency p": tables.p_value(verdict.sufficiency.p_value),
                "expected sign": f"{verdict.sufficiency.share_one_sided:.0%}",
                "opposite sign": f"{verdict.sufficiency.share_opposite:.0%}",
                "flatness p": tables.p_value(verdict.flatness.p_value),
            }
            for section in self.sections
            if (verdict := section.verdict) is not None
        )

    def _sensitivity_content(self) -> dict[str, Any]:
        sweep, tipping = self.sensitivity, None
        if self.sections[0].chosen.se_method is not None:
            columns = ["m1", "m0", "copula", "tips_at", "below", "above"]
            tipping = sweep.tipping_points()[columns]
        bandwidth = tables.number(sweep.tidy()["bandwidth"].iloc[0])
        caption = (
            f"Estimates and intervals as the copula varies, at bandwidth {bandwidth}."
        )
        pictures = [report.picture(partial(sweep.plot, "kendall_tau"), caption, 5.4)]
        return dict(pictures=pictures, envelope=sweep.envelope(), tipping=tipping)

    def _diagnostics_content(self) -> dict[str, Any]:
        diagnostics, first = self.diagnostics, self.sections[0]
        pictures = [
            report.picture(partial(diagnostics.plot, kind), caption)
            for kind, caption in _DIAGNOSTIC_CAPTIONS.items()
        ]
        if first.chosen._choice is not None:
            caption = f"How the bandwidth was chosen for {first.name}."
            pictures.append(
                report.picture(partial(first.chosen.plot, "bandwidth"), caption)
            )
        return dict(
            pictures=pictures,
            checks=diagnostics.tidy().drop(columns="remedy"),
            overlap=diagnostics.overlap(),
            members=diagnostics.learner_weights(),
        )

    def _call(self) -> str:
        lines = [
            f"    {name}={wording.code(v)},\n" for name, v in self.arguments.items()
        ]
        return f"fit.report(\n    'report.html',\n{''.join(lines)})"


def _section(
    fit: "Fit",
    copula: Copula,
    strata: Strata,
    axes: list[Any],
    direction: int,
    options: dict[str, Any],
) -> _Section:
    estimate = partial(fit.estimate, copula=copula, **options)
    chosen, verdict = estimate(strata), None
    if chosen.se_method is not None and not is_singular(copula):
        shared = {k: v for k, v in options.items() if k not in ("debias", "effect")}
        verdict = fit.surrogacy(copula=copula, direction=direction, **shared)
    central = central_values(fit._fitted.study, 41)
    m1 = central if axes[0] is None else axis_of("m1", axes[0])
    middle = np.median(strata.values(0))
    lines = [np.column_stack([m1, m1]), np.column_stack([m1, np.full(len(m1), middle)])]
    surface = fit.surface(*axes, copula=copula, **options)
    slices = [estimate(line) for line in lines]
    return _Section(wording.copula_name(copula), verdict, chosen, surface, slices)


def _warnings(
    sections: list[_Section], notes: list[str], diagnostics: Diagnostics
) -> list[str]:
    """Each result's own warnings under its name, and what all of them share once."""
    named = []
    for section in sections:
        results = zip(
            ("table", "surface", "verdict"),
            (section.chosen, section.surface, section.verdict),
        )
        named += [
            (f"The {what} for {section.name}", note)
            for what, result in results
            for note in (result.warnings if result else ())
        ]
    shared = [
        note for note in notes if sum(note == n for _, n in named) > len(sections)
    ]
    own = [f"{where}: {note}" for where, note in named if note not in shared]
    return [*diagnostics.warnings, *shared, *own]


def _section_content(section: _Section) -> dict[str, Any]:
    settings = wording.settings(section.surface._analysis)
    pictures = [
        report.picture(section.surface.plot, f"The estimated surface: {settings}."),
        report.picture(
            section.slices[0].plot,
            "Where the treatment changes nothing: a good surrogate shows no effect.",
        ),
        report.picture(
            section.slices[1].plot,
            "As the value under treatment rises, with that under control fixed.",
        ),
    ]
    findings = []
    if section.verdict is not None:
        findings = section.verdict._findings()
        caption = f"Behind the verdict: {wording.settings(section.verdict._analysis)}."
        pictures.insert(0, report.picture(section.verdict.plot, caption))
    return dict(
        name=section.name,
        effect=wording.effect_name(
            section.chosen._labels, section.chosen._analysis.target.effect
        ),
        findings=findings,
        pictures=pictures,
        settings=settings,
        table=section.chosen._printed(),
    )
