"""`Fit.surrogacy`: its arguments, and the steps from them to a verdict."""

from dataclasses import replace
from typing import Literal

import numpy as np

from pylocpce._arrays import Array
from pylocpce._files import PathLike
from pylocpce._types import ErrorMethod, KernelName, Values
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.surrogacy.band_tests import read_bands
from pylocpce.analyses.surrogacy.conclusion import Evidence, Interval, slope_in_change
from pylocpce.analyses.surrogacy.result import Surrogacy
from pylocpce.errors import DataError, warn
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.estimation.calibration import Calibration
from pylocpce.estimation.effects import DIFFERENCE
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.means import infer_average_effects
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.inference.result_warnings import warn_of_bias
from pylocpce.inference.targets import EstimatorOptions, checked_share, make_target
from pylocpce.integration.strata import Strata, axis_of, central_values
from pylocpce.scores.copula import Copula, is_singular
from pylocpce.scores.families import choose_copula

_GRID_POINTS = 21  # a convention: on each axis of the strata that are tested


def surrogacy(
    fit: FitState,
    m: Values | None = None,
    *,
    rho: float | None = None,
    copula: Copula | None = None,
    direction: Literal[1, -1] = 1,
    reliability: float = 1.0,
    kernel: KernelName = "gaussian",
    bandwidth: Bandwidth = "auto",
    debias: bool = True,
    robust: bool = True,
    se: ErrorMethod = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Surrogacy:
    """Judge the intermediate as a surrogate, on the grid of `m` by `m`.

    The result's `conclusion` joins the tests of causal necessity and sufficiency to the
    average effects. `m` defaults to 21 values from the 5th to the 95th percentile. Give
    `direction=-1` when a rise in the intermediate should lower the outcome, and
    `reliability`, as in `sensitivity`, when it is measured with error. It is debiased
    and robust by default, since either bias looks like a direct effect.
    """
    modelled = fit._modelled
    modelled.study.marker.require_surface("fit.surrogacy")
    dependence = choose_copula(rho, copula)
    reliability = checked_share("reliability", reliability)
    if direction not in (1, -1):
        raise DataError(
            f"direction={direction!r} must be 1 (the outcome should rise with the "
            "intermediate) or -1 (it should fall)."
        )
    axis = np.unique(
        _typical_axis(modelled, reliability) if m is None else axis_of("m", m)
    )
    if len(axis) < 2:
        raise DataError("m needs two or more distinct values of the intermediate.")
    with modelled.analysing("testing surrogacy") as notes:
        if robust is True and is_singular(dependence) and not debias:
            warn(
                "At rho = +-1 there is no robust term, so this trusts the score model."
            )
            robust = False
        estimator = EstimatorOptions(kernel, bandwidth, debias, robust)
        orthogonal = robust and reliability == 1
        errors = modelled.error_options(se, level, n_boot, checkpoint, orthogonal)
        target = make_target(modelled, Strata.grid(axis, axis), dependence, estimator)
        target = replace(target, reliability=reliability)
        effects = infer_local_effects(modelled, target, errors)
        tests = read_bands(effects, int(direction))
        averages = infer_average_effects(modelled, errors, DIFFERENCE)
        table = averages.error.table(averages.working, errors.level)
        slope = slope_in_change(effects, tests.table["share"].to_numpy())
        evidence = Evidence(
            Interval.of(table, 0), Interval.of(table, 1), slope, tests, int(direction)
        )
        warn_of_bias([effects], modelled)
    return Surrogacy(modelled.study.labels, tuple(notes), modelled, effects, evidence)


def _typical_axis(modelled: ModelledStudy, reliability: float) -> Array:
    study, nuisances = modelled.study, modelled.nuisances
    if reliability < 1:
        calibrated = Calibration.of(nuisances, reliability).apply(nuisances)
        study = replace(study, intermediate=calibrated.intermediate)
    return central_values(study, _GRID_POINTS)
