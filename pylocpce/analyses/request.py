"""What `Fit.estimate` and `Fit.sensitivity` hand to the analysis of a marker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.targets import EstimatorOptions


@dataclass(frozen=True, eq=False)
class Request:
    """The user's arguments, unchecked. A subclass has `estimate` and `sweep`."""

    modelled: ModelledStudy
    rho: Any
    copula: Any
    odds_ratio: Any
    estimator: EstimatorOptions
    errors: Callable[[bool], ErrorOptions]  # given whether the equation is orthogonal
