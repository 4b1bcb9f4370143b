"""The projection's coefficients, with their sampling error."""

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import DataError
from pylocpce.estimation.projection import project
from pylocpce.estimation.working_model import WorkingModel
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.sampling_error import SamplingError
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula


def infer_projection(
    modelled: ModelledStudy,
    model: WorkingModel,
    copula: Copula,
    robust: bool,
    options: ErrorOptions,
) -> tuple[Array, SamplingError]:
    projected = project(modelled.nuisances, model, copula, robust)
    coefficients = projected.coefficients

    def refitted(nuisances: Nuisances) -> Array:
        try:
            return project(nuisances, model, copula, robust).coefficients
        except DataError:  # collinear in this resample; the bootstrap counts it
            return np.full_like(coefficients, np.nan)

    if options.method == "bootstrap":
        return coefficients, modelled.bootstrap(refitted, coefficients, options)
    if options.method == "analytic":
        error = modelled.influence([projected.equation])
        return coefficients, error.mapped(lambda b: b @ projected.inverse_gram)
    return coefficients, SamplingError.of(np.zeros((1, len(coefficients))), 0, np.inf)
