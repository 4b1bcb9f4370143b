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


def local_polynomial(
    data, propensity, mu, law, copula, stratum, h, kernel, degree, robust, nodes=240
):
    """(treated mean, control mean) from D[K g g'] b = S[K g], by the midpoint rule.

    The robust term is B(M) - E B(M) with B a running sum of differences, added once.
    """
    shape, radius = KERNELS[kernel]
    step = 2 * radius * h / nodes
    offsets = (np.arange(-1, nodes + 1) + 0.5) * step - radius * h
    m1, m0 = stratum[0] + offsets[:, None], stratum[1] + offsets[None]

    def basis(a, b):
        x, y = np.broadcast_arrays((a - stratum[0]) / h, (b - stratum[1]) / h)
        terms = [x**0, x, y, x * x, x * y, y * y][: 6 if degree else 1]
        return np.array(terms), shape(x) * shape(y)

    g, k = basis(m1, m0)
    gram, sums, patients = 0, np.zeros((2, len(g))), []
    for i, (z, m, y) in enumerate(zip(data["Z"], data["M"], data["Y"])):
        treated, control = law(i, 1), law(i, 0)

        def other_given_own(a, b, treated=treated, control=control, z=z):
            other = control.pdf(b) if z else treated.pdf(a)
            return copula(treated.cdf(a), control.cdf(b)) * other * step

        e = other_given_own(m1, m0) * (treated.pdf(m1) if z else control.pdf(m0)) * step
        curves = mu(i, 0, m0.ravel())[None], mu(i, 1, m1.ravel())[:, None]
        gram = gram + np.einsum("aij,bij->ab", g * k * e, g)
        sums += [(g * k * e * curve).sum(axis=(1, 2)) for curve in curves]
        seen = (m, m0) if z else (m1, m)
        own_g, own_k = basis(*seen)
        weight = (own_g * own_k * other_given_own(*seen)).sum(axis=(1, 2))
        pi = propensity[i] if z else 1 - propensity[i]
        sums[z] += weight * (y - mu(i, z, np.array([m]))[0]) / pi
        patients.append((z, m, pi, law(i, z), other_given_own, curves))
    fits = np.linalg.solve(gram, sums.T).T
    if not robust:
        return fits[1, 0], fits[0, 0]

    w, added = np.tensordot(np.linalg.inv(gram)[0], g * k, 1), np.zeros(2)
    for z, m, pi, own_law, other_given_own, curves in patients:
        middles = stratum[1 - z] + (offsets[1:] + offsets[:-1]) / 2
        given = other_given_own(*((middles[:, None], m0) if z else (m1, middles[None])))
        passed = np.clip((m - middles) / step + 0.5, 0, 1)
        for arm in (0, 1):
            contrast = w * (curves[arm] - np.tensordot(fits[arm], g, 1))
            rises = (np.diff(contrast, axis=1 - z) * given).sum(axis=z)
            added[arm] += rises @ (passed - 1 + own_law.cdf(middles)) / pi
    return fits[1, 0] + added[1], fits[0, 0] + added[0]
