"""Estimates at a set of strata, with their support, bias and sampling error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pylocpce._arguments import flag, one_of
from pylocpce._arrays import Array, Mask
from pylocpce._types import EffectName, KernelName
from pylocpce.errors import DataError
from pylocpce.estimation.bandwidth import Bandwidth, given_bandwidth
from pylocpce.estimation.effects import EFFECTS
from pylocpce.estimation.estimator import Estimator, Target
from pylocpce.estimation.support import Support, assess_support
from pylocpce.inference.analytic import analytic_error
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.sampling_error import SamplingError, Supremum
from pylocpce.inference.selector import Choice, choose_bandwidth
from pylocpce.integration.kernels import KERNELS
from pylocpce.integration.strata import Strata
from pylocpce.scores.copula import Copula, is_singular


@dataclass(frozen=True)
class EstimatorOptions:
    """The user's choice of estimator, as given; `Fit.estimate` describes each."""

    kernel: KernelName = "gaussian"
    bandwidth: Bandwidth = "auto"
    debias: bool = False
    effect: EffectName = "difference"


def make_target(
    modelled: ModelledStudy, strata: Strata, copula: Copula, options: EstimatorOptions
) -> tuple[Target, Choice | None]:
    """The user's arguments checked, with the bandwidth as a number."""
    shape = KERNELS[one_of("kernel", options.kernel, KERNELS)]
    scale = EFFECTS[one_of("effect", options.effect, EFFECTS)]
    debias = flag("debias", options.debias)
    if scale.name != "difference" and not modelled.study.binary:
        raise DataError(
            f"effect={scale.name!r} needs a binary outcome, but column "
            f"{modelled.study.labels.outcome!r} has more than two values. Use "
            'effect="difference".'
        )
    if debias and is_singular(copula):
        raise DataError(
            "debias=True needs strata with a density, and at rho = +-1 they have none. "
            "Use debias=False, or a value such as rho=0.95."
        )
    width, choice = given_bandwidth(options.bandwidth, modelled.study), None
    if width is None:
        choice = choose_bandwidth(modelled, copula, shape, debias)
        width = choice.bandwidth
    errs = modelled.rough_outcome or (choice is not None and choice.found_drift)
    return (
        Target(strata, copula, width, shape, debias, scale, errs_locally=errs),
        choice,
    )


@dataclass(frozen=True, eq=False)
class LocalEffects:
    estimator: Estimator
    support: Support
    working: Array  # on the effect's working scale; NaN where nothing can be said
    error: SamplingError | None
    options: ErrorOptions

    @property
    def target(self) -> Target:
        return self.estimator.target

    @cached_property
    def std_error(self) -> Array:
        """On the working scale."""
        if self.error is None:
            return np.full(len(self.working), np.nan)
        std_error = self.error.std_error
        return np.where(np.isfinite(self.working) & (std_error > 0), std_error, np.nan)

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
        # The largest of many t statistics feels the noise in their standard errors.
        df = np.median(self.support.effective_sizes.sum(axis=0)[included]) - 2
        if self.options.method == "bootstrap":
            df = min(df, self.options.n_boot - 1)
        return self.require_error().supremum(included, float(df), centring)

    def band(self, level: float, included: Mask) -> tuple[Array, Array]:
        """Intervals that hold together over the included strata; NaN at the others."""
        self.require_error()
        critical = (
            self.supremum(included).critical_value(level) if included.any() else np.nan
        )
        return self.interval(np.where(included, critical, np.nan))

    def table(self) -> pd.DataFrame:
        estimator, effect, strata = (
            self.estimator,
            self.target.effect,
            self.target.strata,
        )
        critical, p_value = np.nan, self.std_error
        if self.error is not None:
            critical = self.error.critical_value(self.options.level)
            p_value = self.error.table(self.working, self.options.level)["p_value"]
        low, high = self.interval(critical)
        blank = np.where(self.support.estimable, 0.0, np.nan)
        biased, debiased = map(effect.reported, estimator.with_and_without_bias)
        total = np.nan_to_num(estimator.smoothed.total)
        return pd.DataFrame(
            {
                "m1": strata.values(1),
                "m0": strata.values(0),
                "estimate": effect.reported(self.working),
                "std_error": np.abs(effect.slope(self.working)) * self.std_error,
                "conf_low": low,
                "conf_high": high,
                "p_value": p_value,
                "bias": biased - debiased + blank,
                "mean_treated": estimator.means[1] + blank,
                "mean_control": estimator.means[0] + blank,
                "density": total / estimator.nuisances.weights.sum(),
                "ess_treated": self.support.effective_sizes[1],
                "ess_control": self.support.effective_sizes[0],
                "supported": self.support.supported,
                "bandwidth": self.target.bandwidth,
            }
        )


def infer_local_effects(
    modelled: ModelledStudy, target: Target, options: ErrorOptions
) -> LocalEffects:
    estimator = Estimator(modelled.nuisances, target)
    support = assess_support(estimator)
    working = np.where(support.estimable, estimator.working, np.nan)
    error = None
    if options.method == "analytic":
        error = analytic_error(modelled, estimator)
    elif options.method == "bootstrap":
        error = modelled.bootstrap(
            lambda nuisances: Estimator(nuisances, target).working, working, options
        )
    return LocalEffects(estimator, support, working, error, options)
