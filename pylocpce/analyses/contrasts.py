"""The weights of a contrast between strata, as users may give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import DataError


def contrast_matrix(weights: Any, count: int) -> tuple[list[str], Array]:
    named = isinstance(weights, Mapping)
    try:
        rows = list(weights.values()) if named else weights
        matrix = np.atleast_2d(np.array(rows, dtype=float))
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    if matrix.shape[1:] != (count,) or not np.isfinite(matrix).all():
        raise DataError(
            f"weights must have a finite number for each of the {count} strata, in "
            "their order, or be a list or a dict of such rows."
        )
    names = weights if named else range(1, len(matrix) + 1)
    return [str(name) for name in names], matrix
