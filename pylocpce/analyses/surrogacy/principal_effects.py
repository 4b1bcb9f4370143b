"""What a verdict needs from the analysis of one kind of marker."""

from collections.abc import Callable
from dataclasses import dataclass

from pylocpce._arrays import Array
from pylocpce.inference.effects import StratumEffects
from pylocpce.inference.sampling_error import SamplingError
from pylocpce.integration.strata import Strata


@dataclass(frozen=True, eq=False)
class EffectsByChange:
    """All of it rests on principal ignorability."""

    effects: StratumEffects
    share: Array  # of all patients, in each stratum
    direct: float  # the effect among those with M1 = M0; NaN if the data cannot say
    direct_error: SamplingError

    @property
    def change(self) -> Array:
        assert isinstance(self.effects.strata, Strata)
        return self.effects.strata.change


@dataclass(frozen=True, eq=False)
class SurrogacyEstimates:
    """The estimates behind a verdict, and how they were made."""

    assumed: EffectsByChange
    # The same at a prognostic share of 1; None where ignorability cannot fail.
    only_prognostic: Callable[[], EffectsByChange] | None
    settings: str
    bandwidth: float = float("nan")
    reliability: float = 1.0
    obstacle: str | None = None  # why there can be no verdict, and the remedy
    marker_mean: str = "the marker"  # what its average effect is on
