"""Kaplan-Meier curves and Cox's hazard ratio, as the readers of a trial expect them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce.data.kinds.all_follow_up import AllFollowUp
from pylocpce.data.kinds.endpoints import FollowUp
from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.estimation.cox import log_hazard_ratio
from pylocpce.inference.clusters import cluster_sums
from pylocpce.inference.stacked import Estimate


@dataclass(frozen=True, eq=False)
class SurvivalByArm:
    """With no adjustment for covariates."""

    study: Study
    patients: AllFollowUp

    @classmethod
    def of(cls, study: Study) -> "SurvivalByArm | None":
        """None unless the outcome is censored."""
        if study.all_follow_up is not None:
            return cls(study, study.all_follow_up)
        if study.labels.horizon is None:
            return None
        own = study.endpoint  # all that a fit saved before format 5 has
        assert isinstance(own, FollowUp)
        per_row = own.time, own.event, own.ended - own.event, study.treatment
        return cls(study, AllFollowUp(*per_row, study.weights, study.groups))

    @property
    def whom(self) -> str:
        count = f"{len(self.patients.time):,}"
        if self.study.all_follow_up is None:
            return f"the {count} patients analysed, up to the horizon"
        return f"all {count} patients with follow-up, over the whole of it"

    @property
    def has_competing(self) -> bool:
        return bool(self.patients.competing.any())

    def hazard_ratio(self, level: float) -> dict[str, float]:
        """Cause-specific where events compete. The error is the sandwich one."""
        own = self.patients
        try:
            found = log_hazard_ratio(own.time, own.event, own.treatment, own.weights)
        except DataError as error:
            if error.code != "no-hazard-ratio":
                raise
            return dict.fromkeys(("estimate", "conf_low", "conf_high"), np.nan)
        influence = cluster_sums(found.influence[:, None], own.groups)[:, 0]
        df = np.inf if self.study.labels.cluster is None else len(influence) - 1
        row = Estimate(found.estimate, influence, df).row(level)
        return {n: float(np.exp(row[n])) for n in ("estimate", "conf_low", "conf_high")}

    def curves(self) -> pd.DataFrame:
        own, labels, parts = self.patients, self.study.labels, []
        for arm, label in ((1, labels.treated), (0, labels.control)):
            times, risk, at_risk = own.curve(arm, own.event)
            free = 1 - risk - own.curve(arm, own.competing)[1]
            columns = dict(time=times, at_risk=at_risk, survival=free, risk=risk)
            parts.append(pd.DataFrame(dict(arm=label, **columns)))
        return pd.concat(parts, ignore_index=True)
