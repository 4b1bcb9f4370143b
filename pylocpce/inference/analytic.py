"""Analytic errors: the influence function, and what it misses of a learned curve."""


import numpy as np

from pylocpce.estimation.estimator import Estimator
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.inference.sampling_error import SamplingError


def analytic_error(modelled: ModelledStudy, estimator: Estimator) -> SamplingError:
    target, parts, shifts = estimator.target, estimator.equation(), []
    if target.errs_locally:
        # A sample that lacks a stratum's few heavy patients then gives a wrong estimate
        # and a small error at once. So weights that fall short of their expected total
        # are scaled up to it, and the shift that this would cause counts as error.
        shortfall = np.clip(np.nan_to_num(estimator.weight_ratio), 1e-6, 1)
        assert parts[0].residual is not None
        parts[0].residual = parts[0].residual / shortfall
        shifts.append(estimator.imbalance)
    # Debiasing reads the outcome curve at one point, where no residual corrects it.
    if target.debias and target.errs_locally:
        shifts.append(np.subtract(*estimator.with_and_without_bias))
    elif target.debias and not modelled.linear_outcome:
        shifts.append(estimator.roughness)
    error = modelled.influence(parts)
    return error.with_rows(np.nan_to_num(shifts)) if shifts else error
