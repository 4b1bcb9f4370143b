"""What `pce.across_trials` and `pce.across_effects` return."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pylocpce._arguments import number
from pylocpce.analyses.result import Result
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.trials import sentences
from pylocpce.analyses.trials.comparisons import Comparisons
from pylocpce.analyses.trials.evidence import (
    FEWEST_COMPARISONS,
    Strength,
    TrialLevelEvidence,
)
from pylocpce.errors import DataError, Notice, warn
from pylocpce.inference.trial_posterior import Posterior
from pylocpce.presentation import wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_POINTS = 31


@dataclass(frozen=True, repr=False, eq=False)
class AcrossTrials(Result):
    """Estimates are posterior medians. With under five comparisons they are None."""

    _comparisons: Comparisons
    _evidence: TrialLevelEvidence | None

    @classmethod
    def _of(
        cls, comparisons: Comparisons, level: float, notes: list[Notice]
    ) -> "AcrossTrials":
        evidence = None
        if len(comparisons.names) >= FEWEST_COMPARISONS:
            evidence = TrialLevelEvidence(
                comparisons, Posterior.of(comparisons.trials), level
            )
        return cls(comparisons.labels, tuple(notes), comparisons, evidence)

    @property
    def correlation(self) -> Interval | None:
        """Of the true effects on the marker and on the outcome."""
        return self._evidence.correlation if self._evidence else None

    @property
    def conclusion(self) -> Strength | None:
        """The correlation's size by IQWiG's limits: "high", "low" or "unclear"."""
        return self._evidence.strength if self._evidence else None

    @property
    def slope(self) -> Interval | None:
        """Of the true effect on the outcome in that on the marker."""
        return self._evidence.slope if self._evidence else None

    @property
    def slope_within(self) -> Interval | None:
        """Among patients, given the arm, trial and covariates; not on a ratio scale."""
        return self._evidence.slope_within if self._evidence else None

    @property
    def prognostic_share(self) -> Interval | None:
        """1 - slope / slope_within, unless the latter is near zero."""
        return self._evidence.prognostic_share if self._evidence else None

    @property
    def threshold(self) -> float | None:
        """The least effect on the marker whose prediction excludes zero, if any.

        Only the sign that large effects predict counts. `summary()` tells of the other.
        """
        return self._evidence.threshold if self._evidence else None

    @property
    def left_out(self) -> pd.DataFrame:
        """The comparisons that could not be fitted, each with the reason."""
        return self._comparisons.left_out.copy()

    def tidy(self) -> pd.DataFrame:
        """A row per comparison: both effects, their errors, and those errors' link."""
        return self._comparisons.table()

    def predict(self, marker: float, marker_se: float = 0) -> Interval:
        """A new treatment's true effect on the outcome, from that on the marker."""
        evidence, seen = self._model("A prediction"), self.tidy()["marker"]
        marker, marker_se = number("marker", marker), number("marker_se", marker_se, 0)
        if not seen.min() <= marker <= seen.max():
            warn(
                "outside-trials-range",
                f"marker={marker:g} is outside the trials' effects ({seen.min():.3g} "
                f"to {seen.max():.3g}), so the prediction extends the line.",
                marker=marker,
                low=seen.min(),
                high=seen.max(),
            )
        return evidence.predict(marker, marker_se)

    def leave_one_out(self) -> pd.DataFrame:
        """Each estimate on the outcome, predicted from its marker and the other trials.

        The intervals include that estimate's own sampling error.
        """
        return self._model("Leaving one out").leave_one_out.copy()

    def summary(self) -> str:
        """What the trials show, in plain words."""
        return wording.wrapped(self._paragraphs())

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """A bubble for each comparison, and the band of a new trial's true effect."""
        from pylocpce.presentation.trial_plots import bubbles

        table, names, band = self.tidy(), self._comparisons, None
        if self._evidence is not None:
            ends = min(0, table["marker"].min()), max(0, table["marker"].max())
            along = np.linspace(*ends, _BAND_POINTS)
            band = pd.DataFrame(map(self._evidence.predict, along)).assign(marker=along)
        return bubbles(table, band, self.threshold, (names.marker, names.outcome), ax)

    def _model(self, what: str) -> TrialLevelEvidence:
        if self._evidence is None:
            raise DataError(
                f"{what} needs at least {FEWEST_COMPARISONS} comparisons, and has "
                f"{len(self._comparisons.names)}. With one trial's patients, see "
                "fit.predict_trial."
            )
        return self._evidence

    def _title(self) -> str:
        names, evidence = self._comparisons, self._evidence
        level = f"; {100 * evidence.level:g}% intervals" if evidence else ""
        return (
            f"Effects on {names.marker} and on {names.outcome}\n"
            f"{sentences.counted(names)}{level}"
        )

    def _paragraphs(self) -> list[str]:
        return sentences.paragraphs(self._comparisons, self._evidence)

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.summary()}"

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(text)}</p>" for text in self._paragraphs())
        return super()._repr_html_() + notes
