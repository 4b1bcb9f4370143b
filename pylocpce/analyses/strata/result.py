"""Estimates at a set of strata, as users see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pylocpce._arguments import one_of
from pylocpce._settings import checked_level, documented
from pylocpce.analyses.contrasts import contrast_matrix
from pylocpce.analyses.result import Result
from pylocpce.errors import DataError, collect_warnings
from pylocpce.inference.bandwidth_path import bandwidth_path
from pylocpce.inference.effects import StratumEffects
from pylocpce.inference.local_effects import SmoothedEffects
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.integration.strata import Strata
from pylocpce.presentation import wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_COVARIANCE_STRATA = 10_000
_PRINTED = ["estimate", "std_error", "conf_low", "conf_high", "bias"]


@dataclass(frozen=True, repr=False, eq=False)
class StrataResult(Result):
    """What the estimates of every kind of marker offer."""

    _effects: StratumEffects
    _modelled: ModelledStudy

    @property
    def se_method(self) -> str | None:
        """Where the standard errors came from: "analytic", "bootstrap" or None."""
        return self._effects.options.method

    @property
    def failed_resamples(self) -> int:
        """How many bootstrap resamples could not be fitted."""
        asked = self._effects.options.resamples
        return asked and asked - self._effects.error.rows

    def tidy(self) -> pd.DataFrame:
        """A row per stratum, in the order asked."""
        return self._effects.table()

    @documented
    def bands(self, level: float | None = None) -> pd.DataFrame:
        """Intervals that hold for all the strata at once.

        Parameters
        ----------
        level : float, optional
            The chance that they all hold. By default it is that of the estimates.

        Returns
        -------
        DataFrame
            `tidy()` with band_low and band_high. A stratum with too few data is left
            out of the band, and gets NaN.

        Examples
        --------
        <linear_fit>
        >>> result = fit.estimate([(340, 340), (440, 340)], rho=0.5)
        >>> (result.bands()["band_low"] > 0).tolist()
        [False, True]
        """
        effects = self._effects
        level = effects.options.level if level is None else checked_level(level)
        with self._modelled.progress("finding the simultaneous band"):
            low, high = effects.band(level, effects.reliable)
        return self.tidy().assign(band_low=low, band_high=high)

    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates, with the strata (m1, m0) on both axes."""
        effects = self._effects
        if len(effects.working) > _MAX_COVARIANCE_STRATA:
            raise DataError(
                f"The covariance of {len(effects.working):,} strata is past the limit "
                f"of {_MAX_COVARIANCE_STRATA:,}. Use contrast(), or fewer strata."
            )
        slope = effects.effect.slope(effects.working) + 0 * effects.std_error
        with self._modelled.progress("summing the covariance"):
            matrix = effects.require_error().covariance() * np.outer(slope, slope)
        index = pd.MultiIndex.from_frame(pd.DataFrame(effects.strata.columns()))
        return pd.DataFrame(matrix, index=index, columns=index)

    @documented
    def contrast(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> pd.DataFrame:
        """Weighted sums of the estimates, such as the difference of two strata.

        Parameters
        ----------
        weights : list of numbers, or a list or dict of such lists
            A number for each stratum. The keys of a dict name the sums.

        Returns
        -------
        DataFrame
            A row for each sum, with its standard error and interval.

        Examples
        --------
        <linear_fit>
        >>> result = fit.estimate([(340, 340), (440, 340)], rho=0.5)
        >>> result.contrast({"rise": [-1, 1]})["estimate"].round().tolist()
        [72.0]
        """
        effects, level = self._effects, self._effects.options.level
        names, matrix = contrast_matrix(weights, len(effects.working))
        effect, known = effects.effect, np.isfinite(effects.std_error)
        slope = np.where(known, effect.slope(effects.working), 0)
        with self._modelled.progress("estimating the contrasts"):
            error = effects.require_error().mapped(lambda b: b @ (matrix * slope).T)
        blank = np.where((matrix[:, ~known] != 0).any(axis=1), np.nan, 0)
        values = matrix[:, known] @ effect.reported(effects.working)[known] + blank
        supported = ~(matrix[:, ~effects.supported] != 0).any(axis=1)
        table = error.table(values, level, effect.null * matrix.sum(axis=1))
        return pd.DataFrame({"contrast": names, **table, "supported": supported})

    def _in_words(self) -> list[str]:
        return wording.range_of_effects(self.tidy())

    def _plot_slice(self, ax: "Axes | None") -> "Axes":
        from pylocpce.presentation import plots

        table = self.tidy() if self.se_method is None else self.bands()
        effect, level = self._effects.effect, self._effects.options.level
        return plots.effect_slice(table, self._labels, effect, level, ax)


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(StrataResult):
    """What `Fit.estimate` and `Fit.surface` return."""

    _effects: SmoothedEffects

    @property
    def bandwidth(self) -> float:
        """The bandwidth used, in the intermediate's units."""
        return self._effects.target.bandwidth

    def bandwidth_path(self) -> pd.DataFrame:
        """The error and the bias at narrower and wider bandwidths, at a few strata."""
        return self._path.copy()

    @cached_property
    def _path(self) -> pd.DataFrame:
        # The result has given its warnings.
        with collect_warnings(), self._modelled.progress("trying bandwidths"):
            return bandwidth_path(self._modelled, self._effects)

    @documented
    def plot(
        self,
        kind: Literal["auto", "heatmap", "3d", "slice", "bandwidth"] = "auto",
        *,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the effects by stratum.

        Parameters
        ----------
        kind : {"auto", "heatmap", "3d", "slice", "bandwidth"}, default "auto"
            "heatmap" and "3d" need a grid of strata. "slice" draws the estimates with
            their intervals, and "bandwidth" how they change with the bandwidth. "auto"
            is a heatmap of a grid, and a slice otherwise.
        <ax>

        <drawn>

        Examples
        --------
        <linear_fit>
        >>> axis = [300, 350, 400]
        >>> fit.surface(axis, axis, rho=0.5, estimator="robust").plot().get_xlabel()
        'cd420 under control (m0)'
        """
        from pylocpce.presentation import plots

        one_of("kind", kind, ("auto", "heatmap", "3d", "slice", "bandwidth"))
        if kind == "bandwidth":
            return plots.bandwidth_path(self.bandwidth_path(), self._labels, ax)
        target = self._effects.target
        is_surface = isinstance(target.strata, Strata) and target.strata.is_surface
        if kind == "slice" or (kind == "auto" and not is_surface):
            return self._plot_slice(ax)
        if not is_surface:
            raise DataError(f"kind={kind!r} needs a grid of strata: use fit.surface().")
        if kind == "3d":
            return plots.surface_3d(self.tidy(), self._labels, target.effect, ax)
        return plots.heatmap(self.tidy(), self._labels, target.effect, ax)

    def _title(self) -> str:
        heading = wording.heading(self._labels, self._effects.target.effect)
        return heading + "\n" + wording.settings(self._effects, ",\nwith ")

    def _printed(self) -> pd.DataFrame:
        return self.tidy()[[*self._effects.strata.columns(), *_PRINTED, "supported"]]
