"""Everyone's follow-up in full, which Kaplan-Meier curves and a hazard ratio use."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.data.kinds.endpoints import FollowUp


@dataclass(frozen=True, eq=False)
class AllFollowUp:
    """Of the two arms' patients who have a time and a status, analysed or not."""

    time: Array
    event: Array
    competing: Array
    treatment: Array
    weights: Array
    groups: Indices
    table_rows: Indices | None = field(default=None, repr=False)  # not saved

    def saved(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name != "table_rows"}

    def curve(self, arm: int, happened: Array) -> tuple[Array, Array, Indices]:
        """One arm's distinct times, the risk of `happened` by each, and who is at risk.

        It is Aalen and Johansen's: with one kind of event, one less Kaplan-Meier's.
        """
        rows = self.treatment == arm
        ended = (self.event + self.competing)[rows]
        follow_up = FollowUp(self.time[rows], ended, np.inf, 0.0)
        times, risk = follow_up.incidence(happened[rows], self.weights[rows])
        return times, risk, self.at_risk(arm, times)

    def at_risk(self, arm: int, times: Array) -> Indices:
        own = np.sort(self.time[self.treatment == arm])
        return len(own) - np.searchsorted(own, times)
