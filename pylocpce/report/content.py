"""The standard set of analyses behind the report and the command line."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pylocpce._files import PathLike, replacing
from pylocpce.analyses.diagnostics.method import diagnostics
from pylocpce.analyses.diagnostics.result import Diagnostics
from pylocpce.analyses.fit_state import FitState, describe_fit
from pylocpce.analyses.sensitivity.method import sensitivity
from pylocpce.analyses.sensitivity.result import Sensitivity
from pylocpce.analyses.sensitivity.sweep import labelled_table
from pylocpce.analyses.strata import method as estimates
from pylocpce.analyses.strata.result import Estimates
from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.method import surrogacy
from pylocpce.analyses.surrogacy.result import Surrogacy
from pylocpce.errors import collect_warnings
from pylocpce.integration.strata import Strata, axis_of, central_values, typical_strata
from pylocpce.presentation import tables, wording
from pylocpce.presentation.labels import rows_used
from pylocpce.report import page
from pylocpce.scores.copula import Copula, is_singular
from pylocpce.scores.families import listed_copulas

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
class ReportContent:
    fit: FitState
    arguments: dict[str, Any]
    sections: list[_Section]
    sensitivity: Sensitivity
    diagnostics: Diagnostics
    warnings: list[str]

    @classmethod
    def of(cls, fit: FitState, **arguments: Any) -> "ReportContent":
        options, study = dict(arguments), fit._modelled.study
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
                else [*copulas, *listed_copulas(None, None, _RHOS)]
            )
            distinct = [c for k, c in enumerate(swept) if c not in swept[:k]]
            sweep = sensitivity(fit, strata, copula=distinct, **options)
            checks = diagnostics(fit)
        warnings = [*fit._provenance.warnings, *_warnings(sections, notes, checks)]
        return cls(fit, arguments, sections, sweep, checks, warnings)

    def estimates(self) -> pd.DataFrame:
        """The strata asked for, or else the surface, under each copula."""
        asked = self.arguments.get("strata") is not None
        results = [s.chosen if asked else s.surface for s in self.sections]
        table = pd.concat(
            [labelled_table(r._effects) for r in results], ignore_index=True
        )
        labels, target = self.diagnostics._labels, results[0]._effects.target
        return table.drop(columns=["delta1", "delta0"]).assign(
            kernel=target.kernel.name,
            debias=target.debias,
            effect=target.effect.name,
            intermediate=labels.intermediate,
            outcome=labels.outcome,
        )

    def summary(self) -> str:
        first, tests = self.sections[0].chosen, self._tests()
        parts = [describe_fit(self.fit), wording.wrapped(self.verdict())]
        parts += [] if tests.empty else [tables.as_text(tests)]
        parts.append(first._title().splitlines()[0])
        for section in self.sections:
            settings = wording.settings(section.chosen._effects)
            parts.append(f"{settings}\n{tables.as_text(section.chosen._printed())}")
        assumed = ["All of this assumes the following.", *self._assumptions()]
        return "\n\n".join([*parts, wording.wrapped([" ".join(assumed)])])

    def write_report(self, path: PathLike) -> None:
        provenance, labels = self.fit._provenance, self.diagnostics._labels
        text = page.render(
            labels=labels,
            arms=wording.arms(labels),
            rows=rows_used(self.fit._modelled.study.counts),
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
            stream.write(text)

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
        return [
            *sentences.joint_findings(named, verdicts[0]._labels, direction),
            *caveat,
        ]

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
        pictures = [page.picture(partial(sweep.plot, "kendall_tau"), caption, 5.4)]
        return dict(pictures=pictures, envelope=sweep.envelope(), tipping=tipping)

    def _diagnostics_content(self) -> dict[str, Any]:
        diagnostics, first = self.diagnostics, self.sections[0]
        pictures = [
            page.picture(partial(diagnostics.plot, kind), caption)
            for kind, caption in _DIAGNOSTIC_CAPTIONS.items()
        ]
        if first.chosen.se_method is not None:
            caption = f"Other bandwidths, for {first.name}."
            pictures.append(
                page.picture(partial(first.chosen.plot, "bandwidth"), caption)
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
    fit: FitState,
    copula: Copula,
    strata: Strata,
    axes: list[Any],
    direction: int,
    options: dict[str, Any],
) -> _Section:
    estimate = partial(estimates.estimate, fit, copula=copula, **options)
    chosen, verdict = estimate(strata), None
    if chosen.se_method is not None and not is_singular(copula):
        shared = {
            k: v for k, v in options.items() if k not in ("debias", "robust", "effect")
        }
        verdict = surrogacy(fit, copula=copula, direction=direction, **shared)
    central = central_values(fit._modelled.study, 41)
    m1 = central if axes[0] is None else axis_of("m1", axes[0])
    middle = np.median(strata.values(0))
    lines = [np.column_stack([m1, m1]), np.column_stack([m1, np.full(len(m1), middle)])]
    surface = estimates.surface(fit, *axes, copula=copula, **options)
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
    settings = wording.settings(section.surface._effects)
    pictures = [
        page.picture(section.surface.plot, f"The estimated surface: {settings}."),
        page.picture(
            section.slices[0].plot,
            "Where the treatment changes nothing: a good surrogate shows no effect.",
        ),
        page.picture(
            section.slices[1].plot,
            "As the value under treatment rises, with that under control fixed.",
        ),
    ]
    findings = []
    if section.verdict is not None:
        findings = section.verdict._findings()
        caption = f"Behind the verdict: {wording.settings(section.verdict._effects)}."
        pictures.insert(0, page.picture(section.verdict.plot, caption))
    return dict(
        name=section.name,
        effect=wording.effect_name(
            section.chosen._labels, section.chosen._effects.target.effect
        ),
        findings=findings,
        pictures=pictures,
        settings=settings,
        table=section.chosen._printed(),
    )
