"""From the user's choice of estimator to a checked `Target`."""

from dataclasses import dataclass

from pylocpce._arguments import flag, number, one_of
from pylocpce._spelling import argument, as_given
from pylocpce._types import EffectName, KernelName
from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.estimation.bandwidth import (
    Bandwidth,
    automatic_bandwidth,
    given_bandwidth,
)
from pylocpce.estimation.effects import EFFECTS, EffectScale
from pylocpce.estimation.target import Target
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.integration.kernels import KERNELS
from pylocpce.integration.strata import Levels, Strata
from pylocpce.scores.copula import Copula, is_singular


@dataclass(frozen=True)
class EstimatorOptions:
    """As given; `Fit.estimate` describes each."""

    kernel: KernelName = "gaussian"
    bandwidth: Bandwidth = "auto"
    debias: bool = False
    robust: bool = False
    effect: EffectName = "difference"


def make_target(
    modelled: ModelledStudy,
    strata: Strata | Levels,
    copula: Copula,
    options: EstimatorOptions,
) -> Target:
    if not isinstance(strata, Levels):
        modelled.study.marker.require_surface("A surface of strata (m1, m0)")
    kernel = KERNELS[one_of("kernel", options.kernel, KERNELS)]
    effect = effect_scale(options.effect, modelled.study)
    debias, robust = flag("debias", options.debias), flag("robust", options.robust)
    if is_singular(copula) and (debias or robust):
        name = "debias" if debias else "robust"
        raise DataError(
            f"{name}=True needs strata with a density, and at rho = +-1 they have "
            f"none. Use {name}=False, or a value such as {argument('rho', 0.95)}."
        )
    width = given_bandwidth(options.bandwidth, modelled.study)
    if width is None:
        width = automatic_bandwidth(
            modelled.nuisances, modelled.study.marker_rows, kernel, debias
        )
    law = modelled.better_law if robust else None
    return Target(strata, copula, width, kernel, debias, robust, effect, better_law=law)


def effect_scale(name: object, study: Study) -> EffectScale:
    effect = EFFECTS[one_of("effect", name, EFFECTS)]
    if effect.name != "difference" and not study.binary:
        raise DataError(
            f"{as_given('effect', effect.name)} needs a binary outcome, but column "
            f"{study.labels.outcome!r} has more than two values. Use "
            f"{argument('effect', 'difference')}."
        )
    return effect


def checked_share(name: str, value: object) -> float:
    """A prognostic share, from 0 to 1, or a reliability, which cannot be 0."""
    return number(name, value, 0.01 if name == "reliability" else 0, 1)
