"""Linear and logistic regression on products of functions of one feature."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge

from pylocpce._arrays import Array
from pylocpce._interception import intercepting
from pylocpce.learners.base import Model, Task
from pylocpce.learners.common import MeanModel, weighted_mean

# Conventions. Each standardized term has a sum of squares of n, which dwarfs them; the
# logistic one must also keep slopes finite under separation.
_LINEAR_PENALTY, _LOGISTIC_PENALTY = 1e-3, 0.1


@dataclass(frozen=True)
class Factor:
    """(sign * (x - knot)) ** power of one feature x; its positive part if `hinge`.

    Outside [low, high] a power goes on as a straight line.
    """

    column: int
    knot: float = 0.0
    sign: float = 1.0
    hinge: bool = False
    power: int = 1
    low: float = -np.inf
    high: float = np.inf

    def __call__(self, x: Array) -> Array:
        if self.power > 1:
            inside = np.clip(x, self.low, self.high)
            base = inside - self.knot
            return base ** (self.power - 1) * (base + self.power * (x - inside))
        line = self.sign * (x - self.knot)
        return np.maximum(line, 0.0) if self.hinge else line


Term = tuple[Factor, ...]


def evaluate(terms: Sequence[Term], features: Array) -> Array:
    """One column per term. Factors of features that are not given count as one."""
    design = np.ones((len(features), len(terms)), order="F")
    for index, term in enumerate(terms):
        for factor in term:
            if factor.column < features.shape[1]:
                design[:, index] *= factor(features[:, factor.column])
    return design


@dataclass(frozen=True, eq=False)
class _TermModel(Model):
    terms: Sequence[Term]
    slopes: Array
    intercept: float
    binary: bool

    def predict(self, features: Array) -> Array:
        return self._mean(evaluate(self.terms, features) @ self.slopes)

    def predict_along(self, features: Array, values: Array) -> Array:
        # Each term is a function of the row times a function of the value.
        by_value = np.outer(self.slopes, np.ones(len(values)))
        for index, term in enumerate(self.terms):
            for factor in term:
                if factor.column == features.shape[1]:
                    by_value[index] *= factor(values)
        return self._mean(evaluate(self.terms, features) @ by_value)

    def _mean(self, total: Array) -> Array:
        total += self.intercept
        return expit(total) if self.binary else total


def fit_terms(terms: Sequence[Term], task: Task) -> Model:
    """Regress on the terms, with just enough ridge to survive collinearity."""
    if not terms:
        return MeanModel(weighted_mean(task))
    design = evaluate(terms, task.features)
    centre = task.weights @ design / len(design)
    design -= centre
    scale = np.sqrt(task.weights @ design**2 / len(design))
    scale[scale < 1e-10] = np.inf  # a constant term gets slope zero
    design /= scale
    if task.binary:
        regression = _logistic_regression(_LOGISTIC_PENALTY)
    else:
        regression = Ridge(alpha=_LINEAR_PENALTY, solver="cholesky")
    # Cross-validation judges a member by its predictions, converged or not.
    with intercepting(ConvergenceWarning):
        regression.fit(design, task.target, sample_weight=task.weights)
    slopes = np.ravel(regression.coef_) / scale
    intercept = np.ravel(regression.intercept_)[0] - centre @ slopes
    return _TermModel(terms, slopes, float(intercept), task.binary)


def _logistic_regression(strength: float) -> LogisticRegression:
    regression = LogisticRegression(solver="newton-cholesky")
    # scikit-learn 1.10 replaces C by its inverse, alpha.
    if "alpha" in regression.get_params():
        return regression.set_params(alpha=strength)
    return regression.set_params(C=1 / strength)


def fit_linear(task: Task) -> Model:
    """Main effects only."""
    columns = range(task.features.shape[1])
    return fit_terms([(Factor(column),) for column in columns], task)
