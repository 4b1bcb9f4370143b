"""A network of one small hidden layer, with weight decay.

Written out because scikit-learn's takes observation weights only in recent versions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from pylocpce._arrays import Array
from pylocpce.learners.base import Model, Task

# Conventions, which keep the network too small to need cross-fitting. The decay is a
# standard normal prior on each weight, as inputs and targets are standardized.
_UNITS = 4
_DECAY = 1.0
_ITERATIONS = 80


def _squash(x: Array) -> Array:
    """S-shaped like tanh, and several times quicker."""
    return x / np.sqrt(1.0 + x * x)


@dataclass(frozen=True, eq=False)
class _Network(Model):
    inner: Array  # units x features
    offsets: Array
    outer: Array
    intercept: float
    binary: bool

    @classmethod
    def from_vector(cls, vector: Array, binary: bool) -> "_Network":
        offsets, outer = vector[1 : 1 + 2 * _UNITS].reshape(2, _UNITS)
        inner = vector[1 + 2 * _UNITS :].reshape(_UNITS, -1)
        return cls(inner, offsets, outer, float(vector[0]), binary)

    def inputs(self, features: Array) -> Array:
        """What each unit receives from the leading features (units x rows)."""
        return self.inner[:, : features.shape[1]] @ features.T + self.offsets[:, None]

    def predict(self, features: Array) -> Array:
        return self._mean(self.outer @ _squash(self.inputs(features)))

    def predict_along(self, features: Array, values: Array) -> Array:
        total = np.zeros((len(features), len(values)))
        for unit, by_row in enumerate(self.inputs(features)):
            by_value = self.inner[unit, -1] * values
            total += self.outer[unit] * _squash(by_row[:, None] + by_value)
        return self._mean(total)

    def _mean(self, total: Array) -> Array:
        total += self.intercept
        return expit(total) if self.binary else total


def fit_network(task: Task) -> Model:
    """Minimize the penalized deviance for a fixed number of steps."""
    count = 1 + _UNITS * (2 + task.features.shape[1])
    start = np.random.default_rng(task.seed).uniform(-0.5, 0.5, count)
    found = minimize(
        _loss_and_gradient,
        start,
        args=(task,),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _ITERATIONS},
    )
    return _Network.from_vector(found.x, task.binary)


def _loss_and_gradient(vector: Array, task: Task) -> tuple[float, Array]:
    network = _Network.from_vector(vector, task.binary)
    inputs = network.inputs(task.features)
    damping = 1.0 / np.sqrt(1.0 + inputs * inputs)
    hidden = inputs * damping
    output = network.outer @ hidden + network.intercept
    if task.binary:
        losses = np.logaddexp(0.0, output) - task.target * output
        pull = task.weights * (expit(output) - task.target)
    else:
        losses = (output - task.target) ** 2 / 2
        pull = task.weights * (output - task.target)
    inner_pull = np.outer(network.outer, pull) * damping * damping * damping
    gradient = np.concatenate(
        [
            [pull.sum()],
            inner_pull.sum(axis=1),
            hidden @ pull,
            (inner_pull @ task.features).ravel(),
        ]
    )
    gradient[1:] += _DECAY * vector[1:]
    loss = task.weights @ losses + _DECAY * (vector[1:] @ vector[1:]) / 2
    return float(loss) / len(pull), gradient / len(pull)
