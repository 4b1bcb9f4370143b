"""The paper's estimator, transcribed term by term, with no code of the package."""

import numpy as np
from scipy import stats

KERNELS = {
    "gaussian": (stats.norm.pdf, 7),
    "epanechnikov": (lambda x: 0.75 * np.maximum(1 - x**2, 0), 1),
    "box": (lambda x: 0.5 * (np.abs(x) <= 1), 1),
}


def gaussian_copula(rho):
    def density(u, v):
        a, b = stats.norm.ppf(np.clip(u, 1e-300, 1 - 1e-16)), stats.norm.ppf(
            np.clip(v, 1e-300, 1 - 1e-16)
        )
        exponent = (2 * rho * a * b - rho**2 * (a**2 + b**2)) / (
            2 * (1 - rho**2)
        )
        return np.exp(exponent) / np.sqrt(1 - rho**2)

    return density


def gaussian_laws(x, z, m):
    """law(i, arm), from least squares of M on X and Z with variance RSS / (n - p)."""
    design = np.column_stack([np.ones(len(z)), x, z])
    slopes = np.linalg.lstsq(design, m, rcond=None)[0]
    sd = np.sqrt(np.sum((m - design @ slopes) ** 2) / (len(z) - design.shape[1]))
    return lambda i, arm: _Normal(design[i, :-1] @ slopes[:-1] + slopes[-1] * arm, sd)


class _Normal:
    """A frozen scipy law takes a millisecond to build."""

    def __init__(self, mean, sd):
        self.arguments = mean, sd

    def pdf(self, m):
        return stats.norm.pdf(m, *self.arguments)

    def cdf(self, m):
        return stats.norm.cdf(m, *self.arguments)


def estimate(
    data, propensity, mu, law, copula, stratum, h, kernel="gaussian", nodes=300
):
    """(effect, treated mean, control mean, density), by the midpoint rule.

    mu(i, arm, m) is unit i's outcome model, and law(i, arm) its law of M.
    """
    shape, radius = KERNELS[kernel]
    step = 2 * radius * h / nodes
    offsets = (np.arange(nodes) + 0.5) * step - radius * h
    m1, m0 = stratum[0] + offsets, stratum[1] + offsets
    weights = shape(offsets / h) / h * step
    means, total = np.zeros(2), 0.0
    for i, (z, m, y) in enumerate(zip(data["Z"], data["M"], data["Y"])):
        treated, control = law(i, 1), law(i, 0)

        def e(a, b):
            return (
                copula(treated.cdf(a), control.cdf(b)) * treated.pdf(a) * control.pdf(b)
            )

        smoothed = np.outer(weights, weights) * e(m1[:, None], m0)
        total += smoothed.sum()
        means += smoothed.sum(axis=0) @ mu(i, 0, m0), smoothed.sum(axis=1) @ mu(
            i, 1, m1
        )
        own_kernel = shape((m - stratum[1 - z]) / h) / h
        gamma = own_kernel * weights @ (e(m, m0) if z else e(m1, m))
        pi = propensity[i] if z else 1 - propensity[i]
        means[z] += gamma / (pi * law(i, z).pdf(m)) * (y - mu(i, z, np.array([m]))[0])
    control_mean, treated_mean = means / total
    return treated_mean - control_mean, treated_mean, control_mean, total / len(data)
