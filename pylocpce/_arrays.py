"""Array type names, and the one measure of weights, that the whole package shares."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Rows = slice | Indices


def effective_size(weights: Array) -> float:
    """The number of equal weights that would be as precise (Kish 1965)."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def restoring(leverage: Array) -> Array:
    """The factor that gives a residual back the variance which its regression took.

    It is the estimator HC2 of MacKinnon and White (1985).
    """
    left = 1 - leverage
    return np.asarray(np.where(left > 1e-8, left, 1.0) ** -0.5)  # or a perfect fit
