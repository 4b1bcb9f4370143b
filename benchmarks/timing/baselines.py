"""What pylocpce is timed against, written plainly in NumPy."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

Density = Callable[[np.ndarray, np.ndarray], np.ndarray]


def three_regressions(
    x: np.ndarray, z: np.ndarray, m: np.ndarray, y: np.ndarray
) -> tuple:
    """Z ~ X by Newton's method, then Y ~ X + Z + X:Z + M and M ~ X + Z."""
    ones = np.column_stack([np.ones(len(z)), x])
    alpha = np.zeros(ones.shape[1])
    for _ in range(25):
        p = expit(ones @ alpha)
        step = np.linalg.solve((ones.T * (p * (1 - p))) @ ones, ones.T @ (z - p))
        alpha += step
        if np.abs(step).max() < 1e-8:
            break
    beta = np.linalg.lstsq(np.column_stack([ones, ones * z[:, None], m]), y, rcond=None)
    gamma = np.linalg.lstsq(np.column_stack([ones, z]), m, rcond=None)
    return alpha, beta[0], gamma[0]


def gaussian_density(a: np.ndarray, b: np.ndarray, rho: float = 0.5) -> np.ndarray:
    """The Gaussian copula's density at two normal scores."""
    rest = 1 - rho**2
    return (
        np.exp((2 * rho * a * b - rho**2 * (a**2 + b**2)) / (2 * rest))
        / rest**0.5
    )


def clayton_density(a: np.ndarray, b: np.ndarray, theta: float = 2.0) -> np.ndarray:
    u, v = ndtr(a), ndtr(b)
    joint = (u**-theta + v**-theta - 1) ** (-2 - 1 / theta)
    return (1 + theta) * u ** (-1 - theta) * v ** (-1 - theta) * joint


def _normal(x: np.ndarray, sd: float) -> np.ndarray:
    return np.exp(-((x / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


def riemann_rule(
    trial: pd.DataFrame, roles: dict, stratum: tuple, h: float, copula: Density
) -> float:
    """The paper's rule: sqrt(n) log n nodes an axis, vectorized for each unit."""
    x = trial[list(roles["covariates"])].to_numpy(dtype=float)
    z, m, y = (
        trial[roles[role]].to_numpy(dtype=float)
        for role in ("treatment", "intermediate", "outcome")
    )
    alpha, beta, gamma = three_regressions(x, z, m, y)
    n, ones = len(z), np.column_stack([np.ones(len(z)), x])
    propensity, width = expit(ones @ alpha), ones.shape[1]
    level = [ones @ beta[:width], ones @ (beta[:width] + beta[width:-1])]
    mean = [ones @ gamma[:-1], ones @ gamma[:-1] + gamma[-1]]
    sd = np.sqrt(
        np.sum((m - np.where(z == 1, mean[1], mean[0])) ** 2) / (n - width - 1)
    )

    offsets = np.linspace(-5 * h, 5 * h, int(np.sqrt(n) * np.log(n)))
    kernel = _normal(offsets, h) * (offsets[1] - offsets[0])
    m1, m0, both = stratum[0] + offsets, stratum[1] + offsets, np.outer(kernel, kernel)
    numerator = denominator = 0.0
    for i in range(n):
        a, b = (m1 - mean[1][i]) / sd, (m0 - mean[0][i]) / sd
        f1, f0 = _normal(a, 1) / sd, _normal(b, 1) / sd
        mass = both * copula(a[:, None], b) * f1[:, None] * f0
        effect = (level[1][i] + beta[-1] * m1)[:, None] - level[0][i] - beta[-1] * m0
        arm = int(z[i])
        own = (m[i] - mean[arm][i]) / sd
        if arm:
            xi = kernel @ (copula(own, b) * f0) / propensity[i]
        else:
            xi = -kernel @ (copula(a, own) * f1) / (1 - propensity[i])
        residual = y[i] - level[arm][i] - beta[-1] * m[i]
        numerator += xi * _normal(m[i] - stratum[1 - arm], h) * residual
        numerator += np.sum(mass * effect)
        denominator += mass.sum()
    return numerator / denominator
