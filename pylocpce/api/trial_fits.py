"""A table of several trials, fitted one comparison at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pylocpce._arrays import Indices, Mask
from pylocpce.analyses.trials.comparisons import LEFT_OUT_COLUMNS, Comparisons
from pylocpce.analyses.trials.evidence import FEWEST_COMPARISONS
from pylocpce.analyses.trials.one_trial import (
    Comparison,
    is_regular,
    joined,
    same_kind,
    slope_within,
)
from pylocpce.api.fitting import fit
from pylocpce.data.build import build_study
from pylocpce.data.coding.arms import choose_comparisons
from pylocpce.data.columns import Column, read_categories, read_column
from pylocpce.data.names import find_name, listing, plural
from pylocpce.data.selection import select
from pylocpce.data.study import Study
from pylocpce.errors import DataError, LocPCEError, Notice, collect_warnings, give, warn
from pylocpce.estimation.effects import EffectScale
from pylocpce.inference.targets import effect_scale
from pylocpce.parallel.checkpoint import Record
from pylocpce.parallel.tasks import run_tasks
from pylocpce.presentation.labels import marker_in_full, outcome_name

_OF_THE_TABLE = (
    "treatment intermediate outcome covariates event treated_only weights missing "
    "labels"
)
_FEW_PATIENTS = 50  # a convention: a variance is then known to about a fifth


@dataclass(frozen=True, eq=False)
class Programme:
    """`options` are `pce.fit`'s, and `table` has one spelling of each arm."""

    table: pd.DataFrame
    options: dict[str, Any]
    arm: Column
    treated: list[float]
    trials: dict[str, Indices]  # the rows of each
    whole: Study  # all trials as one, which settles the kinds of marker and outcome
    effect: EffectScale

    @classmethod
    def of(
        cls, table: pd.DataFrame, trial: str, effect: str, options: dict[str, Any]
    ) -> "Programme":
        header = table.columns.tolist()
        position = find_name(header, options["treatment"], "treatment")
        selected = select(table, options["where"])
        arm = read_column(table.iloc[:, position]).only(selected).numeric_if_possible()
        treated, (control,) = choose_comparisons(
            arm, options["treated"], options["control"]
        )

        def with_arms(values: Any) -> pd.DataFrame:
            recoded = table.copy(deep=False)
            recoded[header[position]] = values
            return recoded

        pooled = np.where(arm.values == control, 0.0, 2.0)
        pooled[np.isin(arm.values, treated)], pooled[np.isnan(arm.values)] = 1, np.nan
        pooled[~selected] = 2
        with collect_warnings():  # each trial gives its own
            given = {name: options[name] for name in _OF_THE_TABLE.split()}
            whole = build_study(with_arms(pooled), treated=1, control=0, **given)
        whole.marker.require_both_effects("A model across trials")
        names = {value: arm.label(value) for value in arm.present()}
        return cls(
            with_arms(pd.Categorical(pd.Series(arm.values).map(names))),
            dict(options, control=names[control], where=None, n_jobs=1, progress=False),
            arm,
            treated,
            _rows_by_trial(table.iloc[:, find_name(header, trial, "trial")], selected),
            whole,
            effect_scale(effect, whole),
        )

    def comparisons(self, n_jobs: int, progress: bool) -> Comparisons:
        records = run_tasks(
            self._fit_trial,
            range(len(self.trials)),
            n_jobs=n_jobs,
            checkpoint=None,
            label="trials" if progress else None,
        )
        fitted = [record for record in records if record["names"]]
        left_out = pd.DataFrame(_all(records, "left_out"), columns=LEFT_OUT_COLUMNS)
        _report_left_out(left_out, bool(fitted))
        _repeat_warnings(_all(fitted, "notes"))
        names = pd.DataFrame(_all(fitted, "names"), columns=["trial", "treated", "n"])
        _warn_of_small_trials(names)
        labels, is_ratio = self.whole.labels, self.effect.is_ratio
        marker, outcome = self.whole.marker.mean_name, outcome_name(labels)
        products = np.vstack([record["products"] for record in fitted])
        counts = self.whole.counts
        return Comparisons(
            labels,
            names,
            [record["effects"] for record in fitted],
            marker.replace("the marker", marker_in_full(labels)),
            labels.text(outcome) + " (log risk ratio)" * is_ratio,
            left_out,
            None if is_ratio else slope_within(products),
            counts.not_at_risk_treated + counts.not_at_risk_control,
        )

    def _fit_trial(self, number: int) -> Record:
        trial, rows = list(self.trials.items())[number]
        present = [value for value in self.treated if value in self.arm.values[rows]]
        record: Record = dict(names=[], notes=[], left_out=[])
        if not present:
            record["left_out"].append((trial, "", len(rows), "It has no treated arm."))
        fitted: list[Comparison] = []
        for treated in map(self.arm.label, present):
            try:
                with collect_warnings() as notes:
                    fitted.append(self._compare(self.table.iloc[rows], treated, fitted))
            except LocPCEError as error:
                record["left_out"].append((trial, treated, len(rows), str(error)))
                continue
            record["names"].append((trial, treated, fitted[-1].n))
            record["notes"] += [(trial, note) for note in notes]
        if fitted:
            products = sum(each.products for each in fitted)
            record.update(effects=joined(fitted), products=products)
        return record

    def _compare(
        self, table: pd.DataFrame, treated: str, earlier: list[Comparison]
    ) -> Comparison:
        options: dict[str, Any] = {**self.options, "treated": treated}
        modelled = fit(table, **options)._modelled
        if not same_kind(modelled.study, self.whole):
            raise DataError("Its marker or its outcome takes too few values.")
        units = np.arange(len(table))
        if (cluster := modelled.study.labels.cluster) is not None:
            column = table.iloc[:, find_name(list(table.columns), cluster, "cluster")]
            units = np.unique(read_categories(column).values, return_inverse=True)[1]
        comparison = Comparison.of(modelled, self.effect, units)
        if not is_regular(joined([*earlier, comparison]).covariance):
            raise DataError("The trial has too few clusters for one more comparison.")
        return comparison


