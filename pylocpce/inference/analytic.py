"""Analytic errors: the influence function, and what it misses of a learned curve."""

from dataclasses import replace

import numpy as np

from pylocpce.estimation.estimator import Estimator
from pylocpce.inference.deviations import Deviations
from pylocpce.inference.fitted import Fitted


def analytic_deviations(fitted: Fitted, estimator: Estimator) -> Deviations:
    target, parts, shifts = estimator.target, estimator.equation(), []
    if target.errs_locally:
        # A sample that lacks a stratum's few heavy patients then gives a wrong estimate
        # and a small error at once. So weights that fall short of their expected total
        # are scaled up to it, and the shift that this would cause counts as error.
        shortfall = np.clip(np.nan_to_num(estimator.weight_ratio), 1e-6, 1)
        assert parts[0].residual is not None
        parts[0] = replace(parts[0], residual=parts[0].residual / shortfall)
        shifts.append(estimator.imbalance)
    # Debiasing reads the outcome curve at one point, where no residual corrects it.
    if target.debias and target.errs_locally:
        shifts.append(np.subtract(*estimator.with_and_without_bias))
    elif target.debias and not fitted.linear_outcome:
        shifts.append(estimator.roughness)
    deviations = fitted.influence(parts)
    return deviations.with_rows(np.nan_to_num(shifts)) if shifts else deviations
