"""The average effect split into a part through the marker and a direct part."""

import html
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce._files import PathLike
from pylocpce._settings import LEVEL, N_BOOT, SE, documented
from pylocpce._types import ErrorMethod
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.result import Result
from pylocpce.errors import DataError, warn
from pylocpce.estimation.averages import outcome_means
from pylocpce.estimation.effects import DIFFERENCE
from pylocpce.estimation.mediation import CROSS_WORLD_MEAN, LARGE_RATIO, assess_overlap
from pylocpce.inference.fieller import Intervals, fieller_set, ratio_row
from pylocpce.inference.means import Contrasts, has_covariates, infer_contrasts
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.score_checks import describe_failures
from pylocpce.presentation import tables, wording
from pylocpce.presentation.tables import number
from pylocpce.scores.parametric import ParametricScore

_QUANTITIES = ["natural indirect", "natural direct", "total", "proportion explained"]
# From the means of Y(0, M0), Y(1, M1) and Y(1, M0) to the first three quantities.
_DECOMPOSITION = np.array([[0.0, -1.0, -1.0], [1.0, 0.0, 1.0], [-1.0, 1.0, 0.0]])
_INDIRECT_AND_TOTAL = [0, 2]


@dataclass(frozen=True, repr=False, eq=False)
class Mediation(Result):
    """What `Fit.mediation` returns."""

    _options: ErrorOptions
    _contrasts: Contrasts
    _better_law: ParametricScore | None

    @property
    def proportion_set(self) -> Intervals | None:
        """Fieller's confidence set for the proportion explained, as (low, high) pairs.

        One bounded interval, the whole line, or two rays; None with `se=None`.
        """
        if self._options.method is None:
            return None
        error = self._contrasts.error
        return fieller_set(
            self._contrasts.working[_INDIRECT_AND_TOTAL],
            error.covariance()[np.ix_(_INDIRECT_AND_TOTAL, _INDIRECT_AND_TOTAL)],
            float(error.critical_value(self._options.level)),
        )

    def tidy(self) -> pd.DataFrame:
        """Rows for the indirect, direct and total effects and the proportion explained.

        The proportion's limits enclose `proportion_set`. When they are infinite it has
        no standard error. Its p-value is the indirect effect's.
        """
        effects, error = self._contrasts.working, self._contrasts.error
        table = error.table(effects, self._options.level)
        parts = error.mapped(lambda block: block[:, _INDIRECT_AND_TOTAL])
        last = ratio_row(effects[_INDIRECT_AND_TOTAL], parts, self._options.level)
        columns = {name: np.append(table[name], last[name]) for name in last}
        return pd.DataFrame(dict(quantity=_QUANTITIES, **columns))

    def _title(self) -> str:
        labels = self._labels
        return (
            f"{wording.effect_name(labels, DIFFERENCE)} ({wording.arms(labels)}), "
            f"split by mediation through {wording.marker_name(labels)}\n"
            f"{self._method()}"
        )

    def _method(self) -> str:
        law = self._better_law
        chosen = "" if law is None else f",\nwith {wording.chosen_law(law)}"
        return f"multiply robust; {wording.errors_name(self._options)}{chosen}"

    def _printed(self) -> pd.DataFrame:
        return tables.rounded_by_row(self.tidy())

    def _in_words(self) -> list[str]:
        indirect, direct, total, proportion = tables.with_intervals(self.tidy())
        return [
            f"Of the total effect of {total}, {indirect} runs through the marker and "
            f"{direct} does not. The proportion explained is {proportion}.",
            "That assumes that no unrecorded trait drives both marker and outcome.",
        ]

    def _notes(self) -> list[str]:
        m, y = "the marker", "the outcome"
        return [
            f"The indirect effect is that of moving {m} from its control value to its "
            "treated value, under treatment. The direct effect is the treatment's "
            f"with {m} held at its control value. {self._about_proportion()}",
            "Randomization supports only the total. The split also assumes that, given "
            f"the covariates, {m} and {y} have no unmeasured common cause and none "
            f"that the treatment affects, and that {y} under treatment at a set "
            f"marker is independent of {m} under control (cross-world independence). "
            "The trial cannot test these.",
            "Zhang and Yang argue against such measures as evidence of surrogacy: a "
            "good surrogate and a useless one can have the same direct and indirect "
            "effects. See pce.analyze().",
        ]

    def _about_proportion(self) -> str:
        pieces = self.proportion_set
        text = "The proportion is indirect over total"
        if pieces is None:
            return f"{text}."
        if np.isfinite(pieces).all():
            return f"{text}, with Fieller's interval."
        if len(pieces) == 2:
            extent = (
                f"every value up to {number(pieces[0][1])} and every value from "
                f"{number(pieces[1][0])} on"
            )
        elif np.isinf(pieces).all():
            extent = "the whole line, so the data say nothing about it"
        else:
            extent = (
                f"every value from {number(pieces[0][0])} to {number(pieces[0][1])}"
            )
        return (
            f"{text}. The total cannot be told from zero, and Fieller's confidence set "
            f"for the proportion is unbounded: {extent}."
        )

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{wording.wrapped(self._notes())}"

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return super()._repr_html_() + notes


