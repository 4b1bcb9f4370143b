"""The estimates behind the verdict on a binary marker."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pylocpce.analyses.binary_marker.effects import (
    BinaryTarget,
    infer_from_means,
    infer_strata_effects,
)
from pylocpce.analyses.binary_marker.estimates import dependence_name
from pylocpce.analyses.surrogacy.principal_effects import Basis, PrincipalEffects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.presentation import wording


def basis_in_strata(
    modelled: ModelledStudy, target: BinaryTarget, options: ErrorOptions
) -> Basis:
    labels, dependence = modelled.study.labels, dependence_name(target.odds_ratio)
    marker = labels.intermediate
    link = (
        f"The link between a patient's {marker} under treatment and under control is "
        f"taken as known ({dependence}). The data cannot test this either."
    )
    models = (
        "The statistical models: two of the propensity model, the outcome model and "
        f"the model of {marker} are right. At a finite odds ratio the last must be one "
        "of them."
    )
    ignorability = wording.assumptions(labels, dependence)[:2]
    return Basis(
        _estimates(modelled, target, options),
        partial(_estimates, modelled, replace(target, prognostic=1.0), options),
        f"{dependence}, {wording.errors_name(options)}",
        [*ignorability, *[link] * (not math.isnan(target.odds_ratio)), models],
    )


def _estimates(
    modelled: ModelledStudy, target: BinaryTarget, options: ErrorOptions
) -> PrincipalEffects:
    effects = infer_strata_effects(modelled, target, options)
    solved, error = infer_from_means(
        modelled, target, options, lambda solved: np.array([solved.direct])
    )
    unchanged = np.array([m1 == m0 for m1, m0 in target.strata])
    direct = solved.direct if effects.reliable[unchanged].any() else math.nan
    return PrincipalEffects(effects, np.maximum(effects.shares, 0), direct, error)
