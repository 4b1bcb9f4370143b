"""Fieller's set against the tests that it inverts."""

import numpy as np
import pytest

from pylocpce.inference.fieller import fieller_set

COVARIANCE = np.array([[1.0, 0.4], [0.4, 1.0]])


@pytest.mark.parametrize(
    "estimates, pieces, infinite_ends",
    [
        ((3, 5), 1, 0),
        ((3, -5), 1, 0),
        ((4, 1), 2, 2),
        ((-4, 0), 2, 2),
        ((0.5, 1), 1, 2),
        ((3, 2), 1, 1),
        ((-3, 2), 1, 1),
    ],
)
def test_it_holds_the_ratios_that_are_not_rejected(estimates, pieces, infinite_ends):
    found = fieller_set(np.array(estimates, dtype=float), COVARIANCE, 2.0)
    assert (len(found), np.isinf(found).sum()) == (pieces, infinite_ends)
    for ratio in np.random.default_rng(0).standard_cauchy(500):
        weights = np.array([1, -ratio])
        kept = (weights @ estimates) ** 2 <= 4 * weights @ COVARIANCE @ weights
        assert kept == any(low <= ratio <= high for low, high in found)
