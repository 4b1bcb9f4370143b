"""The user's basis and weight for a projection, with their checks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import DataError

Basis = Callable[[Array, Array], object]
Weight = Callable[[Array, Array], object]


@dataclass(frozen=True)
class WorkingModel:
    basis: Basis | None = None
    weight: Weight | None = None

    def terms(self, m1: Array, m0: Array) -> dict[str, Array]:
        """The basis functions by name, at points of any one shape."""
        if self.basis is None:
            return {"intercept": np.ones_like(m1), "m1": m1, "m0": m0}
        result = _call("basis", self.basis, m1, m0)
        if isinstance(result, np.ndarray) and result.shape[:1] == (m1.size,):
            result = list(result.reshape(m1.size, -1).T)
        if isinstance(result, Sequence):
            result = {f"term {j}": term for j, term in enumerate(result, start=1)}
        if not isinstance(result, Mapping) or not result:
            raise DataError(
                "basis must return a dict of terms, as in lambda m1, m0: "
                '{"intercept": 1, "change": m1 - m0}.'
            )
        return {
            str(name): _shaped(f"basis term {name!r}", term, m1)
            for name, term in result.items()
        }

    def names(self, typical: float) -> list[str]:
        """`typical` is a value of the marker at which the basis can be called."""
        some = np.full(101, typical)  # more points than any basis has terms
        return list(self.terms(some, some))

    def weights(self, m1: Array, m0: Array) -> Array | float:
        if self.weight is None:
            return 1.0
        weights = _shaped("weight", _call("weight", self.weight, m1, m0), m1)
        if (weights < 0).any():
            raise DataError("weight(m1, m0) is negative somewhere. It must be >= 0.")
        return weights


def _call(name: str, function: Basis, m1: Array, m0: Array) -> object:
    if not callable(function):
        raise DataError(f"{name}={function!r} must be a function of (m1, m0).")
    return function(m1.ravel(), m0.ravel())


def _shaped(name: str, values: object, like: Array) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (like.size,)) or not np.isfinite(array).all():
        raise DataError(
            f"{name} must be one finite number for each (m1, m0), also far outside "
            "the observed range, which the distribution of the marker reaches."
        )
    return np.broadcast_to(array, like.size).reshape(like.shape)
