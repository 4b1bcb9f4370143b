"""The effects and shares of a binary marker's strata, with their sampling error."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Mask
from pylocpce.analyses.binary_marker.checks import StratumSupport, assess_stratum
from pylocpce.estimation.binary_strata import Stratum, strata_means
from pylocpce.estimation.effects import Effect
from pylocpce.estimation.mean_equation import MeanEquation
from pylocpce.inference.effects import Effects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.integration.strata import Strata
from pylocpce.nuisances.arrays import Nuisances


@dataclass(frozen=True, eq=False)
class BinaryEffects(Effects):
    odds_ratio: float
    support: list[StratumSupport]
    means: Array  # arms x strata
    shares: Array
    share_errors: Array

    def table(self) -> pd.DataFrame:
        sizes = np.array([each.effective_sizes for each in self.support]).T
        return pd.DataFrame(
            {
                **self.columns(),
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

    def _band_df(self, included: Mask) -> float:
        sizes = np.array([sum(each.effective_sizes) for each in self.support])
        return min(float(np.median(sizes[included])) - 2, self.error.rows - 1.0)


def infer_strata_effects(
    modelled: ModelledStudy,
    strata: list[Stratum],
    odds_ratio: float,
    effect: Effect,
    options: ErrorOptions,
) -> BinaryEffects:
    support = [assess_stratum(modelled, each, odds_ratio, effect) for each in strata]
    estimable, count = np.array([each.estimable for each in support]), len(strata)
    columns = strata_means(strata, odds_ratio)

    def means_and_shares(solved: Array) -> tuple[Array, Array]:
        shares = solved[-count:]
        divisor = np.where(estimable & (shares > 0), shares, np.nan)
        return solved[:-count].reshape(2, count) / divisor, shares

    def statistic(nuisances: Nuisances) -> Array:
        means, shares = means_and_shares(MeanEquation(columns, nuisances).means)
        return np.append(effect.working(means), shares)

    equation = MeanEquation(columns, modelled.nuisances)
    means, shares = means_and_shares(equation.means)

    def by_delta_method(block: Array) -> Array:
        control, treated, of_shares = np.split(block, 3, axis=1)
        of_means = np.array([control, treated]) - means[:, None] * of_shares
        slopes = effect.gradient(means) / np.where(estimable, shares, np.nan)
        of_effects = np.nan_to_num((of_means * slopes[:, None]).sum(axis=0))
        return np.hstack([of_effects, of_shares])

    working = effect.working(means)
    joint = modelled.error_of(
        np.append(working, shares),
        options,
        analytic=lambda: modelled.influence(equation).mapped(by_delta_method),
        refitted=statistic,
    )
    error = joint.mapped(lambda block: block[:, :count])
    share_errors = joint.std_error[count:] if options.method else np.nan * shares
    supported = np.array([each.fault is None for each in support])
    common = Strata.of(strata), effect, working, error, options, supported
    return BinaryEffects(*common, odds_ratio, support, means, shares, share_errors)
