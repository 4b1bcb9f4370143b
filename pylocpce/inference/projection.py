"""The projection's coefficients, with their sampling error."""

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import DataError
from pylocpce.estimation.projection import WorkingModel, project
from pylocpce.inference.deviations import Deviations
from pylocpce.inference.fitted import ErrorOptions, Fitted
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.copula import Copula


def infer_projection(
    fitted: Fitted, model: WorkingModel, copula: Copula, options: ErrorOptions
) -> tuple[Array, Deviations]:
    projected = project(fitted.nuisances, model, copula)
    coefficients = projected.coefficients

    def refitted(nuisances: Nuisances) -> Array:
        try:
            return project(nuisances, model, copula).coefficients
        except DataError:  # collinear in this resample; the bootstrap counts it
            return np.full_like(coefficients, np.nan)

    if options.method == "bootstrap":
        return coefficients, fitted.bootstrap(refitted, coefficients, options)
    if options.method == "analytic":
        deviations = fitted.influence([projected.part])
        return coefficients, deviations.mapped(lambda b: b @ projected.inverse_gram)
    return coefficients, Deviations.of(np.zeros((1, len(coefficients))), 0, np.inf)
