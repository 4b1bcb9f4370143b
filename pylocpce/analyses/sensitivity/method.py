"""`Fit.sensitivity`: its arguments, and the sweep that they ask for."""

from collections.abc import Iterable
from dataclasses import asdict, replace

import pandas as pd

from pylocpce._arguments import listed, number
from pylocpce._files import PathLike
from pylocpce._types import EffectName, ErrorMethod, KernelName, Pairs
from pylocpce.analyses.binary_marker.method import sweep_binary
from pylocpce.analyses.binary_marker.sensitivity import BinarySensitivity
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.marker_options import refuse_for_binary, refuse_odds_ratio
from pylocpce.analyses.sensitivity.result import Sensitivity
from pylocpce.analyses.sensitivity.sweep import Departures, Sweep, labelled_table
from pylocpce.errors import DataError
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.result_warnings import warn_of_unreliable_rows
from pylocpce.inference.targets import (
    EstimatorOptions,
    checked_share,
    make_target,
    require_two_markers,
)
from pylocpce.integration.strata import Strata, typical_strata
from pylocpce.scores.copula import Copula, is_singular
from pylocpce.scores.families import listed_copulas

_DEFAULT_RHOS = (-0.8, -0.5, 0.0, 0.5, 0.8)


def sensitivity(
    fit: FitState,
    strata: Pairs | None = None,
    *,
    rho: float | Iterable[float] | None = None,
    copula: Copula | Iterable[Copula] | None = None,
    odds_ratio: float | Iterable[float] | None = None,
    bandwidth: Bandwidth | Iterable[Bandwidth] = "auto",
    delta1: float | Iterable[float] = 0.0,
    delta0: float | Iterable[float] = 0.0,
    prognostic: float | Iterable[float] = 0.0,
    reliability: float | Iterable[float] = 1.0,
    kernel: KernelName = "gaussian",
    debias: bool = False,
    robust: bool = False,
    effect: EffectName = "difference",
    se: ErrorMethod | None = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Sensitivity | BinarySensitivity:
    """`estimate` for every combination of the values given, with no refit.

    Parameters
    ----------
    strata
        By default five at the intermediate's quartiles.
    rho, copula
        They add up to one list, by default rho = -0.8, -0.5, 0, 0.5 and 0.8.
    odds_ratio
        Takes their place for a binary marker; by default from 0.5 to infinity.
    delta1, delta0
        Break weak principal ignorability: each is the change in that arm's mean outcome
        per unit of the other arm's intermediate.
    prognostic
        Breaks it on a scale from 0 to 1: the share of the intermediate's association
        with the outcome that is due to unmeasured traits. See `benchmark`.
    reliability
        The share of the intermediate's variance within an arm that is not measurement
        error. Below 1, strata and `rho` are those of the calibrated intermediate.
    """
    modelled, study = fit._modelled, fit._modelled.study
    estimator = EstimatorOptions(kernel, "auto", debias, robust, effect)
    departures = _departures(delta1, delta0, prognostic, reliability)
    if study.marker_kind == "binary":
        swept = {
            n: v for n, v in asdict(departures).items() if v != getattr(Departures(), n)
        }
        if not isinstance(bandwidth, str) or bandwidth != "auto":
            swept["bandwidth"] = bandwidth
        refuse_for_binary(study, estimator, rho=rho, copula=copula, **swept)
        errors = modelled.error_options(se, level, n_boot, checkpoint, orthogonal=True)
        return sweep_binary(modelled, strata, odds_ratio, effect, errors)
    require_two_markers(study, "fit.sensitivity")
    refuse_odds_ratio(study, odds_ratio)
    copulas = listed_copulas(rho, copula, _DEFAULT_RHOS)
    if any(departures.prognostic) and any(map(is_singular, copulas)):
        raise DataError(
            "prognostic= needs |rho| < 1: at +-1 one arm's marker fixes the other's, "
            "so principal ignorability cannot fail. Give a value such as rho=0.95."
        )
    where = typical_strata(study) if strata is None else Strata.of(strata)
    with modelled.analysing("sweeping") as notes:
        orthogonal = robust and min(departures.reliability) == 1
        errors = modelled.error_options(se, level, n_boot, checkpoint, orthogonal)
        targets = [
            target
            for each in copulas
            for width in listed("bandwidth", bandwidth)
            for target in departures.applied_to(
                make_target(modelled, where, each, replace(estimator, bandwidth=width))
            )
        ]
        results = [infer_local_effects(modelled, target, errors) for target in targets]
        warn_of_unreliable_rows(results, modelled)
    table = pd.concat(dict(enumerate(map(labelled_table, results))))
    sweep = Sweep(modelled, replace(errors, checkpoint=None), targets, table)
    return Sensitivity(study.labels, tuple(notes), sweep)


def _departures(
    delta1: object, delta0: object, prognostic: object, reliability: object
) -> Departures:
    departures = Departures(
        [number("delta1", value) for value in listed("delta1", delta1)],
        [number("delta0", value) for value in listed("delta0", delta0)],
        [
            checked_share("prognostic", value)
            for value in listed("prognostic", prognostic)
        ],
        [
            checked_share("reliability", value)
            for value in listed("reliability", reliability)
        ],
    )
    if any(departures.prognostic) and any(departures.delta1 + departures.delta0):
        raise DataError(
            "prognostic= sets delta1= and delta0= itself. Give the share or the deltas."
        )
    return departures
