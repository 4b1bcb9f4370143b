"""Nuisances as named arrays, for saved fits and checkpoints (docs/saved-fits.md)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.margin import Margin
from pylocpce.scores.residuals import KernelDensity, Normal, ResidualLaw, Student

_PER_UNIT = ("treatment", "intermediate", "weights", "propensity", "residual")


def to_arrays(nuisances: Nuisances) -> dict[str, Any]:
    arrays = {name: getattr(nuisances, name) for name in _PER_UNIT}
    arrays["nodes"] = nuisances.curves[0].nodes
    for arm, (curves, margin) in enumerate(zip(nuisances.curves, nuisances.margins)):
        arrays[f"curves{arm}"] = curves.values
        arrays[f"location{arm}"] = margin.location
        arrays[f"scale{arm}"] = margin.scale
        arrays[f"log_scale{arm}"] = np.array(margin.log_scale)
        law = margin.law
        if isinstance(law, Student):
            arrays[f"df{arm}"] = np.array(law.df)
        elif isinstance(law, KernelDensity):
            arrays[f"density_bandwidth{arm}"] = np.array(law.bandwidth)
            arrays[f"density{arm}"] = np.array(
                [law.points, law.log_densities, law.scores]
            )
    return arrays


def from_arrays(arrays: Mapping[str, Any]) -> Nuisances:
    curves = [Curves(arrays["nodes"], arrays[f"curves{arm}"]) for arm in (0, 1)]
    margins = [
        Margin(
            arrays[f"location{arm}"],
            arrays[f"scale{arm}"],
            _law(arrays, arm),
            bool(arrays[f"log_scale{arm}"]),
        )
        for arm in (0, 1)
    ]
    return Nuisances(
        **{name: arrays[name] for name in _PER_UNIT},
        curves=(curves[0], curves[1]),
        margins=(margins[0], margins[1]),
    )


def _law(arrays: Mapping[str, Any], arm: int) -> ResidualLaw:
    if f"df{arm}" in arrays:
        return Student(float(arrays[f"df{arm}"]))
    if f"density{arm}" in arrays:
        bandwidth = float(arrays[f"density_bandwidth{arm}"])
        return KernelDensity(bandwidth, *arrays[f"density{arm}"])
    return Normal()
