"""Nuisances as named arrays, for saved fits and checkpoints."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pylocpce.nuisances.arrays import AssayLimit, Attrition, Nuisances
from pylocpce.nuisances.curves import PiecewiseLines
from pylocpce.scores.margin import Margin
from pylocpce.scores.residuals import (
    Bernoulli,
    KernelDensity,
    Normal,
    ResidualLaw,
    Student,
)

_PER_UNIT = ("treatment", "intermediate", "weights", "propensity", "residual")
_LIMITS = ("limit", "upper_limit")  # indexed by `is_upper`
_OF_A_LIMIT = ("value", "probability", "outcome")
_OF_ATTRITION = ("fitted", "hazard", "weight", "floor")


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
    for limit in nuisances.limits:
        arrays.update(_packed(limit, _LIMITS[limit.is_upper], _OF_A_LIMIT))
    if nuisances.attrition is not None:
        arrays.update(_packed(nuisances.attrition, "attrition", _OF_ATTRITION))
    return arrays


def from_arrays(arrays: Mapping[str, Any]) -> Nuisances:
    curves = [PiecewiseLines(arrays["nodes"], arrays[f"curves{arm}"]) for arm in (0, 1)]
    margins = [
        Margin(
            arrays[f"location{arm}"],
            arrays[f"scale{arm}"],
            _law(arrays, arm),
            bool(arrays[f"log_scale{arm}"]),
        )
        for arm in (0, 1)
    ]
    attrition = None
    if _holds(arrays, "attrition"):
        attrition = Attrition(**_unpacked(arrays, "attrition", _OF_ATTRITION))
    return Nuisances(
        **{name: arrays[name] for name in _PER_UNIT},
        curves=(curves[0], curves[1]),
        margins=(margins[0], margins[1]),
        limits=tuple(
            AssayLimit(**_unpacked(arrays, name, _OF_A_LIMIT), is_upper=bool(side))
            for side, name in enumerate(_LIMITS)
            if _holds(arrays, name)
        ),
        attrition=attrition,
    )


def _packed(part: object, name: str, fields: tuple[str, ...]) -> dict[str, Any]:
    return {f"{name}_{field}": np.asarray(getattr(part, field)) for field in fields}


def _holds(arrays: Mapping[str, Any], name: str) -> bool:
    return any(key.startswith(f"{name}_") for key in arrays)


def _unpacked(
    arrays: Mapping[str, Any], name: str, fields: tuple[str, ...]
) -> dict[str, Any]:
    found = {field: arrays[f"{name}_{field}"] for field in fields}
    return {field: each if each.ndim else float(each) for field, each in found.items()}


def _law(arrays: Mapping[str, Any], arm: int) -> ResidualLaw:
    if f"df{arm}" in arrays:
        return Student(float(arrays[f"df{arm}"]))
    if f"density{arm}" in arrays:
        bandwidth = float(arrays[f"density_bandwidth{arm}"])
        return KernelDensity(bandwidth, *arrays[f"density{arm}"])
    return Bernoulli() if f"bernoulli{arm}" in arrays else Normal()
