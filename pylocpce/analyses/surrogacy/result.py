"""The evaluation of a surrogate, as users see it."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from pylocpce.analyses.result import Result
from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.band_tests import (
    Flatness,
    Necessity,
    Sufficiency,
    Verdict,
)
from pylocpce.inference.local_effects import LocalEffects
from pylocpce.presentation import wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Surrogacy(Result):
    """What `Fit.surrogacy` returns. Printing it gives `summary()`."""

    _effects: LocalEffects
    _verdict: Verdict
    _direction: int
    _caveat: str | None

    @property
    def necessity(self) -> Necessity:
        """p_value, rejected, margin and strata, along m1 = m0."""
        return self._verdict.necessity

    @property
    def sufficiency(self) -> Sufficiency:
        """p_value, one_sided, two_sided, the shares of patients, and strata."""
        return self._verdict.sufficiency

    @property
    def flatness(self) -> Flatness:
        """p_value and rejected, for an effect that is the same in all strata."""
        return self._verdict.flatness

    @property
    def bandwidth(self) -> float:
        return self._effects.target.bandwidth

    def tidy(self) -> pd.DataFrame:
        """The grid of estimates, with band_low, band_high, share and finding."""
        return self._verdict.table.copy()

    def summary(self) -> str:
        """The findings and their assumptions in plain words."""
        return wording.wrapped(self._paragraphs())

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The surface, with a mark on each stratum whose band excludes zero."""
        from pylocpce.presentation import plots

        return plots.heatmap(self.tidy(), self._labels, self._effects.target.effect, ax)

    def _findings(self) -> list[str]:
        level = self._effects.options.level
        return sentences.findings(self._verdict, self._labels, level, self._direction)

    def _title(self) -> str:
        labels = self._labels
        return (
            f"{labels.intermediate} as a surrogate for {labels.outcome} "
            f"({wording.arms(labels)}; {wording.settings(self._effects)})"
        )

    def _paragraphs(self) -> list[str]:
        dependence = wording.copula_name(self._effects.target.copula)
        assumed = wording.assumptions(self._labels, dependence)
        return [
            self._title(),
            *self._findings(),
            *filter(None, [self._caveat]),
            *self.warnings,
            " ".join(["All of this assumes the following.", *assumed]),
        ]

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(text)}</p>" for text in self._paragraphs())
