"""`Fit.surrogacy`: its arguments, and the steps from them to a verdict."""

from typing import Literal

import numpy as np

from pylocpce._files import PathLike
from pylocpce._types import ErrorMethod, KernelName, Values
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.surrogacy.band_tests import judge
from pylocpce.analyses.surrogacy.result import Surrogacy
from pylocpce.errors import DataError, warn
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.result_warnings import warn_of_bias
from pylocpce.inference.targets import EstimatorOptions, make_target
from pylocpce.integration.strata import Strata, axis_of, central_values
from pylocpce.scores.copula import Copula, is_singular
from pylocpce.scores.families import choose_copula

_GRID_POINTS = 21


def surrogacy(
    fit: FitState,
    m: Values | None = None,
    *,
    rho: float | None = None,
    copula: Copula | None = None,
    direction: Literal[1, -1] = 1,
    kernel: KernelName = "gaussian",
    bandwidth: Bandwidth = "auto",
    debias: bool = True,
    robust: bool = True,
    se: ErrorMethod = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Surrogacy:
    """Test causal necessity and sufficiency on the grid of `m` by `m`.

    `m` defaults to 21 values from the 5th to the 95th percentile. Give
    `direction=-1` when a rise in the intermediate should lower the outcome. It
    debiases by default, since localization bias looks like a direct effect.
    """
    modelled, dependence = fit._modelled, choose_copula(rho, copula)
    if direction not in (1, -1):
        raise DataError(
            f"direction={direction!r} must be 1 (the outcome should rise with the "
            "intermediate) or -1 (it should fall)."
        )
    default = central_values(modelled.study, _GRID_POINTS)
    axis = np.unique(default if m is None else axis_of("m", m))
    if len(axis) < 2:
        raise DataError("m needs two or more distinct values of the intermediate.")
    with modelled.analysing("testing surrogacy") as notes:
        if robust is True and is_singular(dependence) and not debias:
            warn(
                "At rho = +-1 there is no robust term, so this trusts the score model."
            )
            robust = False
        estimator = EstimatorOptions(kernel, bandwidth, debias, robust)
        errors = modelled.error_options(se, level, n_boot, checkpoint, robust)
        target = make_target(modelled, Strata.grid(axis, axis), dependence, estimator)
        effects = infer_local_effects(modelled, target, errors)
        verdict = judge(effects, int(direction))
        warn_of_bias([effects], modelled)
    caveat = None
    labels = modelled.study.labels
    return Surrogacy(labels, tuple(notes), effects, verdict, int(direction), caveat)
