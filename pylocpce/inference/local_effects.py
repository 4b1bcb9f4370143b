"""Estimates at a set of strata, with their support, bias and sampling error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Mask
from pylocpce.errors import DataError
from pylocpce.estimation.estimator import Estimator, Target
from pylocpce.estimation.support import Support, assess_support
from pylocpce.inference.adjustments import Adjusted
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.sampling_error import SamplingError, Supremum, t_tail


@dataclass(frozen=True, eq=False)
class LocalEffects:
    target: Target  # as asked
    estimator: Estimator
    support: Support
    working: Array  # on the effect's working scale; NaN where nothing can be said
    error: SamplingError | None
    options: ErrorOptions

    @cached_property
    def std_error(self) -> Array:
        """On the working scale."""
        if self.error is None:
            return np.full(len(self.working), np.nan)
        std_error = self.error.std_error
        known = np.isfinite(self.working) & (std_error > 0)
        if self.target.effect.is_ratio:  # the log of a count has no error below one
            known &= self.support.information.events.min(axis=0) >= 1
        return np.where(known, std_error, np.nan)

    @property
    def reliable(self) -> Mask:
        return self.support.supported & np.isfinite(self.std_error)

    def require_error(self) -> SamplingError:
        if self.error is None:
            raise DataError(
                'This needs standard errors: use se="analytic" or se="bootstrap".'
            )
        return self.error

    def interval(self, critical_value: float | Array) -> tuple[Array, Array]:
        return self.target.effect.interval(
            self.working, critical_value * self.std_error
        )

    def supremum(self, included: Mask, centring: Array | None = None) -> Supremum:
        # The largest of many t statistics feels the noise of few resamples.
        resampled = self.options.method == "bootstrap"
        df = self.options.n_boot - 1.0 if resampled else np.inf
        return self.require_error().supremum(included, df, centring)

    def band(self, level: float, included: Mask) -> tuple[Array, Array]:
        """Intervals that hold together over the included strata; NaN at the others."""
        self.require_error()
        critical = np.full(len(included), np.nan)
        if included.any():
            critical[included] = self.supremum(included).critical_value(level)
        return self.interval(critical)

    def columns(self) -> dict[str, Array | Mask]:
        """Those that every table of local effects has, from estimate to supported."""
        estimator, effect = self.estimator, self.target.effect
        critical, p_value = np.nan * self.working, self.std_error
        if self.error is not None:
            critical[:] = self.error.critical_value(self.options.level)
            p_value = 2 * t_tail(self.error.df, np.abs(self.working) / self.std_error)
        low, high = self.interval(critical)
        blank = np.where(self.support.estimable, 0.0, np.nan)
        biased, debiased = map(effect.reported, estimator.with_and_without_bias)
        sizes = self.support.information.sizes
        return {
            "estimate": effect.reported(self.working),
            "std_error": np.abs(effect.slope(self.working)) * self.std_error,
            "conf_low": low,
            "conf_high": high,
            "p_value": p_value,
            "bias": biased - debiased + blank,
            "mean_treated": estimator.means[1] + blank,
            "mean_control": estimator.means[0] + blank,
            "density": np.nan_to_num(estimator.total)
            / estimator.nuisances.weights.sum(),
            "ess_treated": sizes[1],
            "ess_control": sizes[0],
            "supported": self.support.supported,
        }

    def table(self) -> pd.DataFrame:
        strata = self.target.strata
        bandwidth = np.full(len(strata), self.target.bandwidth)
        return pd.DataFrame(
            {**strata.columns(), **self.columns(), "bandwidth": bandwidth}
        )


def infer_local_effects(
    modelled: ModelledStudy, target: Target, options: ErrorOptions
) -> LocalEffects:
    modelled = modelled.for_estimates(target.is_orthogonal)
    adjusted = Adjusted.of(modelled.nuisances, target)
    estimator = adjusted.estimator
    support = assess_support(estimator, modelled.study)
    working = np.where(support.estimable, estimator.working, np.nan)
    error = None
    if options.method == "analytic":
        error = adjusted.analytic_error(modelled)
    elif options.method == "bootstrap":
        error = modelled.bootstrap(
            lambda refit: Adjusted.of(refit, target).estimator.working, working, options
        )
    error = error and error.with_df(support.information.df)
    return LocalEffects(target, estimator, support, working, error, options)
