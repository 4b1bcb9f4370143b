"""From a fit and the user's arguments to a result; `Fit` delegates to these."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pylocpce._arguments import number
from pylocpce.errors import DataError, collect_warnings, warn
from pylocpce.estimation.projection import WorkingModel
from pylocpce.estimation.strata import Strata, axis_of, central_values, typical_strata
from pylocpce.inference import diagnostics as checks
from pylocpce.inference import sensitivity as sweeps
from pylocpce.inference.analysis import analyse, make_target
from pylocpce.inference.doubts import warn_of_bias, warn_of_doubts
from pylocpce.inference.fitted import ErrorOptions, Fitted
from pylocpce.inference.projection import infer_projection
from pylocpce.inference.surrogacy import judge
from pylocpce.learners.choose import choose_learner
from pylocpce.results.diagnostics import Diagnostics
from pylocpce.results.estimates import Estimates
from pylocpce.results.projection import Projection
from pylocpce.results.sensitivity import Sensitivity
from pylocpce.results.surrogacy import Surrogacy
from pylocpce.scores.copula import Copula, check_copula
from pylocpce.scores.families import GaussianCopula

Errors = tuple[Any, Any, Any, Any]  # se, level, n_boot and checkpoint, as given

_SENSITIVITY_RHOS = (-0.8, -0.5, 0.0, 0.5, 0.8)
_SURROGACY_POINTS = 21
_SUPPORT_COLUMNS = ["m1", "m0", "density", "ess_treated", "ess_control", "supported"]


def estimate(
    fitted: Fitted, strata: Strata, copula: Copula, errors: Errors, **smoothing: Any
) -> Estimates:
    with collect_warnings(repeat=True) as notes:
        options = fitted.error_options(*errors)
        target, choice = make_target(fitted, strata, copula, **smoothing)
        analysis = analyse(fitted, target, options)
        warn_of_doubts([analysis], fitted)
    return Estimates(fitted.study.labels, tuple(notes), analysis, choice)


def surrogacy(
    fitted: Fitted,
    m: object,
    copula: Copula,
    direction: int,
    errors: Errors,
    **smoothing: Any,
) -> Surrogacy:
    if direction not in (1, -1):
        raise DataError(
            f"direction={direction!r} must be 1 (the outcome should rise with the "
            "intermediate) or -1 (it should fall)."
        )
    default = central_values(fitted.study, _SURROGACY_POINTS)
    axis = np.unique(default if m is None else axis_of("m", m))
    if len(axis) < 2:
        raise DataError("m needs two or more distinct values of the intermediate.")
    with collect_warnings(repeat=True) as notes:
        options = fitted.error_options(*errors)
        target, _ = make_target(fitted, Strata.grid(axis, axis), copula, **smoothing)
        analysis = analyse(fitted, target, options)
        verdict = judge(analysis, int(direction))
        warn_of_bias([analysis])
    caveat = checks.describe_failures(checks.score_checks(fitted))
    labels = fitted.study.labels
    return Surrogacy(labels, tuple(notes), analysis, verdict, int(direction), caveat)


def sensitivity(
    fitted: Fitted,
    strata: object,
    copulas: list[Copula],
    bandwidth: object,
    deltas: tuple[object, object],
    errors: Errors,
    **smoothing: Any,
) -> Sensitivity:
    where = typical_strata(fitted.study) if strata is None else Strata.of(strata)
    delta1, delta0 = (
        [number(name, value) for value in listed(name, values)]
        for name, values in zip(("delta1", "delta0"), deltas)
    )
    with collect_warnings(repeat=True) as notes:
        options = fitted.error_options(*errors)
        bases = []
        for given in listed("bandwidth", bandwidth):
            # One bandwidth for all copulas, so that rows differ by the copula alone.
            each = [
                make_target(fitted, where, copula, bandwidth=given, **smoothing)[0]
                for copula in copulas
            ]
            bases.append(min(each, key=lambda target: target.bandwidth))
        targets = sweeps.sweep_targets(bases, copulas, delta1, delta0)
        analyses = [analyse(fitted, target, options) for target in targets]
        warn_of_doubts(analyses, fitted)
    table = pd.concat(dict(enumerate(map(sweeps.labelled_table, analyses))))
    sweep = sweeps.Sweep(fitted, replace(options, checkpoint=None), targets, table)
    return Sensitivity(fitted.study.labels, tuple(notes), sweep)


def listed(name: str, values: object) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    result = list(values) if several else [values]  # type: ignore[call-overload]
    if not result:
        raise DataError(f"{name} is empty. Give one value or several.")
    return result


def listed_copulas(
    rho: object, copula: object, default: tuple[float, ...] = _SENSITIVITY_RHOS
) -> list[Copula]:
    if rho is None and copula is None:
        rho = default
    rhos = [] if rho is None else listed("rho", rho)
    others = [] if copula is None else listed("copula", copula)
    return [*map(GaussianCopula, rhos), *map(check_copula, others)]


def project(
    fitted: Fitted, model: WorkingModel, copula: Copula, errors: Errors
) -> Projection:
    with collect_warnings(repeat=True) as notes:
        options = fitted.error_options(*errors)
        inferred = infer_projection(fitted, model, copula, options)
    return Projection(
        fitted.study.labels, tuple(notes), fitted, model, copula, options, *inferred
    )


def diagnostics(
    fitted: Fitted,
    members: pd.DataFrame,
    backend: str,
    compare: object,
    copula: Copula,
    bandwidth: object,
) -> Diagnostics:
    axis = central_values(fitted.study, _SURROGACY_POINTS)
    if compare is None:
        compare = "python" if fitted.linear_outcome else "linear"
    with collect_warnings(repeat=True) as notes:
        target, _ = make_target(
            fitted,
            Strata.grid(axis, axis),
            copula,
            kernel="gaussian",
            bandwidth=bandwidth,
            debias=False,
        )
        support = analyse(fitted, target, ErrorOptions(None)).table()[_SUPPORT_COLUMNS]
        other = choose_learner(compare, "compare")
        patients = checks.patient_table(fitted, other, fitted.refits.seed)
        results = checks.score_checks(fitted)
        if (failures := checks.describe_failures(results)) is not None:
            warn(failures)
    return Diagnostics(
        fitted.study.labels,
        tuple(notes),
        results,
        patients,
        checks.overlap_table(fitted),
        members,
        support,
        (backend, other.backend),
    )
