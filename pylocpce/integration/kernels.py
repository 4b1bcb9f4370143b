"""One-dimensional kernels; the estimator uses their product over m1 and m0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array


@dataclass(frozen=True)
class Kernel:
    name: str
    shape: Callable[[Array], Array]
    radius: int  # in bandwidths; beyond it the kernel is zero, or below 1e-14
    reach: float  # in bandwidths; a patient farther off says next to nothing
    sd: float

    def at(self, distance: Array, bandwidth: float) -> Array:
        return self.shape(distance / bandwidth) / bandwidth


def _gaussian(x: Array) -> Array:
    return np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi)


def _epanechnikov(x: Array) -> Array:
    return 0.75 * np.maximum(1 - x**2, 0)


def _box(x: Array) -> Array:
    # The slack keeps a patient exactly on the edge inside, whatever M's units.
    return np.where(np.abs(x) <= 1 + 1e-12, 0.5, 0.0)


GAUSSIAN = Kernel("gaussian", _gaussian, radius=8, reach=3.0, sd=1.0)
EPANECHNIKOV = Kernel("epanechnikov", _epanechnikov, radius=1, reach=1.0, sd=5**-0.5)
BOX = Kernel("box", _box, radius=1, reach=1.0, sd=3**-0.5)
KERNELS = {kernel.name: kernel for kernel in (GAUSSIAN, EPANECHNIKOV, BOX)}
