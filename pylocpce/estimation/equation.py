"""What the inference layer needs of any estimating equation.

To first order, an estimate's error is the weighted sum over units of the equation's
terms, scaled by its inverse slope (Stefanski and Boos 2002). The inference layer adds
what the estimated nuisances contribute, for which it needs the derivatives below.
"""

from abc import ABC, abstractmethod

from pylocpce._arrays import Array
from pylocpce.integration.factored import Factored
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import PiecewiseLines


class Terms(ABC):
    """For one chunk of units. Each `Factored` is units x estimates."""

    value: Factored
    per_residual: Factored  # the derivative in the unit's own residual
    inverse_weighted: Factored  # the share of `value` that is proportional to 1 / pi

    @abstractmethod
    def outcome_sums(
        self, arm: int, change: PiecewiseLines | None, by_unit: Array
    ) -> Array:
        """k x estimates: sums over units, weighted by each of `by_unit`'s k columns.

        They are of the move in `value` when `change` is added to that arm's outcome
        curves and the residuals stay as they are. None adds a constant one.
        """


class Equation(ABC):
    """An equation at its solution, scaled so that its terms are influences."""

    width: int  # the number of estimates
    rows_per_chunk: int
    # Finite differences in the score model run between these two nudges. Integrals
    # that move in jumps need a span wide enough to average over the jumps.
    nudges: tuple[float, float] = (0.0, 1e-6)
    # Whether the terms already hold the influence of the law of M.
    is_orthogonal: bool = False
    # Whether residuals are scaled up for what a linear outcome model absorbs of them.
    corrects_leverage: bool = False

    @abstractmethod
    def terms(self, units: Nuisances) -> Terms:
        """`units` may be any rows, and their laws may have been nudged."""

    def shares(self, units: Nuisances) -> Array:
        """Units x estimates, or x 1: each unit's part in the slope, up to a factor."""
        return units.weights[:, None]

    def for_learned_outcome(self) -> "Equation":
        """The equation to use when the outcome model has no parameters to stack."""
        return self
