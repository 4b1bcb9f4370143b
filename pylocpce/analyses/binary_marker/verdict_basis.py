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
from pylocpce.analyses.surrogacy.principal_effects import (
    EffectsByChange,
    SurrogacyEstimates,
)
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.presentation import wording


def basis_in_strata(
    modelled: ModelledStudy, target: BinaryTarget, options: ErrorOptions
) -> SurrogacyEstimates:
    dependence = dependence_name(target.odds_ratio)
    return SurrogacyEstimates(
        _estimates(modelled, target, options),
        partial(_estimates, modelled, replace(target, prognostic=1.0), options),
        f"{dependence}, {wording.TRIPLY_ROBUST}, {wording.errors_name(options)}",
        marker_mean="the share with the marker",
    )


def _estimates(
    modelled: ModelledStudy, target: BinaryTarget, options: ErrorOptions
) -> EffectsByChange:
    effects = infer_strata_effects(modelled, target, options)
    solved, error = infer_from_means(
        modelled, target, options, lambda solved: np.array([solved.direct])
    )
    unchanged = np.array([m1 == m0 for m1, m0 in target.strata])
    direct = solved.direct if effects.reliable[unchanged].any() else math.nan
    return EffectsByChange(effects, np.maximum(effects.shares, 0), direct, error)
