"""The two ways to a model across trials: from patients, and from published effects."""

from collections.abc import Mapping, Sequence
from typing import Literal

from pylocpce._arguments import flag, number, one_of
from pylocpce._types import Label
from pylocpce.analyses.trials.comparisons import COLUMNS, from_published
from pylocpce.analyses.trials.result import AcrossTrials
from pylocpce.api.fitting import LearnerChoice
from pylocpce.api.trial_fits import Programme
from pylocpce.data.kinds.survival import Survival
from pylocpce.data.roles import ROLES, marker_and_outcome
from pylocpce.errors import collect_warnings
from pylocpce.parallel.tasks import check_jobs
from pylocpce.readers.tables import Table, as_table, read_patients
from pylocpce.scores.model import ScoreModel

# Vaccine efficacy would be the same model, on the log of the risk ratio.
SCALES = ("difference", "risk_difference", "risk_ratio")
_OWN = ("data", "trial", "effect", "level")  # the others go to `pce.fit`


def across_trials(
    data: Table,
    treatment: str,
    intermediate: str | None = None,
    outcome: str | Survival | None = None,
    covariates: Sequence[str] = (),
    *,
    trial: str,
    marker: str | None = None,
    subject: str | Sequence[str] | None = None,
    visit: str | Sequence[str] | None = None,
    effect: Literal["difference", "risk_difference", "risk_ratio"] = "difference",
    level: float = 0.95,
    treated: Label | None = None,
    control: Label | None = None,
    event: Label | None = None,
    where: Mapping[str, Label | Sequence[Label] | None] | None = None,
    treated_only: bool = False,
    labels: Mapping[str, str] | None = None,
    learner: LearnerChoice = "auto",
    propensity: LearnerChoice | float | str | None = None,
    outcome_model: LearnerChoice | None = None,
    score_model: ScoreModel | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    missing: Literal["drop", "raise", "weight", "keep"] = "drop",
    clip: float = 0.01,
    folds: int | Literal["auto"] | None = "auto",
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool = True,
) -> AcrossTrials:
    """Do the trials' effects on the outcome follow their effects on the marker?

    Each comparison is fitted by `pce.fit`, whose arguments these are, and gives its two
    average effects. docs/guides/other-treatments.md has the model.

    Parameters
    ----------
    trial
        The column that names each patient's trial, or centre.
    control
        If it is given without `treated`, every other arm of a trial is a comparison.
    effect
        The outcome's scale. With "risk_ratio", every number about the outcome is a
        logarithm of that ratio.
    n_jobs
        The workers that fit the trials.
    """
    options = {name: value for name, value in locals().items() if name not in _OWN}
    level = number("level", level, 0, 1, strict=True)
    scale, n_jobs = one_of("effect", effect, SCALES), check_jobs(n_jobs)
    with collect_warnings(repeat=True) as notes:
        intermediate, outcome = marker_and_outcome(intermediate, marker, outcome)
        options.update(intermediate=intermediate, marker=None, subject=None, visit=None)
        roles = {name: options[name] for name in ROLES}
        table, options["where"], options["labels"] = read_patients(
            data,
            dict(trial=trial, **roles),
            subject=subject,
            visit=visit,
            where=where,
            labels=labels,
        )
        programme = Programme.of(table, trial, scale, options)
        comparisons = programme.comparisons(n_jobs, flag("progress", progress))
    return AcrossTrials._of(comparisons, level, notes)


def across_effects(table: Table, *, level: float = 0.95) -> AcrossTrials:
    """The model of `across_trials`, for published results with a row for each trial.

    The columns are `marker` and `outcome`, the two effects; `marker_se` and
    `outcome_se`, their standard errors; `correlation`, that of their errors; and, if
    you like, `trial`. Zero must mean no effect: give a ratio as its logarithm.
    """
    level = number("level", level, 0, 1, strict=True)
    with collect_warnings(repeat=True) as notes:
        comparisons = from_published(as_table(table, COLUMNS))
    return AcrossTrials._of(comparisons, level, notes)
