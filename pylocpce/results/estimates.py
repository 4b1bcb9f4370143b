"""Estimates at a set of strata, as users see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pylocpce._arguments import number, one_of
from pylocpce._arrays import Array
from pylocpce.errors import DataError
from pylocpce.inference.analysis import Analysis
from pylocpce.inference.selector import Choice
from pylocpce.presentation import wording
from pylocpce.results.base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_COVARIANCE_STRATA = 10_000
_PRINTED = ["m1", "m0", "estimate", "std_error", "conf_low", "conf_high", "bias"]


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Result):
    """What `Fit.estimate` and `Fit.surface` return."""

    _analysis: Analysis
    _choice: Choice | None

    @property
    def bandwidth(self) -> float:
        """The bandwidth used, in the intermediate's units."""
        return self._analysis.target.bandwidth

    @property
    def se_method(self) -> str | None:
        """Where the standard errors came from: "analytic", "bootstrap" or None."""
        return self._analysis.options.method

    @property
    def failed_resamples(self) -> int:
        """How many bootstrap resamples could not be fitted."""
        if self.se_method != "bootstrap":
            return 0
        used = len(self._analysis.require_deviations().matrix())
        return self._analysis.options.n_boot - used

    def tidy(self) -> pd.DataFrame:
        """A row per stratum, in the order asked; docs/interface.md has the columns."""
        return self._analysis.table()

    def bands(self, level: float | None = None) -> pd.DataFrame:
        """`tidy()` with band_low and band_high, which hold for all strata at once.

        Unsupported strata are left out of the band, and get NaN.
        """
        analysis = self._analysis
        level = analysis.options.level if level is None else level
        level = number("level", level, 0, 1, strict=True)
        low, high = analysis.band(level, analysis.reliable)
        return self.tidy().assign(band_low=low, band_high=high)

    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates, with the strata (m1, m0) on both axes."""
        analysis = self._analysis
        if len(analysis.working) > _MAX_COVARIANCE_STRATA:
            raise DataError(
                f"The covariance of {len(analysis.working):,} strata is past the limit "
                f"of {_MAX_COVARIANCE_STRATA:,}. Use contrast(), or fewer strata."
            )
        slope = analysis.target.effect.slope(analysis.working) + 0 * analysis.std_error
        matrix = analysis.require_deviations().covariance() * np.outer(slope, slope)
        index = pd.MultiIndex.from_frame(self.tidy()[["m1", "m0"]])
        return pd.DataFrame(matrix, index=index, columns=index)

    def contrast(self, weights: Any) -> pd.DataFrame:
        """Weighted sums of the estimates, with intervals.

        `weights` has a number per stratum, or is a list or a dict of such rows.
        """
        analysis, level = self._analysis, self._analysis.options.level
        names, matrix = _contrast_matrix(weights, len(analysis.working))
        effect, known = analysis.target.effect, np.isfinite(analysis.std_error)
        slope = np.where(known, effect.slope(analysis.working), 0)
        deviations = analysis.require_deviations().mapped(
            lambda b: b @ (matrix * slope).T
        )
        blank = np.where((matrix[:, ~known] != 0).any(axis=1), np.nan, 0)
        values = matrix[:, known] @ effect.reported(analysis.working)[known] + blank
        supported = ~(matrix[:, ~analysis.support.supported] != 0).any(axis=1)
        table = deviations.table(values, level, effect.null * matrix.sum(axis=1))
        return pd.DataFrame({"contrast": names, **table, "supported": supported})

    def bandwidth_path(self) -> pd.DataFrame:
        """The bandwidths that "auto" tried, with their error and bias."""
        if self._choice is None:
            raise DataError('The bandwidth was given. A path needs bandwidth="auto".')
        return self._choice.path.copy()

    def plot(self, kind: str = "auto", *, ax: "Axes | None" = None) -> "Axes":
        """Draw a "heatmap" or "3d" of a grid, a "slice", or the "bandwidth" path."""
        from pylocpce.presentation import plots

        one_of("kind", kind, ("auto", "heatmap", "3d", "slice", "bandwidth"))
        if kind == "bandwidth":
            return plots.bandwidth_path(self.bandwidth_path(), self._labels, ax)
        target = self._analysis.target
        is_surface = target.strata.is_grid and min(map(len, target.strata.axes)) > 1
        if kind == "slice" or (kind == "auto" and not is_surface):
            table = self.tidy() if self.se_method is None else self.bands()
            level = self._analysis.options.level
            return plots.effect_slice(table, self._labels, target.effect, level, ax)
        if not is_surface:
            raise DataError(f"kind={kind!r} needs a grid of strata: use fit.surface().")
        draw = plots.surface_3d if kind == "3d" else plots.heatmap
        return draw(self.tidy(), self._labels, target.effect, ax)

    def _title(self) -> str:
        heading = wording.heading(self._labels, self._analysis.target.effect)
        return f"{heading}\n{wording.settings(self._analysis)}"

    def _printed(self) -> pd.DataFrame:
        return self.tidy()[[*_PRINTED, "supported"]]


def _contrast_matrix(weights: Any, count: int) -> tuple[list[str], Array]:
    named = isinstance(weights, Mapping)
    try:
        rows = list(weights.values()) if named else weights
        matrix = np.atleast_2d(np.array(rows, dtype=float))
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    if matrix.shape[1:] != (count,) or not np.isfinite(matrix).all():
        raise DataError(
            f"weights must have a finite number for each of the {count} strata, in "
            "their order, or be a list or a dict of such rows."
        )
    names = weights if named else range(1, len(matrix) + 1)
    return [str(name) for name in names], matrix
