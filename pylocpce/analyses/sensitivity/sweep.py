"""Sweeps over what the data cannot tell, and the values at which conclusions tip."""

from dataclasses import astuple, dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pylocpce.errors import collect_warnings
from pylocpce.estimation.target import Target
from pylocpce.inference.local_effects import LocalEffects, infer_local_effects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.integration.strata import Strata
from pylocpce.scores.families import GaussianCopula

_LEADING = [
    "copula",
    "parameter",
    "rho",
    "kendall_tau",
    "bandwidth",
    "delta1",
    "delta0",
]
_TRAILING = ["prognostic", "reliability"]  # later columns go last, to keep positions
_SWEPT = ("parameter", "bandwidth", "delta1", "delta0", *_TRAILING)
_TIPPING_COLUMNS = ["m1", "m0", "varied", "tips_at", "below", "above"]


@dataclass(frozen=True, eq=False)
class Sweep:
    modelled: ModelledStudy
    options: ErrorOptions
    targets: list[Target]
    table: pd.DataFrame  # indexed by (position in `targets`, position of the stratum)


@dataclass(frozen=True)
class Departures:
    """The values of each departure from the analysis's assumptions."""

    delta1: list[float] = field(default_factory=lambda: [0.0])
    delta0: list[float] = field(default_factory=lambda: [0.0])
    prognostic: list[float] = field(default_factory=lambda: [0.0])
    reliability: list[float] = field(default_factory=lambda: [1.0])

    def applied_to(self, target: Target) -> list[Target]:
        """Every combination."""
        return [
            replace(
                target, deltas=(control, treated), prognostic=share, reliability=kept
            )
            for treated, control, share, kept in product(*astuple(self))
        ]


def labelled_table(effects: LocalEffects) -> pd.DataFrame:
    """The table of effects with its settings; the deltas are those that were used."""
    table = effects.table().drop(columns="bandwidth")
    settings = _settings(effects.estimator.target)
    table = table.assign(**settings, conclusion=_conclusions(table, effects.target))
    first = ["m1", "m0", *_LEADING]
    middle = [column for column in table if column not in (*first, *_TRAILING)]
    return table[[*first, *middle, *_TRAILING]]


def _settings(target: Target) -> dict[str, str | float]:
    copula = target.copula
    rho = copula.parameter if isinstance(copula, GaussianCopula) else np.nan
    dependence = copula.family, copula.parameter, rho, copula.kendall_tau
    departures = *target.deltas[::-1], target.prognostic, target.reliability
    return dict(zip(_LEADING + _TRAILING, (*dependence, target.bandwidth, *departures)))


def _conclusions(table: pd.DataFrame, target: Target) -> list[str]:
    null = target.effect.null
    unknown = table["conf_low"].isna() | ~table["supported"]
    return np.select(
        [unknown, table["conf_low"] > null, table["conf_high"] < null],
        ["not assessed", "positive", "negative"],
        "inconclusive",
    ).tolist()


def envelope(sweep: Sweep) -> pd.DataFrame:
    """For each stratum, the union of its intervals over the settings."""
    rows = []
    for _, table in sweep.table.groupby(level=1):
        rows.append(
            {
                "m1": table["m1"].iloc[0],
                "m0": table["m0"].iloc[0],
                "estimate_min": table["estimate"].to_numpy().min(),
                "estimate_max": table["estimate"].to_numpy().max(),
                "conf_low": table["conf_low"].to_numpy().min(),
                "conf_high": table["conf_high"].to_numpy().max(),
                "supported": bool(table["supported"].all()),
            }
        )
    result = pd.DataFrame(rows)
    return result.assign(conclusion=_conclusions(result, sweep.targets[0]))


def tipping_points(sweep: Sweep) -> pd.DataFrame:
    """Where an end of an interval crosses no effect, between neighbouring settings."""
    assessed = sweep.table[sweep.table["conclusion"] != "not assessed"]
    # A prognostic share's own deltas are not settings to vary or to hold.
    asked = np.array([target.deltas for target in sweep.targets])
    control, treated = asked[assessed.index.get_level_values(0)].T
    assessed = assessed.assign(delta1=treated, delta0=control)
    rows = []
    for varied in _SWEPT:
        held = ["copula", *(name for name in _SWEPT if name != varied)]
        keys = [
            assessed.index.get_level_values(1),
            *(assessed[n].map(str) for n in held),
        ]
        for _, line in assessed.groupby(keys):
            line = line.dropna(subset=[varied]).sort_values(varied)
            for (_, low), (_, high) in zip(line.iterrows(), line.iloc[1:].iterrows()):
                rows += _crossings(sweep, varied, low, high)
    return pd.DataFrame(rows, columns=_TIPPING_COLUMNS + _LEADING + _TRAILING)


def _crossings(
    sweep: Sweep, varied: str, low: pd.Series, high: pd.Series
) -> list[dict[str, object]]:
    from scipy.optimize import brentq

    position, _ = low.name
    stratum = Strata.of([(low["m1"], low["m0"])])
    start = replace(sweep.targets[position], strata=stratum)
    ends, null = (low[varied], high[varied]), start.effect.null
    rows = []
    for bound, conclusion in (("conf_low", "positive"), ("conf_high", "negative")):
        if (low["conclusion"] == conclusion) == (high["conclusion"] == conclusion):
            continue

        def distance(value: float) -> float:
            target = _moved(start, varied, value)
            if target is None or value in ends:
                return np.interp(value, ends, (low[bound], high[bound])).item() - null
            with collect_warnings():  # the sweep has given them
                table = infer_local_effects(
                    sweep.modelled, target, sweep.options
                ).table()
            return float(table[bound].iloc[0]) - null

        value = brentq(distance, *ends, xtol=1e-4 * (ends[1] - ends[0]))
        below, above = (
            conclusion if end["conclusion"] == conclusion else "inconclusive"
            for end in (low, high)
        )
        target = _moved(start, varied, value)
        settings = _settings(target or start)
        if target is None:
            settings.update(parameter=value, kendall_tau=np.nan)
        name = "copula" if varied == "parameter" else varied
        row = [low["m1"], low["m0"], name, value, below, above]
        rows.append(dict(zip(_TIPPING_COLUMNS, row)) | settings)
    return rows


def _moved(target: Target, varied: str, value: float) -> Target | None:
    """None for a user's copula, whose other members cannot be built."""
    if varied == "parameter":
        copula = target.copula._with_parameter(value)
        return None if copula is None else replace(target, copula=copula)
    if varied in ("bandwidth", *_TRAILING):
        changes: dict[str, Any] = {varied: value}
        return replace(target, **changes)
    control, treated = target.deltas
    deltas = (control, value) if varied == "delta1" else (value, treated)
    return replace(target, deltas=deltas)