def _rows_by_trial(series: pd.Series, selected: Mask) -> dict[str, Indices]:
    column = read_categories(series).only(selected)
    if (lacking := np.flatnonzero(np.isnan(column.values) & selected)).size:
        raise DataError(
            f"The trial {column.name!r} is missing in rows "
            f"{listing((lacking + 1).tolist(), 5)}, counting from 1. Fill it in, or "
            "leave those rows out."
        )
    rows = pd.Series(column.values).groupby(column.values).indices
    return {column.label(value): rows[value] for value in column.present()}


def _all(records: Iterable[Record], name: str) -> list[Any]:
    return [each for record in records for each in record[name]]


def _report_left_out(left_out: pd.DataFrame, any_fitted: bool) -> None:
    if left_out.empty:
        return
    trials, reason = left_out["trial"].unique().tolist(), left_out["reason"][0]
    first = f"In trial {trials[0]!r}: {reason}"
    if not any_fitted:
        raise DataError(f"No trial could be fitted. {first}")
    warn(
        "comparisons-left-out",
        f"Left out {plural(len(left_out), 'comparison')} that could "
        f"not be fitted, of the trials {listing(trials)}. The result's left_out has "
        f"each reason. {first}",
        trials=trials,
    )


def _warn_of_small_trials(names: pd.DataFrame) -> None:
    small = names["trial"][names["n"] < _FEW_PATIENTS]
    if len(small) and len(names) >= FEWEST_COMPARISONS:
        warn(
            "small-trials",
            f"{len(small):,} of {len(names):,} comparisons "
            f"{'have' if len(small) > 1 else 'has'} under {_FEW_PATIENTS} patients "
            f"({listing(small.unique().tolist(), 5)}). Such standard errors are rough "
            "and tend to be too small, yet the model takes them as exact. So chance "
            "can pass for a correlation across trials. Merge small centres into larger "
            "units, such as countries, or repeat the analysis without them.",
            trials=small.unique().tolist(),
        )


def _repeat_warnings(notes: list[tuple[str, Notice]]) -> None:
    """One of each kind, as most differ between the trials only in their counts."""
    kinds: dict[tuple[object, ...], list[tuple[str, Notice]]] = {}
    for trial, note in notes:
        kinds.setdefault(note.subject, []).append((trial, note))
    for (trial, note), *rest in kinds.values():
        others = list(dict.fromkeys(name for name, _ in rest if name != trial))
        also = f" This warning also arises in {listing(others)}." * bool(others)
        give(note.within(f"In trial {trial!r}", also, trials=[trial, *others]))
