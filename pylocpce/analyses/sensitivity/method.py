"""`Fit.sensitivity`: its arguments, and the sweep that they ask for."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from pylocpce._arguments import listed, number
from pylocpce._files import PathLike
from pylocpce._types import EffectName, ErrorMethod, KernelName, Pairs
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.sensitivity.result import Sensitivity
from pylocpce.analyses.sensitivity.sweep import Sweep, labelled_table, sweep_targets
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.result_warnings import warn_of_unreliable_rows
from pylocpce.inference.targets import EstimatorOptions, make_target
from pylocpce.integration.strata import Strata, typical_strata
from pylocpce.scores.copula import Copula
from pylocpce.scores.families import listed_copulas

_DEFAULT_RHOS = (-0.8, -0.5, 0.0, 0.5, 0.8)


def sensitivity(
    fit: FitState,
    strata: Pairs | None = None,
    *,
    rho: float | Iterable[float] | None = None,
    copula: Copula | Iterable[Copula] | None = None,
    bandwidth: Bandwidth | Iterable[Bandwidth] = "auto",
    delta1: float | Iterable[float] = 0.0,
    delta0: float | Iterable[float] = 0.0,
    kernel: KernelName = "gaussian",
    debias: bool = False,
    robust: bool = False,
    effect: EffectName = "difference",
    se: ErrorMethod | None = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Sensitivity:
    """`estimate` for every combination of the values given, with no refit.

    `rho` and `copula` add up to one list, by default rho = -0.8, -0.5, 0, 0.5 and
    0.8. `delta1` and `delta0` break weak principal ignorability: each is the
    change in that arm's mean outcome per unit of the other arm's intermediate.
    `strata` defaults to five at the intermediate's quartiles.
    """
    modelled, copulas = fit._modelled, listed_copulas(rho, copula, _DEFAULT_RHOS)
    where = typical_strata(modelled.study) if strata is None else Strata.of(strata)
    treated, control = (
        [number(name, value) for value in listed(name, values)]
        for name, values in (("delta1", delta1), ("delta0", delta0))
    )
    with modelled.analysing("sweeping") as notes:
        errors = modelled.error_options(se, level, n_boot, checkpoint, robust)
        bases = []
        for given in listed("bandwidth", bandwidth):
            estimator = EstimatorOptions(kernel, given, debias, robust, effect)
            bases += [make_target(modelled, where, c, estimator) for c in copulas][:1]
        targets = sweep_targets(bases, copulas, treated, control)
        results = [infer_local_effects(modelled, target, errors) for target in targets]
        warn_of_unreliable_rows(results, modelled)
    table = pd.concat(dict(enumerate(map(labelled_table, results))))
    sweep = Sweep(modelled, replace(errors, checkpoint=None), targets, table)
    return Sensitivity(modelled.study.labels, tuple(notes), sweep)
