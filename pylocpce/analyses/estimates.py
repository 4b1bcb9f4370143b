"""The effect in chosen strata, or over a surface of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pylocpce._arguments import number, one_of
from pylocpce._arrays import Array
from pylocpce._files import PathLike
from pylocpce._types import EffectName, ErrorMethod, KernelName, Pairs, Values
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.result import Result
from pylocpce.errors import DataError, collect_warnings
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.inference.bandwidth_path import bandwidth_path
from pylocpce.inference.local_effects import LocalEffects, infer_local_effects
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.inference.result_warnings import warn_of_unreliable_rows
from pylocpce.inference.targets import EstimatorOptions, make_target
from pylocpce.integration.strata import Strata, central_values
from pylocpce.presentation import wording
from pylocpce.scores.copula import Copula
from pylocpce.scores.families import choose_copula

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SURFACE_POINTS = 41
_MAX_COVARIANCE_STRATA = 10_000
_PRINTED = ["m1", "m0", "estimate", "std_error", "conf_low", "conf_high", "bias"]


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Result):
    """What `Fit.estimate` and `Fit.surface` return."""

    _effects: LocalEffects
    _modelled: ModelledStudy

    @property
    def bandwidth(self) -> float:
        """The bandwidth used, in the intermediate's units."""
        return self._effects.target.bandwidth

    @property
    def se_method(self) -> str | None:
        """Where the standard errors came from: "analytic", "bootstrap" or None."""
        return self._effects.options.method

    @property
    def failed_resamples(self) -> int:
        """How many bootstrap resamples could not be fitted."""
        if self.se_method != "bootstrap":
            return 0
        used = len(self._effects.require_error().matrix())
        return self._effects.options.n_boot - used

    def tidy(self) -> pd.DataFrame:
        """A row per stratum, in the order asked; docs/interface.md has the columns."""
        return self._effects.table()

    def bands(self, level: float | None = None) -> pd.DataFrame:
        """`tidy()` with band_low and band_high, which hold for all strata at once.

        Unsupported strata are left out of the band, and get NaN.
        """
        effects = self._effects
        level = effects.options.level if level is None else level
        level = number("level", level, 0, 1, strict=True)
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
        slope = effects.target.effect.slope(effects.working) + 0 * effects.std_error
        matrix = effects.require_error().covariance() * np.outer(slope, slope)
        index = pd.MultiIndex.from_frame(self.tidy()[["m1", "m0"]])
        return pd.DataFrame(matrix, index=index, columns=index)

    def contrast(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> pd.DataFrame:
        """Weighted sums of the estimates, with intervals.

        `weights` has a number per stratum, or is a list or a dict of such rows.
        """
        effects, level = self._effects, self._effects.options.level
        names, matrix = _contrast_matrix(weights, len(effects.working))
        effect, known = effects.target.effect, np.isfinite(effects.std_error)
        slope = np.where(known, effect.slope(effects.working), 0)
        error = effects.require_error().mapped(lambda b: b @ (matrix * slope).T)
        blank = np.where((matrix[:, ~known] != 0).any(axis=1), np.nan, 0)
        values = matrix[:, known] @ effect.reported(effects.working)[known] + blank
        supported = ~(matrix[:, ~effects.support.supported] != 0).any(axis=1)
        table = error.table(values, level, effect.null * matrix.sum(axis=1))
        return pd.DataFrame({"contrast": names, **table, "supported": supported})

    def bandwidth_path(self) -> pd.DataFrame:
        """The error and the bias at narrower and wider bandwidths, at a few strata."""
        return self._path.copy()

    @cached_property
    def _path(self) -> pd.DataFrame:
        with collect_warnings():  # the result has given them
            return bandwidth_path(self._modelled, self._effects)

    def plot(
        self,
        kind: Literal["auto", "heatmap", "3d", "slice", "bandwidth"] = "auto",
        *,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a "heatmap" or "3d" of a grid, a "slice", or the "bandwidth" path."""
        from pylocpce.presentation import plots

        one_of("kind", kind, ("auto", "heatmap", "3d", "slice", "bandwidth"))
        if kind == "bandwidth":
            return plots.bandwidth_path(self.bandwidth_path(), self._labels, ax)
        target = self._effects.target
        is_surface = target.strata.is_grid and min(map(len, target.strata.axes)) > 1
        if kind == "slice" or (kind == "auto" and not is_surface):
            table = self.tidy() if self.se_method is None else self.bands()
            level = self._effects.options.level
            return plots.effect_slice(table, self._labels, target.effect, level, ax)
        if not is_surface:
            raise DataError(f"kind={kind!r} needs a grid of strata: use fit.surface().")
        draw = plots.surface_3d if kind == "3d" else plots.heatmap
        return draw(self.tidy(), self._labels, target.effect, ax)

    def _title(self) -> str:
        heading = wording.heading(self._labels, self._effects.target.effect)
        return f"{heading}\n{wording.settings(self._effects)}"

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


def estimate(
    fit: FitState,
    strata: Pairs,
    *,
    rho: float | None = None,
    copula: Copula | None = None,
    kernel: KernelName = "gaussian",
    bandwidth: Bandwidth = "auto",
    debias: bool = False,
    robust: bool = False,
    effect: EffectName = "difference",
    se: ErrorMethod | None = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Estimates:
    """The effect on the outcome in strata (m1, m0), in the intermediate's units.

    Parameters
    ----------
    rho, copula
        The dependence of M1 and M0 given the covariates; give one. `rho` is the
        correlation of a Gaussian copula.
    kernel
        "gaussian", "epanechnikov" or "box".
    bandwidth
        "auto", a number in the intermediate's units, `pce.sd(0.25)`, or the
        paper's rules "optimal" and "undersmooth".
    debias
        Fit a local quadratic, which takes off the localization bias and allows a wider
        bandwidth.
    robust
        Add the influence of the law of the intermediate, so that a wrong score model
        matters only at second order. With neither, this is the paper's estimator.
    effect
        "difference"; for a binary outcome also "risk_difference", "risk_ratio"
        or "vaccine_efficacy".
    se, level, n_boot, checkpoint
        "analytic", None, or "bootstrap" with `n_boot` refits, which a
        `checkpoint` folder keeps so that an interrupted run can resume.

    >>> import pylocpce as pce
    >>> trial, roles = pce.datasets.actg175(), pce.datasets.ACTG175_ROLES
    >>> fit = pce.fit(trial, **roles, learner="linear")
    >>> result = fit.estimate([(340, 340)], rho=0, bandwidth=34).tidy()
    >>> result[["estimate", "std_error"]].round(1)
       estimate  std_error
    0      -1.2       17.6
    """
    modelled, where = fit._modelled, Strata.of(strata)
    dependence = choose_copula(rho, copula)
    estimator = EstimatorOptions(kernel, bandwidth, debias, robust, effect)
    with modelled.analysing("estimating") as notes:
        errors = modelled.error_options(se, level, n_boot, checkpoint, robust)
        target = make_target(modelled, where, dependence, estimator)
        effects = infer_local_effects(modelled, target, errors)
        warn_of_unreliable_rows([effects], modelled)
    return Estimates(modelled.study.labels, tuple(notes), effects, modelled)


def surface(
    fit: FitState,
    m1: Values | None = None,
    m0: Values | None = None,
    *,
    rho: float | None = None,
    copula: Copula | None = None,
    kernel: KernelName = "gaussian",
    bandwidth: Bandwidth = "auto",
    debias: bool = False,
    robust: bool = False,
    effect: EffectName = "difference",
    se: ErrorMethod | None = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Estimates:
    """`estimate` on the grid of all pairs, m1 slowest, with the same options.

    An axis left out has 41 values from the 5th to the 95th percentile.
    """
    default = central_values(fit._modelled.study, _SURFACE_POINTS)
    grid = Strata.grid(default if m1 is None else m1, default if m0 is None else m0)
    return estimate(
        fit,
        cast(Pairs, grid),
        rho=rho,
        copula=copula,
        kernel=kernel,
        bandwidth=bandwidth,
        debias=debias,
        robust=robust,
        effect=effect,
        se=se,
        level=level,
        n_boot=n_boot,
        checkpoint=checkpoint,
    )
