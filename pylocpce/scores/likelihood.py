"""Derivatives of a parametric score model's likelihood, for fitting and errors."""

from itertools import combinations_with_replacement, product

import numpy as np

from pylocpce._arrays import Array
from pylocpce.learners.linear import solve_normal_equations
from pylocpce.scores.margin import Margin

_STEP = 1e-4  # the fourth root of rounding error, which suits second differences


def log_likelihood(own: Margin, intermediate: Array) -> Array:
    """Per unit, where `own` is each unit's law under the arm it received."""
    return own.log_density(intermediate[:, None])[:, 0]


def slope(own: Margin, intermediate: Array, channel: str) -> Array:
    """The derivative of each unit's log likelihood in one channel."""
    step = _STEP * own.unit(channel)
    up, down = (
        log_likelihood(own.nudged(channel, s), intermediate) for s in (step, -step)
    )
    return (up - down) / (2 * step)


def parameter_influence(
    own: Margin, intermediate: Array, weights: Array, jacobians: dict[str, Array]
) -> Array:
    """Each unit's score times the inverse of the observed information."""
    channels = list(jacobians)
    curvature = {}
    for first, second in combinations_with_replacement(channels, 2):
        one, two = _STEP * own.unit(first), _STEP * own.unit(second)
        corners = (
            a
            * b
            * log_likelihood(
                own.nudged(first, a * one).nudged(second, b * two), intermediate
            )
            for a, b in product((1, -1), repeat=2)
        )
        value = weights * sum(corners) / (4 * one * two)
        curvature[first, second] = curvature[second, first] = value
    information = -np.block(
        [
            [(jacobians[a].T * curvature[a, b]) @ jacobians[b] for b in channels]
            for a in channels
        ]
    )
    scores = np.hstack(
        [jacobians[c] * slope(own, intermediate, c)[:, None] for c in channels]
    )
    size = np.sqrt(np.abs(np.diag(information)))
    size[size == 0] = 1.0
    balanced = information / np.outer(size, size)
    inverse = solve_normal_equations(balanced, np.eye(len(size)))
    return scores @ (inverse / np.outer(size, size))
