"""What the methods of `Fit` on strata hand to the analysis of a kind of marker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.targets import EstimatorOptions


@dataclass(frozen=True, eq=False)
class Request:
    """The user's arguments, unchecked.

    A subclass has `estimate`, `sweep`, `verdict_basis`, `dissociative` and `slope`.
    """

    modelled: ModelledStudy
    rho: Any
    copula: Any
    odds_ratio: Any
    estimator: EstimatorOptions
    errors: Callable[[bool], ErrorOptions]  # given whether the equation is orthogonal
