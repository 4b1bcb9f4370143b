"""The checked, numeric form of a trial that everything downstream reads."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pylocpce._arrays import Array, Indices, Mask, Rows

MarkerKind = Literal["continuous", "treated_only", "binary"]


@dataclass(frozen=True)
class Labels:
    """The user's own names for the variables and their values, all as text."""

    treatment: str
    intermediate: str
    outcome: str
    covariates: tuple[str, ...]
    treated: str
    control: str
    event: str | None = None  # set exactly when the outcome is binary
    weights: str | None = None
    cluster: str | None = None


@dataclass(frozen=True)
class RowCounts:
    """What became of each row of the table; the last four add up to `total`."""

    total: int
    other_arms: int
    without_weight: int
    incomplete: int
    used: int


@dataclass(frozen=True, eq=False)
class Study:
    """Complete rows, in the table's order and the user's units."""

    covariates: Array  # n x p, categories as 0/1 columns; p may be 0
    covariate_names: tuple[str, ...]  # one per encoded column
    treatment: Array  # 1.0 treated, 0.0 control
    intermediate: Array
    outcome: Array  # 1.0 for the event when binary
    weights: Array  # positive; ones when none were given
    groups: Indices  # independent units: cluster codes from 0, else the row number
    known_propensity: Array | None
    labels: Labels
    counts: RowCounts
    marker_kind: MarkerKind = "continuous"

    @property
    def n(self) -> int:
        return len(self.outcome)

    @property
    def binary(self) -> bool:
        return self.labels.event is not None

    @property
    def events(self) -> Array | None:
        """1.0 where the event was seen, else 0.0; None unless the outcome is a risk."""
        return self.outcome if self.binary else None

    @property
    def outcome_known(self) -> Mask:
        """The patients who bring information on the outcome."""
        return np.ones(self.n, dtype=bool)

    @property
    def relative_weights(self) -> Array:
        """With mean one, as learners take them."""
        return self.weights * (self.n / self.weights.sum())

    @property
    def intermediate_sd(self) -> float:
        """Standard deviation of M over both arms, the unit of `pce.sd`."""
        centre = np.average(self.intermediate, weights=self.weights)
        spread = np.average((self.intermediate - centre) ** 2, weights=self.weights)
        size = represented_size(self.weights)
        return float(np.sqrt(spread * size / (size - 1)))

    def take(self, rows: Rows) -> "Study":
        """These rows; a row taken twice keeps its group, so copies stay together."""
        known = self.known_propensity
        return replace(
            self,
            covariates=self.covariates[rows],
            treatment=self.treatment[rows],
            intermediate=self.intermediate[rows],
            outcome=self.outcome[rows],
            weights=self.weights[rows],
            groups=self.groups[rows],
            known_propensity=None if known is None else known[rows],
        )


def represented_size(weights: Array) -> float:
    """The n of degrees-of-freedom corrections.

    Whole-number weights count as repeated rows; weights scaled to a small sum must
    not count as fewer rows than there are.
    """
    return max(float(weights.sum()), float(len(weights)))
