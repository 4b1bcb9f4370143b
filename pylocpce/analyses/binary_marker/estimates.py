"""The effects in a binary marker's strata, as users see them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pylocpce._arguments import number
from pylocpce.analyses.binary_marker.effects import StrataEffects
from pylocpce.analyses.contrasts import contrast_matrix
from pylocpce.analyses.result import Result
from pylocpce.data.study import Labels
from pylocpce.estimation.effects import Effect
from pylocpce.presentation.labels import arms, effect_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED = ["m1", "m0", "estimate", "std_error", "conf_low", "conf_high", "share"]


@dataclass(frozen=True, repr=False, eq=False)
class BinaryEstimates(Result):
    """What `Fit.estimate` returns for a binary marker."""

    _effects: StrataEffects

    @property
    def se_method(self) -> str | None:
        """Where the standard errors came from: "analytic", "bootstrap" or None."""
        return self._effects.options.method

    @property
    def failed_resamples(self) -> int:
        """How many bootstrap resamples could not be fitted."""
        if self.se_method != "bootstrap":
            return 0
        return self._effects.options.n_boot - len(
            self._effects.require_error().matrix()
        )

    def tidy(self) -> pd.DataFrame:
        """A row per stratum, in the order asked, with its `share` of all patients."""
        return self._effects.table()

    def bands(self, level: float | None = None) -> pd.DataFrame:
        """`tidy()` with band_low and band_high, which hold for all strata at once.

        Unsupported strata are left out of the band, and get NaN.
        """
        effects, error = self._effects, self._effects.require_error()
        level = effects.options.level if level is None else level
        level = number("level", level, 0, 1, strict=True)
        included = effects.supported & np.isfinite(effects.std_error)
        critical = np.full(len(included), np.nan)
        if included.any():
            # The largest t statistic feels the noise in the standard errors.
            sizes = np.array([sum(each.effective_sizes) for each in effects.support])
            df = min(np.median(sizes[included]) - 2, len(error.matrix()) - 1)
            critical[included] = error.supremum(included, df).critical_value(level)
        low, high = effects.effect.interval(
            effects.working, critical * effects.std_error
        )
        return self.tidy().assign(band_low=low, band_high=high)

    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates, with the strata (m1, m0) on both axes."""
        slope, index = self._slope, pd.MultiIndex.from_frame(self.tidy()[["m1", "m0"]])
        matrix = self._effects.require_error().covariance() * np.outer(slope, slope)
        return pd.DataFrame(matrix, index=index, columns=index)

    def contrast(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> pd.DataFrame:
        """Weighted sums of the estimates, with intervals.

        `weights` has a number per stratum, or is a list or a dict of such rows.
        """
        effects, effect = self._effects, self._effects.effect
        names, matrix = contrast_matrix(weights, len(effects.strata))
        slopes = matrix * np.nan_to_num(self._slope)
        error = effects.require_error().mapped(lambda block: block @ slopes.T)
        terms = matrix * (effect.reported(effects.working) + 0 * self._slope)
        values = np.where(matrix != 0, terms, 0).sum(axis=1)
        null = effect.null * matrix.sum(axis=1)
        table = error.table(values, effects.options.level, null)
        supported = ((matrix == 0) | effects.supported).all(axis=1)
        return pd.DataFrame({"contrast": names, **table, "supported": supported})

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Each stratum's estimate, with its pointwise and simultaneous intervals."""
        from pylocpce.presentation import plots

        table, effects = (
            self.tidy() if self.se_method is None else self.bands(),
            self._effects,
        )
        level = effects.options.level
        return plots.effect_slice(table, self._labels, effects.effect, level, ax)

    @property
    def _slope(self) -> np.ndarray:
        """Of the reported scale in the working one; NaN without a standard error."""
        effects = self._effects
        return effects.effect.slope(effects.working) + 0 * effects.std_error

    def _title(self) -> str:
        effects, options = self._effects, self._effects.options
        dependence = f"odds ratio {effects.odds_ratio:g}"
        if math.isinf(effects.odds_ratio):
            dependence = "monotonicity"
        elif math.isnan(effects.odds_ratio):
            dependence = "one-sided noncompliance"
        errors = "no standard errors"
        if options.method is not None:
            errors = f"{options.method} {100 * options.level:g}% intervals"
        return f"{heading(self._labels, effects.effect)}\n{dependence}, {errors}"

    def _printed(self) -> pd.DataFrame:
        return self.tidy()[[*_PRINTED, "supported"]]


def heading(labels: Labels, effect: Effect) -> str:
    assert labels.marker_levels is not None
    return (
        f"{effect_name(labels, effect)} ({arms(labels)}), by whether "
        f"{labels.intermediate} = {labels.marker_levels[1]} under treatment (m1) and "
        "control (m0)"
    )
