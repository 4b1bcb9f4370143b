"""A sweep over the odds ratio between a binary marker's two potential values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pylocpce.analyses.binary_marker.effects import BinaryEffects, infer_strata_effects
from pylocpce.analyses.binary_marker.estimates import heading
from pylocpce.analyses.result import Result
from pylocpce.errors import DataError, collect_warnings
from pylocpce.inference.modelled import ModelledStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIPPING_COLUMNS = ["m1", "m0", "varied", "tips_at", "below", "above"]


@dataclass(frozen=True, repr=False, eq=False)
class BinarySensitivity(Result):
    """What `Fit.sensitivity` returns for a binary marker."""

    _modelled: ModelledStudy
    _results: list[BinaryEffects]  # by rising odds ratio

    def tidy(self) -> pd.DataFrame:
        """A row per odds ratio and stratum, with the conclusion of its interval."""
        table = self._table.reset_index(drop=True)
        first = ["m1", "m0", "odds_ratio"]
        return table[[*first, *table.columns.drop(first)]]

    def envelope(self) -> pd.DataFrame:
        """A row per stratum: the range of the estimates and the union of intervals."""
        rows = [
            {
                "m1": line["m1"].iloc[0],
                "m0": line["m0"].iloc[0],
                "estimate_min": line["estimate"].min(skipna=False),
                "estimate_max": line["estimate"].max(skipna=False),
                "conf_low": line["conf_low"].min(skipna=False),
                "conf_high": line["conf_high"].max(skipna=False),
                "supported": bool(line["supported"].all()),
            }
            for _, line in self._table.groupby(level=0)
        ]
        return self._concluded(pd.DataFrame(rows))

    def tipping_points(self) -> pd.DataFrame:
        """Each odds ratio, within the range swept, at which a conclusion changes.

        It is `below` on one side of `tips_at` and `above` on the other. No rows: none
        changes.
        """
        if self._results[0].options.method is None:
            raise DataError('Conclusions need intervals: use se="analytic".')
        return self._tipping_points.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Each stratum's estimates against the odds ratio, spaced as Yule's Q."""
        from pylocpce.presentation import plots

        table = self.tidy()
        table["kendall_tau"] = table["odds_ratio"].map(_yule)  # the axis of dependence
        effect, ratios = self._results[0].effect, table["odds_ratio"].unique()
        ax = plots.sensitivity(table, "kendall_tau", self._labels, effect, ax)
        names = ["monotone" if math.isinf(each) else f"{each:g}" for each in ratios]
        ax.set_xticks([_yule(each) for each in ratios], names, rotation=90)
        ax.set_xlabel("Odds ratio between the marker's two potential values")
        return ax

    @cached_property
    def _table(self) -> pd.DataFrame:
        """Indexed by the stratum's position."""
        return self._concluded(pd.concat([each.table() for each in self._results]))

    def _concluded(self, table: pd.DataFrame) -> pd.DataFrame:
        null = self._results[0].effect.null
        unknown = table["conf_low"].isna() | ~table["supported"]
        cases = [unknown, table["conf_low"] > null, table["conf_high"] < null]
        names = ["not assessed", "positive", "negative"]
        return table.assign(conclusion=np.select(cases, names, "inconclusive"))

    @cached_property
    def _tipping_points(self) -> pd.DataFrame:
        assessed = self._table[self._table["conclusion"] != "not assessed"]
        rows: list[tuple[object, ...]] = []
        for _, line in assessed.groupby(level=0):
            for (_, low), (_, high) in zip(line.iterrows(), line.iloc[1:].iterrows()):
                rows += self._crossings(low, high)
        return pd.DataFrame(rows, columns=_TIPPING_COLUMNS)

    def _crossings(
        self, low: pd.Series, high: pd.Series
    ) -> Iterator[tuple[object, ...]]:
        from scipy.optimize import brentq

        effect, stratum = self._results[0].effect, (int(low["m1"]), int(low["m0"]))
        options = replace(self._results[0].options, checkpoint=None)

        def distance(yule: float, bound: str) -> float:
            with collect_warnings():  # the sweep has given them
                effects = infer_strata_effects(
                    self._modelled, [stratum], _odds_ratio(yule), effect, options
                )
            return float(effects.table()[bound].iloc[0]) - effect.null

        for bound, verdict in (("conf_low", "positive"), ("conf_high", "negative")):
            sides = [
                verdict if end["conclusion"] == verdict else "inconclusive"
                for end in (low, high)
            ]
            if sides[0] != sides[1]:
                ends = _yule(low["odds_ratio"]), _yule(high["odds_ratio"])
                tips_at = _odds_ratio(brentq(distance, *ends, args=(bound,), xtol=1e-5))
                yield (low["m1"], low["m0"], "odds_ratio", tips_at, *sides)

    def _title(self) -> str:
        first, last = self._results[0], self._results[-1]
        return (
            f"{heading(self._labels, first.effect)}\n"
            f"The envelope of {100 * first.options.level:g}% intervals over "
            f"{len(self._results)} odds ratios from {first.odds_ratio:g} to "
            f"{last.odds_ratio:g}"
        )

    def _printed(self) -> pd.DataFrame:
        return self.envelope()


def _yule(odds_ratio: float) -> float:
    """(t - 1) / (t + 1), which brings infinity in to 1."""
    return 1 - 2 / (odds_ratio + 1)


def _odds_ratio(yule: float) -> float:
    return math.inf if yule == 1 else (1 + yule) / (1 - yule)
