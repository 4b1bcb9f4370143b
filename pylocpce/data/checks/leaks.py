"""Refusing covariates that give the outcome away."""

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.data.names import listing
from pylocpce.data.study import Study
from pylocpce.errors import DataError

# A convention: what covariates leave of the outcome's spread if only rounding remains.
_ROUNDING = 0.01
_SPARE_ROWS = 10  # a convention: with fewer, a perfect fit can be chance
_FIRST_LOOK = 2_000  # rows; what does not hold in some does not hold in all


def refuse_outcome_leak(study: Study) -> None:
    """Refuse an outcome that is linear in the covariates, or monotone in one."""
    known = np.flatnonzero(study.outcome_known)
    some = known[:: 1 + len(known) // (_FIRST_LOOK + 2 * len(study.covariate_names))]
    culprits = _culprits(study, some)
    if len(some) < len(known) and (
        culprits or _off_the_mode(study.outcome[some]) < _SPARE_ROWS
    ):
        culprits = _culprits(study, known)
    if culprits:
        names = listing([study.covariate_names[j] for j in culprits])
        subject = (
            f"covariates {names} fix" if culprits[1:] else f"covariate {names} fixes"
        )
        raise DataError(
            f"The {subject} the outcome {study.labels.outcome!r}, so nothing is left "
            "for the treatment to explain. Covariates are measured before treatment: "
            "leave out any that is made from the outcome, such as a copy or a change "
            "from baseline."
        )


def _culprits(study: Study, rows: Indices) -> list[int]:
    covariates, outcome = study.covariates[rows], study.outcome[rows]
    varying = _off_the_mode(outcome)
    if covariates.shape[1] == 0 or varying == 0:
        return []
    if varying >= _SPARE_ROWS:
        order = np.argsort(outcome)
        starts = np.unique(outcome[order], return_index=True)[1]
        for j, column in enumerate(covariates.T):
            if _is_monotone(column[order], starts):
                return [j]
    return _linear_terms(covariates, outcome)


def _off_the_mode(outcome: Array) -> int:
    return len(outcome) - int(np.unique(outcome, return_counts=True)[1].max(initial=0))


def _is_monotone(column: Array, starts: Indices) -> bool:
    """Whether each value of the outcome in turn has a stretch of `column` to itself.

    So it is with the outcome's logarithm, or the measurement that it is a cut of.
    """
    low, high = np.minimum.reduceat(column, starts), np.maximum.reduceat(column, starts)
    return bool((high[:-1] < low[1:]).all() or (low[:-1] > high[1:]).all())


def _linear_terms(covariates: Array, outcome: Array) -> list[int]:
    """The columns of a least-squares fit that leaves only rounding, else none."""
    design = covariates - covariates.mean(axis=0)
    scale = design.std(axis=0)
    design /= np.where(scale > 0, scale, 1)
    response = outcome - outcome.mean()
    slopes, _, rank, _ = np.linalg.lstsq(design, response, rcond=1e-10)
    spare = len(outcome) - rank - 1
    if spare < _SPARE_ROWS:
        return []
    left = np.sqrt(np.sum((response - design @ slopes) ** 2) / spare)
    # Not the SD: one huge value before and after would pass for a perfect fit.
    deviations = np.abs(outcome - np.median(outcome))
    spread = np.median(deviations[deviations > 0])
    if left > _ROUNDING * spread:
        return []
    return [int(j) for j in np.flatnonzero(np.abs(slopes) > max(left, 1e-6 * spread))]
