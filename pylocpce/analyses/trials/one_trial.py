"""What the fits of one trial's comparisons give to the model across trials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array, Indices
from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.estimation.effects import EffectScale
from pylocpce.estimation.trial_likelihood import TrialEffects
from pylocpce.inference.means import has_covariates, infer_average_effects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.nuisances.means import arm_means

_ROUNDING = 1e-9  # of a correlation


@dataclass(frozen=True, eq=False)
class Comparison:
    """Its arrays have a row for each unit of the whole trial, used here or not."""

    n: int
    estimates: Array  # on the marker, and on the outcome's working scale
    influence: Array
    products: Array  # of the marker's residual with the outcome's, and with itself

    @classmethod
    def of(
        cls, modelled: ModelledStudy, effect: EffectScale, units: Indices
    ) -> "Comparison":
        """`units` numbers the patient, or the cluster, of each row of the table."""
        study = modelled.study
        contrasts = infer_average_effects(modelled, ErrorOptions(), effect)
        if np.isnan(contrasts.working).any():
            raise DataError("There is no ratio of risks, as an arm has no events.")
        if not is_regular(contrasts.error.covariance()):
            raise DataError(
                "The two effects have no separate errors: the outcome or the marker "
                "is fixed by the arm, or by the other."
            )
        own = units[modelled.table_rows]
        unit_of_group = np.empty(study.groups.max() + 1, np.intp)
        unit_of_group[study.groups] = own
        influence, products = np.zeros((2, units.max() + 1, 2))
        influence[unit_of_group] = contrasts.error.matrix()
        np.add.at(products, own, _residual_products(modelled))
        return cls(study.n, contrasts.working, influence, products)


def joined(comparisons: Sequence[Comparison]) -> TrialEffects:
    """A control's influence on two comparisons is what makes them covary."""
    influence = np.hstack([each.influence for each in comparisons])
    estimates = np.array([each.estimates for each in comparisons])
    return TrialEffects(estimates, influence.T @ influence)


def is_regular(covariance: Array) -> bool:
    spread = np.sqrt(np.diag(covariance))
    if not (spread > 0).all():
        return False
    correlation = covariance / np.outer(spread, spread)
    return bool(np.linalg.eigvalsh(correlation)[0] > _ROUNDING)


def slope_within(products: Array) -> tuple[float, float]:
    """Of Y in M given X, the arm and the trial, and its error (Robinson 1988)."""
    with_outcome, with_itself = products.sum(axis=0)
    slope = with_outcome / with_itself
    return float(slope), float(np.linalg.norm(products @ [1, -slope]) / with_itself)


def same_kind(study: Study, whole: Study) -> bool:
    """In a few patients, a measurement can pass for binary or for a constant."""
    kinds = {(type(s.marker), s.marker.note, s.binary) for s in (study, whole)}
    return len(kinds) == 1


def _residual_products(modelled: ModelledStudy) -> Array:
    units = modelled.nuisances
    residuals = np.column_stack([units.fitted + units.residual, units.intermediate])
    for arm in (0, 1):
        rows = units.treatment == arm
        if has_covariates(modelled.study):
            residuals[rows] -= np.column_stack(arm_means(units, arm)[::-1])[rows]
        residuals[rows] -= np.average(residuals[rows], 0, units.weights[rows])
    # Relative weights, so that a trial counts by its size whatever their scale.
    return residuals * (residuals[:, 1] * modelled.study.relative_weights)[:, None]
