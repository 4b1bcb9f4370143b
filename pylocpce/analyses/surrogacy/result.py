"""The evaluation of a surrogate, as users see it."""

import html
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from pylocpce.analyses.result import Result
from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.band_tests import Flatness, Necessity, Sufficiency
from pylocpce.analyses.surrogacy.conclusion import (
    Conclusion,
    Evidence,
    Interval,
    fragility,
)
from pylocpce.errors import collect_warnings
from pylocpce.inference.local_effects import LocalEffects
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.presentation import wording
from pylocpce.scores.copula import is_singular

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Surrogacy(Result):
    """What `Fit.surrogacy` returns. Printing it gives `summary()`."""

    _modelled: ModelledStudy
    _effects: LocalEffects
    _evidence: Evidence

    @property
    def conclusion(self) -> Conclusion:
        """One of "supported", "unconfirmed", "contradicted" and "inconclusive"."""
        return self._evidence.conclusion

    @cached_property
    def fragility(self) -> float:
        """The prognostic share at which the finding is lost; NaN if there is none."""
        if is_singular(self._effects.target.copula):
            return float("nan")
        progress = self._modelled.progress("finding the fragility")
        with collect_warnings(), progress:  # the result has given its warnings
            return fragility(self._modelled, self._effects, self._evidence)

    @property
    def slope(self) -> Interval:
        """estimate, conf_low and conf_high of the effect's rise per unit of m1 - m0."""
        return self._evidence.slope

    @property
    def necessity(self) -> Necessity:
        """p_value, rejected, margin and strata, along m1 = m0."""
        return self._evidence.tests.necessity

    @property
    def sufficiency(self) -> Sufficiency:
        """p_value, one_sided, two_sided, the shares of patients, and strata."""
        return self._evidence.tests.sufficiency

    @property
    def flatness(self) -> Flatness:
        """p_value and rejected, for an effect that is the same in all strata."""
        return self._evidence.tests.flatness

    @property
    def bandwidth(self) -> float:
        return self._effects.target.bandwidth

    def tidy(self) -> pd.DataFrame:
        """The grid of estimates, with band_low, band_high, share and finding."""
        return self._evidence.tests.table.copy()

    def summary(self) -> str:
        """The findings and their assumptions in plain words."""
        return wording.wrapped(self._paragraphs())

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The surface, with a mark on each stratum whose band excludes zero."""
        from pylocpce.presentation import plots

        return plots.heatmap(self.tidy(), self._labels, self._effects.target.effect, ax)

    def _title(self) -> str:
        labels = self._labels
        return (
            f"The surface of effects on {labels.outcome} by {labels.intermediate} "
            f"({wording.arms(labels)}; {wording.settings(self._effects)}):"
        )

    def _paragraphs(self) -> list[str]:
        dependence = wording.copula_name(self._effects.target.copula)
        assumed = wording.assumptions(self._labels, dependence)
        labels, evidence, effects = self._labels, self._evidence, self._effects
        reliability = effects.target.reliability
        return [
            sentences.opening(evidence, labels, reliability),
            sentences.arms(evidence, labels, effects.options.level),
            self._title(),
            *sentences.findings(evidence, labels, effects.options.level, reliability),
            *filter(None, [sentences.fragile(evidence, labels, self.fragility)]),
            sentences.undetectable(labels),
            *self.warnings,
            " ".join(["The surface assumes the following.", *assumed]),
        ]

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(text)}</p>" for text in self._paragraphs())
