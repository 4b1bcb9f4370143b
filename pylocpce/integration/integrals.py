"""The three integrals behind the estimator, whatever computes them.

With k the kernel at a stratum and e_i unit i's density of (M1, M0):

    mass      the double integral of k e_i
    moment    the same with a curve in one arm's m inside
    observed  k at the unit's own M, averaged over its other M given that one
"""

from abc import ABC, abstractmethod

from pylocpce._arrays import Array
from pylocpce.integration.factored import Explicit, Factored
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.copula import Copula
from pylocpce.scores.margin import Margins


class Integrals(ABC):
    """For one chunk of units."""

    @abstractmethod
    def mass(self) -> Factored:
        """Units x strata."""

    @abstractmethod
    def moment(self, arm: int, curves: Curves) -> Factored:
        """Units x strata."""


class Localizer(ABC):
    """A copula and a kernel at each stratum, ready to meet any units."""

    copula: Copula
    rows_per_chunk: int
    # Finite differences in the score model run between these two nudges. Integrals
    # that move in jumps need a span wide enough to average over the jumps.
    nudges: tuple[float, float] = (0.0, 1e-6)

    @abstractmethod
    def integrals(self, margins: Margins) -> Integrals:
        """`mass` and `moment` for these units."""


class Smoother(Localizer):
    """A localizer of positive width, which gives observed patients a weight."""

    @abstractmethod
    def observed(
        self, margins: Margins, treatment: Array, intermediate: Array
    ) -> Explicit:
        """Units x strata."""

    def for_errors(self) -> "Smoother":
        """One that may be quicker, as errors need fewer digits than estimates."""
        return self


def rows_within(cells: int, cells_per_row: int) -> int:
    return max(1, cells // cells_per_row)
