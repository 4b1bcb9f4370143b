"""The average effects on the marker and the outcome: what randomization shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce._files import PathLike
from pylocpce._settings import EFFECT, LEVEL, N_BOOT, SE, documented
from pylocpce._spelling import argument
from pylocpce._types import EffectName, ErrorMethod
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.result import Result
from pylocpce.data.study import Study
from pylocpce.errors import warn
from pylocpce.estimation.effects import DIFFERENCE, EffectScale
from pylocpce.inference.means import Contrasts, infer_average_effects
from pylocpce.inference.modelled import ErrorOptions
from pylocpce.inference.targets import effect_scale
from pylocpce.presentation import tables, wording
from pylocpce.presentation.labels import marker_name, outcome_name, outcome_text


@dataclass(frozen=True, repr=False, eq=False)
class AverageEffects(Result):
    """What `Fit.average_effects` returns."""

    _effect: EffectScale
    _options: ErrorOptions
    _contrasts: Contrasts
    _study: Study

    def tidy(self) -> pd.DataFrame:
        """A row for the intermediate, then one for the outcome."""
        working, error = self._contrasts.working, self._contrasts.error
        table = error.table(working, self._options.level)
        rows = []
        for j, scale in enumerate((DIFFERENCE, self._effect)):
            ends = scale.reported(np.array([table["conf_low"], table["conf_high"]]))
            control, treated = self._contrasts.means[2 * j : 2 * j + 2]
            rows.append(
                {
                    "role": ("intermediate", "outcome")[j],
                    "variable": (self._labels.intermediate, self._labels.outcome)[j],
                    "estimate": scale.reported(working[[j]])[0],
                    "std_error": abs(scale.slope(working[[j]])[0])
                    * table["std_error"][j],
                    "conf_low": ends[:, j].min(),
                    "conf_high": ends[:, j].max(),
                    "p_value": table["p_value"][j],
                    "mean_treated": treated,
                    "mean_control": control,
                }
            )
        return pd.DataFrame(rows)

    def _title(self) -> str:
        labels = self._labels
        title = (
            f"Average effects ({wording.arms(labels)}), doubly robust; "
            f"{wording.errors_name(self._options)}"
        )
        if self._study.binary:
            title += f"\nOutcome: {wording.effect_name(labels, self._effect)}"
        for level in self._study.marker.levels[1:]:
            title += f"\nMarker: the share with {level}"
        if np.isnan(self._contrasts.means[0]):
            title += f"\n{marker_name(labels)} has a mean under treatment alone"
        return title

    def _in_words(self) -> list[str]:
        rows, ratio = self.tidy(), self._effect.name.replace("_", " ")
        names = marker_name(self._labels), outcome_name(self._labels)
        scales = "effect", ratio if self._effect.is_ratio else "effect"
        return [
            f"The average {scale} on {name} is {value}."
            for scale, name, value, known in zip(
                scales, names, tables.with_intervals(rows), rows["estimate"].notna()
            )
            if known
        ]

    def _printed(self) -> pd.DataFrame:
        names = [marker_name(self._labels), outcome_text(self._labels)]
        table = self.tidy().drop(columns="role").assign(variable=names)
        return tables.rounded_by_row(table)


@documented
def average_effects(
    fit: FitState,
    *,
    effect: EffectName = EFFECT,
    se: ErrorMethod | None = SE,
    level: float = LEVEL,
    n_boot: int = N_BOOT,
    checkpoint: PathLike | None = None,
) -> AverageEffects:
    """Estimate the treatment's average effects on the marker and on the outcome.

    In a randomized trial they hold whatever the outcome model and the principal score,
    and they need neither a copula nor principal ignorability.

    Parameters
    ----------
    <effect>
    <se, level, n_boot, checkpoint>

    Returns
    -------
    AverageEffects
        Its `tidy()` has a row for the marker, whose effect is always a difference, and
        one for the outcome.

    Notes
    -----
    The mean of V under arm z is that of ``g_z(X) + 1{Z = z} {V - g_z(X)} / pi_z(X)``,
    where g_z is the regression of V on X in that arm and pi_z the propensity.

    Examples
    --------
    <linear_fit>
    >>> fit.average_effects().tidy()["estimate"].round().tolist()
    [51.0, 55.0]
    """
    modelled, labels = fit._modelled, fit._modelled.study.labels
    scale = effect_scale(effect, modelled.study)
    with modelled.analysing("estimating") as notes:
        errors = modelled.error_options(se, level, n_boot, checkpoint, orthogonal=True)
        contrasts = infer_average_effects(modelled, errors, scale)
        if modelled.study.marker.no_average_effect:
            warn(
                "no-effect-on-marker",
                modelled.study.marker.no_average_effect,
                column=modelled.study.labels.intermediate,
            )
        elif np.isnan(contrasts.working[1]):
            warn(
                "no-risk-ratio",
                f"There is no ratio of the risks of {labels.outcome!r}, as an arm has "
                "no events or no positive estimated risk. Use "
                f"{argument('effect', 'difference')}.",
                column=labels.outcome,
            )
    return AverageEffects(
        labels, tuple(notes), scale, errors, contrasts, modelled.study
    )
