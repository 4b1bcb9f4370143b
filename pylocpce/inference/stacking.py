"""The estimating equations of the parametric nuisances, to stack with the effect's.

An `influence` is units x parameters; the parameters' error is its weighted sum.
"""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.learners.crossfit import centre_and_spread, standardize_covariates
from pylocpce.learners.linear import (
    outcome_design,
    solve_normal_equations,
    with_intercept,
)
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.scores.model import ScoreModel, ScoreParameters
from pylocpce.scores.parametric import ParametricScore


@dataclass(frozen=True, eq=False)
class PropensityParameters:
    influence: Array
    jacobian: Array  # of the log of each unit's inverse propensity


@dataclass(frozen=True, eq=False)
class OutcomeParameters:
    """Ordered as the treated arm's terms in X, the control arm's, and M."""

    influence: Array
    jacobian: Array  # of each unit's fitted value
    covariate_terms: Array
    standardized_nodes: Array
    binary: bool
    leverage: Array  # each unit's hat value in the weighted fit; 0 without a residual


@dataclass(frozen=True, eq=False)
class Stack:
    score: ScoreParameters | None
    propensity: PropensityParameters | None
    outcome: OutcomeParameters | None

    @property
    def influences(self) -> list[Array]:
        blocks = self.score, self.propensity, self.outcome
        return [block.influence for block in blocks if block is not None]


def build_stack(
    study: Study,
    nuisances: Nuisances,
    score_model: ScoreModel | None,
    linear_propensity: Array | None,
    linear_outcome: bool,
    linear_auxiliary: bool = False,
) -> Stack:
    """`linear_propensity` is the unclipped fit, if it is the linear learner's."""
    covariates = standardize_covariates(study.covariates, study.weights)
    score = propensity = outcome = None
    if isinstance(score_model, ParametricScore):
        score = score_model._parameters(study, covariates, nuisances.margins)
    if linear_propensity is not None:
        propensity = _propensity(nuisances, covariates, linear_propensity)
    if linear_outcome:
        outcome = _outcome(study, nuisances, covariates)
    return Stack(score, propensity, outcome)


def _propensity(
    nuisances: Nuisances, covariates: Array, fitted: Array
) -> PropensityParameters:
    design, residual = with_intercept(covariates), nuisances.treatment - fitted
    slope = design * (fitted * (1 - fitted))[:, None]
    unclipped = fitted == nuisances.propensity
    return PropensityParameters(
        _influence(design, slope, residual, nuisances.weights),
        design * -(residual * unclipped)[:, None],
    )


def _outcome(
    study: Study, nuisances: Nuisances, covariates: Array
) -> OutcomeParameters:
    centre, spread = centre_and_spread(study.intermediate, study.weights)
    standardized = (study.intermediate - centre) / spread
    jacobian = design = outcome_design(covariates, study.treatment, standardized)
    if study.binary:
        fitted = study.outcome - nuisances.residual
        jacobian = design * (fitted * (1 - fitted))[:, None]
    per_residual = _influence(design, jacobian, np.ones(study.n), study.weights)
    return OutcomeParameters(
        per_residual * nuisances.residual[:, None],
        jacobian,
        with_intercept(covariates),
        (nuisances.curves[0].nodes - centre) / spread,
        study.binary,
        study.weights * np.einsum("ij,ij->i", per_residual, jacobian),
    )


def _influence(
    design: Array, jacobian: Array, residual: Array, weights: Array
) -> Array:
    information = (design.T * weights) @ jacobian
    influence = design @ solve_normal_equations(information, np.eye(len(information)))
    influence *= residual[:, None]
    return influence