@documented
def mediation(
    fit: FitState,
    *,
    se: ErrorMethod | None = SE,
    level: float = LEVEL,
    n_boot: int = N_BOOT,
    checkpoint: PathLike | None = None,
) -> Mediation:
    """Split the effect on the outcome into natural indirect and direct effects.

    They assume more than randomization, and the printed result says what. The marker
    must be continuous. `pce.analyze` gives a proportion explained for any marker.

    Parameters
    ----------
    <se, level, n_boot, checkpoint>

    Returns
    -------
    Mediation
        Its `tidy()` has both effects, their total and the proportion explained. For a
        yes-or-no outcome the effects are risk differences.

    Notes
    -----
    With Y(z, m) the outcome under arm z and marker m, the indirect effect is the mean
    of Y(1, M1) - Y(1, M0), and the direct effect is that of Y(1, M0) - Y(0, M0).

    Examples
    --------
    <linear_fit>
    >>> fit.mediation().tidy()["estimate"].round(1).tolist()
    [43.7, 11.4, 55.2, 0.8]
    """
    modelled = fit._modelled
    if reason := fit._modelled.study.marker.no_average_effect:
        raise DataError(f"fit.mediation splits the average effect. {reason}")
    if len(modelled.study.marker.continuous_arms) < 2:
        raise DataError(
            "Mediation needs a continuous marker that is measured in both arms, and "
            f"column {modelled.study.labels.intermediate!r} is not one. "
            "fit.average_effects() gives the total effect."
        )
    # Saved fits of the first edition keep their numbers, and so their own law.
    law = modelled.better_law if modelled.edition > 1 else None
    modelled = modelled.for_estimates(law is not None)
    columns = [*outcome_means(has_covariates(modelled.study)), CROSS_WORLD_MEAN]
    with modelled.analysing("estimating") as notes:
        errors = modelled.error_options(se, level, n_boot, checkpoint, orthogonal=True)
        _warn_of_poor_overlap(modelled)
        if failures := describe_failures(modelled):
            warn(
                "mediation-score-misfit",
                "The score model fits badly, so the direct and indirect effects hold "
                f"only if the outcome model is right. {failures}",
                failures=failures,
            )
        contrasts = infer_contrasts(
            modelled,
            errors,
            columns,
            lambda means: (means @ _DECOMPOSITION, _DECOMPOSITION),
        )
    return Mediation(modelled.study.labels, tuple(notes), errors, contrasts, law)


def _warn_of_poor_overlap(modelled: ModelledStudy) -> None:
    overlap = assess_overlap(modelled.nuisances)
    if overlap.is_poor:
        warn(
            "poor-marker-overlap",
            f"The arms overlap poorly in {modelled.study.labels.intermediate!r}: "
            f"{overlap.controls_unmatched:.0%} of controls have a value over "
            f"{LARGE_RATIO} times as likely under control as under treatment, and the "
            f"density ratios leave the treated arm {overlap.effective_share:.0%} of "
            "its effective size. The direct and indirect effects then rest on a few "
            "patients or on extrapolation, and their intervals may be too short. The "
            "total is not affected.",
            column=modelled.study.labels.intermediate,
            controls_unmatched=overlap.controls_unmatched,
            effective_share=overlap.effective_share,
        )
