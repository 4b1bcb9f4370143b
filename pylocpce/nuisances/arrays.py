"""All that the estimator needs from the learners, as plain arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pylocpce._arrays import Array, Mask, Rows
from pylocpce.nuisances.curves import PiecewiseLines
from pylocpce.scores.margin import Margins, take_margins


@dataclass(frozen=True, eq=False)
class AssayLimit:
    """The stratum of patients whose marker under treatment is at a limit."""

    value: float
    probability: Array  # P(M1 is at the limit | X, M1 is at none of those before it)
    outcome: Array  # mu_1(X, at the limit)
    is_upper: bool = False

    def take(self, rows: Rows) -> "AssayLimit":
        per_unit = self.probability[rows], self.outcome[rows]
        return AssayLimit(self.value, *per_unit, self.is_upper)


@dataclass(frozen=True, eq=False)
class Attrition:
    """The models behind the residuals, when outcomes are missing or censored."""

    fitted: Array  # the outcome at the unit's own (X, Z, M); if censored, the risk
    hazard: Array  # units x periods: the chance of being lost in each
    weight: Array  # 1 / P(the outcome is known) where it is, else 0
    floor: float  # under those probabilities

    def take(self, rows: Rows) -> "Attrition":
        per_unit = self.fitted[rows], self.hazard[rows], self.weight[rows]
        return Attrition(*per_unit, self.floor)


@dataclass(frozen=True, eq=False)
class Nuisances:
    """In the user's units. Pairs are indexed by arm: control, then treated.

    The fitted value plus `residual` is the outcome or, where some are missing or
    censored, a doubly robust pseudo-outcome.

    For a treated-only marker, `curves[0]` is flat, `margins[0]` is a stand-in centred
    on the controls' constant, and arm 1 describes M within the assay's `limits`. For
    a binary marker, a margin's `location` is P(M = 1 | X) and the nodes are 0 and 1.
    """

    treatment: Array
    intermediate: Array
    weights: Array
    propensity: Array  # of the treated arm, after clipping
    residual: Array
    curves: tuple[PiecewiseLines, PiecewiseLines]
    margins: Margins
    limits: tuple[AssayLimit, ...] = ()
    attrition: Attrition | None = None

    @property
    def n(self) -> int:
        return len(self.treatment)

    @property
    def inverse_propensity(self) -> Array:
        """units x arms: 1 / pi_z in the column of the unit's own arm, else 0."""
        treated = self.treatment
        inverse = 1 / np.where(treated == 1, self.propensity, 1 - self.propensity)
        return np.array([(1 - treated) * inverse, treated * inverse]).T

    def at(self, limit: AssayLimit) -> Mask:
        """The treated units at that limit."""
        return (self.treatment == 1) & (self.intermediate == limit.value)

    @property
    def limit_chances(self) -> tuple[list[Array], Array]:
        """Given X, the chance that M1 is at each limit, and that it is at none."""
        chances, left = [], np.ones(self.n)
        for limit in self.limits:
            chances.append(left * limit.probability)
            left = left - chances[-1]
        return chances, left

    @property
    def assay_range(self) -> tuple[float, float]:
        """Infinite at an end that has no limit."""
        ends = {limit.is_upper: limit.value for limit in self.limits}
        return ends.get(False, -np.inf), ends.get(True, np.inf)

    def with_limit(self, index: int, name: str, values: Array) -> "Nuisances":
        """With one array of one limit replaced."""
        limits = list(self.limits)
        change: dict[str, Any] = {name: values}
        limits[index] = replace(limits[index], **change)
        return replace(self, limits=tuple(limits))

    @property
    def fitted(self) -> Array:
        """The outcome model at each unit's own arm and marker."""
        marker = self.intermediate[:, None]
        control, treated = (curves.at(marker)[:, 0] for curves in self.curves)
        for limit in self.limits:
            treated = np.where(self.at(limit), limit.outcome, treated)
        return np.where(self.treatment == 1, treated, control)

    def take(self, rows: Rows) -> "Nuisances":
        if isinstance(rows, slice) and rows.indices(self.n) == (0, self.n, 1):
            return self
        return Nuisances(
            self.treatment[rows],
            self.intermediate[rows],
            self.weights[rows],
            self.propensity[rows],
            self.residual[rows],
            (self.curves[0].take(rows), self.curves[1].take(rows)),
            take_margins(self.margins, rows),
            tuple(limit.take(rows) for limit in self.limits),
            self.attrition and self.attrition.take(rows),
        )
