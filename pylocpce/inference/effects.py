"""Effects in a set of strata, with their intervals and bands, for any marker."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pylocpce._arrays import Array, Mask
from pylocpce.estimation.effects import EffectScale
from pylocpce.inference.modelled import ErrorOptions
from pylocpce.inference.sampling_error import SamplingError, Supremum
from pylocpce.integration.strata import Levels, Strata


@dataclass(frozen=True, eq=False)
class StratumEffects(ABC):
    strata: Strata | Levels
    effect: EffectScale
    working: Array  # on the effect's working scale; NaN where nothing can be said
    error: SamplingError
    options: ErrorOptions
    supported: Mask

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """A row per stratum, which starts with `columns`."""

    @cached_property
    def std_error(self) -> Array:
        """On the working scale."""
        std_error = self.error.std_error
        known = np.isfinite(self.working) & (std_error > 0) & self._has_error()
        return np.where(known, std_error, np.nan)

    @property
    def reliable(self) -> Mask:
        return self.supported & np.isfinite(self.std_error)

    def require_error(self) -> SamplingError:
        self.options.require()
        return self.error

    def interval(self, critical_value: float | Array) -> tuple[Array, Array]:
        return self.effect.interval(self.working, critical_value * self.std_error)

    def supremum(self, included: Mask, centring: Array | None = None) -> Supremum:
        error = self.require_error()
        return error.supremum(included, self._band_df(included), centring)

    def band(self, level: float, included: Mask) -> tuple[Array, Array]:
        """Intervals that hold together over the included strata; NaN at the others."""
        self.options.require()
        critical = np.full(len(included), np.nan)
        if included.any():
            critical[included] = self.supremum(included).critical_value(level)
        return self.interval(critical)

    def columns(self) -> dict[str, Array]:
        effect, working, error = self.effect, self.working, self.error
        low, high = self.interval(error.critical_value(self.options.level))
        return {
            **self.strata.columns(),
            "estimate": effect.reported(working),
            "std_error": np.abs(effect.slope(working)) * self.std_error,
            "conf_low": low,
            "conf_high": high,
            "p_value": error.p_value(working / self.std_error),
        }

    def _has_error(self) -> Mask | bool:
        return True

    def _band_df(self, included: Mask) -> float:
        """The largest of many t statistics feels the noise in their standard errors."""
        return (self.options.resamples or np.inf) - 1.0
