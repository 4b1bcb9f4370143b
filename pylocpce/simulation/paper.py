"""The two studies of the paper's section 6.

Bandwidths are in M's own units and propensities are not clipped, as in the paper.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from scipy.special import ndtri

from pylocpce._files import PathLike
from pylocpce.datasets.generators import PAPER_STRATA, SCENARIOS, Scenario
from pylocpce.simulation.monte_carlo import Simulation, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE1_SIZE = 700
_PRINTED_COVERAGE = {
    "111": (0.960, 0.947, 0.970, 0.953, 0.963, 0.940),
    "211": (0.953, 0.970, 0.937, 0.953, 0.970, 0.960),
    "112": (0.957, 0.947, 0.947, 0.947, 0.970, 0.963),
    "212": (0.907, 0.943, 0.887, 0.913, 0.890, 0.773),
    "121": (0.850, 0.703, 0.510, 0.653, 0.700, 0.637),
    "221": (0.920, 0.917, 0.777, 0.783, 0.820, 0.793),
    "122": (0.917, 0.727, 0.863, 0.887, 0.450, 0.580),
    "222": (0.940, 0.743, 0.903, 0.777, 0.437, 0.553),
}


def table1(
    *,
    rounds: int = 300,
    n_boot: int = 100,
    scenarios: Sequence[str] = SCENARIOS,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """Repeat the paper's Table 1: the coverage of bootstrap intervals at n = 700.

    Parameters
    ----------
    rounds, n_boot : int
        The trials of each scenario, and the resamples of each trial.
    scenarios : list of str, optional
        By default, all eight.
    checkpoint, seed, n_jobs, progress
        As in `run`.

    Returns
    -------
    DataFrame
        `coverage` is that of the paper's normal intervals, `printed` is the paper's
        figure, and `coverage_t` is that of the t intervals of `Fit.estimate`.

    Examples
    --------
    >>> len(table1(rounds=2, n_boot=3, scenarios=["111"]))
    6
    """
    estimate = dict(bandwidth=0.1 * _TABLE1_SIZE**-0.2, se="bootstrap", n_boot=n_boot)
    summaries = []
    for name in scenarios:
        study = run(
            Scenario(name),
            PAPER_STRATA,
            n=_TABLE1_SIZE,
            rounds=rounds,
            fit=dict(clip=0),
            estimate=estimate,
            checkpoint=_subfolder(checkpoint, f"table1-{name}"),
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
        summary = _with_normal_intervals(study).summary()
        summary["printed"] = _PRINTED_COVERAGE[name]
        summary["coverage_t"] = study.summary()["coverage"]
        summary.insert(0, "scenario", name)
        summaries.append(summary)
    return pd.concat(summaries, ignore_index=True)


def _with_normal_intervals(study: Simulation) -> Simulation:
    table = study._table
    centre, margin = table["estimate"], ndtri(0.975) * table["std_error"]
    table = table.assign(conf_low=centre - margin, conf_high=centre + margin)
    return replace(study, _table=table)


def error_study(
    *,
    rounds: int = 100,
    learners: Sequence[str] = ("linear", "superlearner"),
    sizes: Sequence[int] = (500, 1000, 2000),
    scenarios: Sequence[str] = SCENARIOS,
    checkpoint: PathLike | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """Repeat the study behind the paper's box plots of errors.

    Parameters
    ----------
    rounds : int
        The trials of each scenario, size and learner.
    learners, sizes : lists
        The learners, and the numbers of patients.
    scenarios : list of str, optional
        By default, all eight.
    checkpoint, seed, n_jobs, progress
        As in `run`.

    Returns
    -------
    DataFrame
        A row for each round and stratum.

    Examples
    --------
    >>> len(error_study(rounds=2, learners=["linear"], sizes=[500], scenarios=["111"]))
    12
    """
    errors = [
        run(
            Scenario(name),
            PAPER_STRATA,
            n=n,
            rounds=rounds,
            fit=dict(learner=learner, clip=0),
            estimate=dict(bandwidth=0.15 * n ** (-1 / 6), se=None),
            checkpoint=_subfolder(checkpoint, f"errors-{learner}-{n}-{name}"),
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
        .tidy()
        .assign(learner=learner, n=n, scenario=name)
        for learner in learners
        for n in sizes
        for name in scenarios
    ]
    columns = ["learner", "n", "scenario", "round", "m1", "m0", "truth", "error"]
    return pd.concat(errors, ignore_index=True)[columns]


def plot_errors(errors: pd.DataFrame) -> "Figure":
    """Box plots of `error_study`'s table, a panel for each size and learner.

    Parameters
    ----------
    errors : DataFrame
        What `error_study` returned.

    Returns
    -------
    Figure
        matplotlib's.

    Examples
    --------
    >>> errors = error_study(rounds=2, learners=["linear"], sizes=[500])
    >>> len(plot_errors(errors).axes)
    1
    """
    from pylocpce.presentation.study_plots import error_boxes

    return error_boxes(errors)


def _subfolder(checkpoint: PathLike | None, name: str) -> Path | None:
    return None if checkpoint is None else Path(checkpoint) / name
