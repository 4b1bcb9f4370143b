"""Least squares as weights on the rows, for estimates that are linear in a variable."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.learners.crossfit import standardize_covariates
from pylocpce.learners.linear import per_arm, solve_normal_equations, with_intercept


@dataclass(frozen=True, eq=False)
class LeastSquares:
    design: Array
    per_value: Array  # rows x terms: the coefficients are `values @ per_value`

    @classmethod
    def of(cls, design: Array, weights: Array) -> "LeastSquares":
        weighted = design.T * weights
        return cls(design, solve_normal_equations(weighted @ design, weighted).T)

    @property
    def unshrinking(self) -> Array:
        """Restores the variance that the fit takes from each residual (HC2)."""
        left = 1 - np.einsum("ij,ij->i", self.design, self.per_value)
        return np.where(left > 1e-8, left, 1.0) ** -0.5

    def residuals(self, values: Array) -> Array:
        return (values - self.design @ (values @ self.per_value)) * self.unshrinking


@dataclass(frozen=True, eq=False)
class ArmContrast:
    """A randomized trial's effect on any variable, adjusted linearly in each arm.

    It is mean(g_1 - g_0 + Z (V - g_1) / pi - (1 - Z) (V - g_0) / (1 - pi)), where g_z
    is the regression of V on X in arm z. It holds whether or not those are right.
    """

    regression: LeastSquares
    difference: Array  # rows x terms: the design under treatment, less under control
    shares: Array

    @classmethod
    def of(cls, study: Study) -> "ArmContrast":
        terms = with_intercept(standardize_covariates(study.covariates, study.weights))
        shares = study.weights / study.weights.sum()
        regression = LeastSquares.of(per_arm(terms, study.treatment), shares)
        return cls(regression, np.hstack([terms, -terms]), shares)

    @property
    def weights(self) -> Array:
        """The effect on V is `weights @ V`."""
        return self.regression.per_value @ (self.shares @ self.difference)

    def effect(self, values: Array) -> tuple[float, Array]:
        """The estimate, and each row's influence on it."""
        own = self.difference @ (values @ self.regression.per_value)
        estimate = float(self.shares @ own)
        residuals = self.regression.residuals(values)
        return estimate, self.shares * (own - estimate) + self.weights * residuals
