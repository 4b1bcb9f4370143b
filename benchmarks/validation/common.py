"""Running the rounds of a study, and summarizing coverage."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pylocpce as pce
from pylocpce.errors import collect_warnings
from pylocpce.parallel.checkpoint import Checkpoint
from pylocpce.parallel.tasks import run_tasks

Row = dict[str, Any]
STRATA = pce.datasets.PAPER_STRATA


@dataclass(frozen=True)
class Runner:
    rounds: int
    n_jobs: int
    folder: Path

    def simulate(
        self, name: str, design: Any, strata: Any = STRATA, n: int = 700, **options: Any
    ) -> pd.DataFrame:
        """The summary of `pce.simulation.run`."""
        return pce.simulation.run(
            design,
            strata,
            n=n,
            rounds=self.rounds,
            n_jobs=self.n_jobs,
            checkpoint=self._subfolder(name),
            **options,
        ).summary()

    def repeat(self, name: str, one_round: Callable[[int], Row]) -> pd.DataFrame:
        """A row of `one_round(seed)` for each round."""
        records = run_tasks(
            partial(_quietly, one_round),
            range(self.rounds),
            n_jobs=self.n_jobs,
            checkpoint=Checkpoint(self._subfolder(name), name),
            label=name,
        )
        return pd.DataFrame([{k: float(v) for k, v in r.items()} for r in records])

    def _subfolder(self, name: str) -> Path:
        return self.folder / re.sub(r"[^\w.+=-]+", "_", name)


Study = Callable[[Runner], list[Row]]


def _quietly(one_round: Callable[[int], Row], seed: int) -> Row:
    with collect_warnings():
        return one_round(seed)


def coverage(summary: pd.DataFrame) -> Row:
    return {
        "mean coverage": summary["coverage"].mean(),
        "lowest": summary["coverage"].min(),
        "RMSE": rmse(summary),
    }


def rmse(summary: pd.DataFrame) -> float:
    return float(np.sqrt((summary["rmse"] ** 2).mean()))


def covers(table: pd.DataFrame, truth: Any, kind: str = "conf") -> pd.Series:
    return (table[f"{kind}_low"] <= truth) & (truth <= table[f"{kind}_high"])
