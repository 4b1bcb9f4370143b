"""Nuisances as named arrays, for saved fits and checkpoints (docs/saved-fits.md)."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from pylocpce.nuisances.arrays import AssayLimit, Attrition, Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.margin import Margin
from pylocpce.scores.residuals import (
    Bernoulli,
    KernelDensity,
    Normal,
    ResidualLaw,
    Student,
)

_PER_UNIT = ("treatment", "intermediate", "weights", "propensity", "residual")
_OPTIONAL = {"limit": AssayLimit, "attrition": Attrition}


def to_arrays(nuisances: Nuisances) -> dict[str, Any]:
    arrays = {name: getattr(nuisances, name) for name in _PER_UNIT}
    arrays["nodes"] = nuisances.curves[0].nodes
    for arm, (curves, margin) in enumerate(zip(nuisances.curves, nuisances.margins)):
        arrays[f"curves{arm}"] = curves.values
        arrays[f"location{arm}"] = margin.location
        arrays[f"scale{arm}"] = margin.scale
        arrays[f"log_scale{arm}"] = np.array(margin.log_scale)
        for name, value in margin.law.saved().items():
            arrays[f"{name}{arm}"] = np.array(value)
    for name in _OPTIONAL:
        if (part := getattr(nuisances, name)) is not None:
            for field in fields(part):
                arrays[f"{name}_{field.name}"] = np.asarray(getattr(part, field.name))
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
        **{name: _optional(arrays, name) for name in _OPTIONAL},
    )


def _optional(arrays: Mapping[str, Any], name: str) -> Any:
    keys = [f"{name}_{field.name}" for field in fields(_OPTIONAL[name])]
    if not any(key in arrays for key in keys):
        return None
    values = (arrays[key] if arrays[key].ndim else float(arrays[key]) for key in keys)
    return _OPTIONAL[name](*values)


def _law(arrays: Mapping[str, Any], arm: int) -> ResidualLaw:
    if f"df{arm}" in arrays:
        return Student(float(arrays[f"df{arm}"]))
    if f"density{arm}" in arrays:
        bandwidth = float(arrays[f"density_bandwidth{arm}"])
        return KernelDensity(bandwidth, *arrays[f"density{arm}"])
    return Bernoulli() if f"bernoulli{arm}" in arrays else Normal()
