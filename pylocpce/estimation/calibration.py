"""Regression calibration of a marker that is measured with error.

The marker is taken as the true one plus noise that is independent of all else. Then

    E(true | measured, X, Z) = location + k (measured - location),

with k the reliability given X (Carroll, Ruppert, Stefanski and Crainiceanu 2006).
The analysis is that of this calibrated marker, on the log scale if the law is.
"""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce._spelling import argument
from pylocpce.errors import DataError
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines
from pylocpce.scores.margin import Margin

_LEAST_SIGNAL = 0.05  # of the residual variance; a convention, for noise takes over
_LOG_NODES = 129


@dataclass(frozen=True, eq=False)
class Calibration:
    shrinkage: Array  # k, indexed by arm
    influence: Array  # units x arms; the error of k is its sum
    span: Array  # the observed range of M

    @classmethod
    def of(cls, nuisances: Nuisances, reliability: float) -> "Calibration":
        """`reliability` is the true marker's share of the variance within an arm."""
        seen = nuisances.margins[0].to_model_scale(nuisances.intermediate)
        shares = (
            np.array([nuisances.treatment == arm for arm in (0, 1)]) * nuisances.weights
        )
        pooled = nuisances.weights / nuisances.weights.sum()
        shares /= shares.sum(axis=1, keepdims=True)
        spread = (seen - (shares @ seen)[nuisances.treatment.astype(int)]) ** 2
        residual = (seen - np.array([m.location for m in nuisances.margins])) ** 2
        total, left = pooled @ spread, (shares * residual).sum(axis=1, keepdims=True)
        noise = (1 - reliability) * total / left
        if noise.max() > 1 - _LEAST_SIGNAL:
            least = 1 - (1 - _LEAST_SIGNAL) * left.min() / total
            raise DataError(
                f"{argument('reliability', reliability)} leaves next to no true "
                "variation in the marker beyond what the covariates explain. "
                f"Give more than {least:.2f}."
            )
        relative = pooled * (spread / total - 1) - shares * (residual / left - 1)
        span = np.array([nuisances.intermediate.min(), nuisances.intermediate.max()])
        return cls(1 - noise[:, 0], -(noise * relative).T, span)

    def apply(self, units: Nuisances) -> Nuisances:
        seen = units.intermediate[:, None]
        control, treated = (
            _scaled(margin, seen, k)[:, 0]
            for margin, k in zip(units.margins, self.shrinkage)
        )
        margins = [
            replace(m, scale=m.scale * k) for m, k in zip(units.margins, self.shrinkage)
        ]
        curves = [self.stretch(units, arm, units.curves[arm]) for arm in (0, 1)]
        calibrated = replace(
            units,
            intermediate=np.where(units.treatment == 1, treated, control),
            margins=(margins[0], margins[1]),
            curves=(curves[0], curves[1]),
        )
        # A table moves steps a little; the outcome, fit plus residual, must not move.
        return replace(
            calibrated, residual=units.residual + units.fitted - calibrated.fitted
        )

    def stretch(
        self, units: Nuisances, arm: int, curves: PiecewiseLines
    ) -> PiecewiseLines:
        """As functions of the calibrated marker."""
        margin, nodes = units.margins[arm], curves.nodes
        if margin.log_scale and curves.is_straight:  # a line would not stay straight
            nodes = np.geomspace(self.span[0], self.span[1], _LOG_NODES)
        return PiecewiseLines(
            nodes, curves.at(_scaled(margin, nodes, 1 / self.shrinkage[arm]))
        )


def _scaled(margin: Margin, m: Array, factor: float) -> Array:
    location = margin.location[:, None]
    return margin.from_model_scale(
        location + factor * (margin.to_model_scale(m) - location)
    )


class CalibratedEquation(Equation):
    """Of the nuisances as measured, so that the score model moves the calibration."""

    def __init__(self, inner: Equation, calibration: Calibration):
        self.inner, self.calibration = inner, calibration
        self.width, self.rows_per_chunk = inner.width, inner.rows_per_chunk
        self.nudges, self.corrects_leverage = inner.nudges, inner.corrects_leverage

    def terms(self, units: Nuisances) -> Terms:
        return _CalibratedTerms(self, units)

    def for_learned_outcome(self) -> Equation:
        return CalibratedEquation(self.inner.for_learned_outcome(), self.calibration)


class _CalibratedTerms(Terms):
    def __init__(self, equation: CalibratedEquation, units: Nuisances):
        self.calibration, self.units = equation.calibration, units
        self.inner = inner = equation.inner.terms(self.calibration.apply(units))
        self.value, self.per_residual = inner.value, inner.per_residual
        self.inverse_weighted = inner.inverse_weighted

    def outcome_sums(
        self, arm: int, change: PiecewiseLines | None, by_unit: Array
    ) -> Array:
        change = change and self.calibration.stretch(self.units, arm, change)
        return self.inner.outcome_sums(arm, change, by_unit)
