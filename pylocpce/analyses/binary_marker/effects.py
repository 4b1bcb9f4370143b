"""The effects and shares of a binary marker's strata, with their sampling error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Mask
from pylocpce.analyses.binary_marker.checks import StratumSupport, assess_stratum
from pylocpce.analyses.binary_marker.equation import StrataEquation, Stratum
from pylocpce.errors import DataError
from pylocpce.estimation.effects import Effect
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.sampling_error import SamplingError
from pylocpce.nuisances.arrays import Nuisances


@dataclass(frozen=True, eq=False)
class StrataEffects:
    strata: list[Stratum]
    odds_ratio: float
    effect: Effect
    options: ErrorOptions
    support: list[StratumSupport]
    means: Array  # arms x strata
    shares: Array
    error: SamplingError | None  # of the effects, on their working scale
    share_errors: Array

    @property
    def working(self) -> Array:
        return self.effect.working(self.means)

    @property
    def supported(self) -> Mask:
        return np.array([each.fault is None for each in self.support])

    @cached_property
    def std_error(self) -> Array:
        """On the working scale."""
        if self.error is None:
            return np.full(len(self.strata), np.nan)
        return self.error.table(self.working, self.options.level)["std_error"]

    def require_error(self) -> SamplingError:
        if self.error is None:
            raise DataError(
                'This needs standard errors: use se="analytic" or se="bootstrap".'
            )
        return self.error

    def table(self) -> pd.DataFrame:
        working, effect, level = self.working, self.effect, self.options.level
        critical: Array | float = np.nan
        p_value = self.std_error
        if self.error is not None:
            critical = self.error.critical_value(level)
            p_value = self.error.table(working, level)["p_value"]
        low, high = effect.interval(working, critical * self.std_error)
        m1, m0 = np.array(self.strata, dtype=float).T
        sizes = np.array([each.effective_sizes for each in self.support]).T
        return pd.DataFrame(
            {
                "m1": m1,
                "m0": m0,
                "estimate": effect.reported(working),
                "std_error": np.abs(effect.slope(working)) * self.std_error,
                "conf_low": low,
                "conf_high": high,
                "p_value": p_value,
                "mean_treated": self.means[1],
                "mean_control": self.means[0],
                "share": self.shares,
                "share_std_error": self.share_errors,
                "ess_treated": sizes[1],
                "ess_control": sizes[0],
                "supported": self.supported,
                "odds_ratio": self.odds_ratio,
            }
        )


def infer_strata_effects(
    modelled: ModelledStudy,
    strata: list[Stratum],
    odds_ratio: float,
    effect: Effect,
    options: ErrorOptions,
) -> StrataEffects:
    support = [assess_stratum(modelled, each, odds_ratio, effect) for each in strata]
    estimable, count = np.array([each.estimable for each in support]), len(strata)

    def means_and_shares(solved: Array) -> tuple[Array, Array]:
        shares = solved[-count:]
        divisor = np.where(estimable & (shares > 0), shares, np.nan)
        return solved[:-count].reshape(2, count) / divisor, shares

    def statistic(nuisances: Nuisances) -> Array:
        solved = StrataEquation(nuisances, strata, odds_ratio).means
        means, shares = means_and_shares(solved)
        return np.append(effect.working(means), shares)

    equation = StrataEquation(modelled.nuisances, strata, odds_ratio)
    means, shares = means_and_shares(equation.means)

    def by_delta_method(block: Array) -> Array:
        control, treated, of_shares = np.split(block, 3, axis=1)
        of_means = np.array([control, treated]) - means[:, None] * of_shares
        slopes = effect.gradient(means) / np.where(estimable, shares, np.nan)
        of_effects = np.nan_to_num((of_means * slopes[:, None]).sum(axis=0))
        return np.hstack([of_effects, of_shares])

    joint, error, share_errors = None, None, np.full(count, np.nan)
    if options.method == "analytic":
        joint = modelled.influence([equation]).mapped(by_delta_method)
    elif options.method == "bootstrap":
        estimates = np.append(effect.working(means), shares)
        joint = modelled.bootstrap(statistic, estimates, options)
    if joint is not None:
        error = joint.mapped(lambda block: block[:, :count])
        share_errors = joint.std_error[count:]
    return StrataEffects(
        strata, odds_ratio, effect, options, support, means, shares, error, share_errors
    )
