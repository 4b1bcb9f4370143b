"""How much of the average effect the marker carries: 1 - direct / average.

It is to principal strata what the proportion explained is to mediation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pylocpce._arrays import Array
from pylocpce.inference.fieller import fieller_set

_POWER = 0.8  # the usual aim in planning a trial


@dataclass(frozen=True)
class Interval:
    estimate: float
    conf_low: float
    conf_high: float

    @property
    def sign(self) -> int:
        """Of the whole interval; 0 if it holds zero or is unknown."""
        return int(self.conf_low > 0) - int(self.conf_high < 0)

    @classmethod
    def of(cls, table: dict[str, Array], row: int) -> "Interval":
        return cls(
            *(float(table[name][row]) for name in ("estimate", "conf_low", "conf_high"))
        )

    @classmethod
    def of_row(cls, row: Mapping[str, float]) -> "Interval":
        return cls(row["estimate"], row["conf_low"], row["conf_high"])


@dataclass(frozen=True, eq=False)
class DirectAndAverage:
    estimates: Array
    covariance: Array
    critical: float

    @property
    def direct(self) -> Interval:
        direct = float(self.estimates[0])
        reach = self.critical * math.sqrt(self.covariance[0, 0])
        return Interval(direct, direct - reach, direct + reach)

    @property
    def carried(self) -> Interval:
        """The limits enclose Fieller's set, so they are infinite if it is unbounded."""
        direct, average = self.estimates.tolist()
        if math.isnan(direct) or average == 0:
            return Interval(math.nan, math.nan, math.nan)
        pieces = fieller_set(self.estimates, self.covariance, self.critical)
        return Interval(1 - direct / average, 1 - pieces[-1][1], 1 - pieces[0][0])

    def growth_to_settle(self, at_least: float) -> float:
        """How many times as large a trial must be, if the estimates are the truth.

        It would then show a share above `at_least`, or else a direct effect.
        """
        contrasts = np.array([[-1, 1 - at_least], [0, 1], [1, 0]])
        errors = np.sqrt(np.diag(contrasts @ self.covariance @ contrasts.T))
        signed = np.sign(self.estimates[1]) * self.estimates
        above, average, direct = contrasts @ signed / errors
        nearest = max(min(above, average), abs(direct))
        return float(((self.critical + ndtri(_POWER)) / nearest) ** 2)
