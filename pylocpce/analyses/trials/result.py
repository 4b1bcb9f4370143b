"""The model across trials, as users see it."""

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
from pylocpce.presentation import tables, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNDERSTOOD = 60


@dataclass(frozen=True)
class Ratio(Interval):
    """An interval of ratios, which says so when it is printed."""

    scale: str

    @property
    def sign(self) -> int:
        return int(self.conf_low > 1) - int(self.conf_high < 1)


@dataclass(frozen=True, repr=False, eq=False)
class AcrossTrials(Result):
    """What `pce.across_trials` and `pce.across_effects` return.

    Estimates are posterior medians. With under five comparisons they are None.
    """

    _comparisons: Comparisons
    _evidence: TrialLevelEvidence | None
    _level: float
    # Under each correlation of errors that was assumed, if the table gave none.
    _assumed: dict[float, TrialLevelEvidence]

    @classmethod
    def _of(
        cls, found: dict[float | None, Comparisons], level: float, notes: list[Notice]
    ) -> "AcrossTrials":
        lead, models = list(found.values())[-1], {}
        if len(lead.names) >= FEWEST_COMPARISONS:
            models = {
                key: TrialLevelEvidence(each, Posterior.of(each.trials), level)
                for key, each in found.items()
            }
        evidence = min(models.values(), key=_how_favourable, default=None)
        lead = evidence.comparisons if evidence else lead
        assumed = {key: each for key, each in models.items() if key is not None}
        return cls(lead.labels, tuple(notes), lead, evidence, level, assumed)

    @property
    def correlation(self) -> Interval | None:
        """Of the true effects on the marker and on the outcome."""
        return self._evidence.correlation if self._evidence else None

    @property
    def r_squared(self) -> Interval | None:
        """The trial-level R²: the square of `correlation`, with its own interval."""
        return self._evidence.r_squared if self._evidence else None

    @property
    def naive_r_squared(self) -> float | None:
        """Of a weighted line through the estimates, as most reviews report it.

        It takes the estimates' correlated errors for a relation of the true effects.
        """
        return self._comparisons.naive()[0] ** 2 if self._evidence else None

    @property
    def rank_correlation(self) -> Interval | None:
        """Kendall's tau of marker and outcome among the patients of one arm and trial.

        It counts the pairs whose order is known, so it allows for censoring. A table
        of published effects has none.
        """
        return self._comparisons.rank_correlation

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
        """The least effect on the marker that predicts one on the outcome, if any.

        It is the surrogate threshold effect, and a ratio if the marker's effects are.
        Only the sign that large effects predict counts. `summary()` tells of the other.
        """
        found = self._evidence.threshold if self._evidence else None
        return None if found is None else self._comparisons.marker.shown(found)

    @property
    def left_out(self) -> pd.DataFrame:
        """The comparisons that could not be fitted, each with the reason."""
        return self._comparisons.left_out.copy()

    def tidy(self) -> pd.DataFrame:
        """A row for each comparison: both effects, their errors and their correlation.

        A ratio is given as its logarithm. The errors are the comparison's own, unless
        it is too small to have any.
        """
        return self._comparisons.table()

    def by_correlation(self) -> pd.DataFrame:
        """For a table with no correlation of errors: the results under each tried."""
        if not self._assumed:
            raise DataError("No correlation of the errors had to be assumed here.")
        return sentences.by_correlation(self._assumed)

    def predict(self, marker: float, marker_se: float = 0) -> Interval:
        """A new treatment's true effect on the outcome, from that on the marker.

        Parameters
        ----------
        marker : float
            The effect on the marker, as a ratio if the trials' are ratios.
        marker_se : float, default 0
            Its standard error, which for a ratio is that of the logarithm.

        Returns
        -------
        Interval
            Its estimate, conf_low and conf_high, as ratios if the trials' are.

        Examples
        --------
        >>> import pylocpce as pce
        >>> table = dict(
        ...     marker=[0.1, 0.4, 0.5, 0.9, 1.2, 1.5], marker_se=[0.1] * 6,
        ...     outcome=[0.1, 0.1, 0.3, 0.5, 0.5, 0.8], outcome_se=[0.1] * 6,
        ...     correlation=[0.5] * 6,
        ... )
        >>> round(pce.across_effects(table).predict(1.0).estimate, 1)
        0.5
        """
        evidence, names = self._model("A prediction"), self._comparisons
        marker_se = number("marker_se", marker_se, 0)
        if names.marker.ratio:
            working = float(np.log(number("marker", marker, 0, strict=True)))
        else:
            working = number("marker", marker)
        seen = self.tidy()["marker"]
        if not seen.min() <= working <= seen.max():
            low, high = map(names.marker.shown, (seen.min(), seen.max()))
            warn(
                "outside-trials-range",
                f"marker={marker:g} is outside the trials' effects ({low:.3g} to "
                f"{high:.3g}), so the prediction extends the line.",
                marker=marker,
                low=low,
                high=high,
            )
        found, scale = evidence.predict(working, marker_se), names.outcome
        if scale.ratio is None:
            return found
        ends = found.estimate, found.conf_low, found.conf_high
        estimate, low, high = map(scale.shown, ends)
        return Ratio(estimate, low, high, scale.ratio)

    def leave_one_out(self) -> pd.DataFrame:
        """Each estimate on the outcome, predicted from its marker and the other trials.

        The intervals include that estimate's own sampling error. A ratio is given as
        its logarithm.
        """
        return self._model("Leaving one out").leave_one_out.copy()

    def summary(self) -> str:
        """What the trials show, in plain words."""
        text = wording.wrapped(self._paragraphs())
        if not self._comparisons.is_published:
            return text
        understood = sentences.as_intervals(self._comparisons, self._level)
        shown = tables.as_text(understood, _MOST_UNDERSTOOD)
        return f"{text}\n\nThe table was understood as follows.\n{shown}"

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """A bubble for each comparison, and the band of a new trial's true effect.

        The band spans the true effects on the marker that are likely, and no effect.
        """
        from pylocpce.presentation.trial_plots import bubbles

        table, names = self.tidy(), self._comparisons
        band = self._evidence.band() if self._evidence else None
        threshold = self._evidence.threshold if self._evidence else None
        axes = [(s.effect, s.ratio is not None) for s in (names.marker, names.outcome)]
        return bubbles(table, band, threshold, axes, ax)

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
        logs = ", with ratios as logarithms" * bool(
            names.marker.ratio or names.outcome.ratio
        )
        return (
            f"Effects on {names.marker.name} and on {names.outcome.name}{logs}\n"
            f"{sentences.counted(names)}{level}"
        )

    def _paragraphs(self) -> list[str]:
        answer = sentences.answer(self._comparisons, self._evidence, self._assumed)
        return [*answer, *sentences.what_follows(self._evidence)]

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.summary()}"

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(text)}</p>" for text in self._paragraphs())
        return super()._repr_html_() + notes


def _how_favourable(evidence: TrialLevelEvidence) -> float:
    """The limit of the correlation that is nearer the opposite of what is seen."""
    found = evidence.correlation
    return -found.conf_high if evidence.comparisons.naive()[0] < 0 else found.conf_low
