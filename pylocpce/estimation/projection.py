"""The surface projected on a working model, with the basis in the kernel's place.

The coefficients b solve  E w(U) g(U) {Y1 - Y0 - g(U)'b} = 0.  A basis has no window,
so the integrals run over each unit's own quantiles rather than a shared grid.
"""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import DataError
from pylocpce.estimation.equation import Equation, Terms
from pylocpce.estimation.kernel_equation import KernelEquation
from pylocpce.estimation.working_model import WorkingModel
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import Dense, Explicit, Factored
from pylocpce.integration.integrals import Integrals, Smoother, rows_within
from pylocpce.integration.transport import Transport
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.nuisances.curves import Curves
from pylocpce.scores.copula import (
    Copula,
    conditional_mass,
    is_singular,
    joint_mass,
    score_nodes,
)
from pylocpce.scores.margin import Margins, observed_scores

_NEGLIGIBLE_MASS = 1e-12


class _Projector(Smoother):
    """Its columns are the terms of the basis; its mass is that of w g g'b."""

    def __init__(self, model: WorkingModel, copula: Copula, robust: bool):
        self.model, self.copula = model, copula
        smooth = model == WorkingModel()
        self.scores = score_nodes(copula, spacing=0.5 if smooth else 0.25)
        if not smooth:
            half_cell = float(self.scores[1] - self.scores[0]) / 2
            self.nudges = (-half_cell, half_cell)
        mass = joint_mass(copula, self.scores)
        # The law's influence reaches strata that the law itself all but rules out.
        treated, control = np.nonzero((mass > _NEGLIGIBLE_MASS) | robust)
        self.picks, self.node_mass = (control, treated), mass[treated, control]
        self.rows_per_chunk = rows_within(50_000, len(self.node_mass))
        self.coefficients = np.empty(0)
        self.transport = Transport(copula, self.scores)

    def integrals(self, margins: Margins) -> "_BasisIntegrals":
        return _BasisIntegrals(self, margins, self.node_mass)

    def law_term(self, units: Nuisances) -> "_BasisIntegrals":
        """The influence of each unit's M on the integrals, over its propensity."""
        seen = observed_scores(units.margins, units.treatment, units.intermediate)
        weights = self.transport.weights(units.treatment, seen).reshape(units.n, -1)
        weights *= units.inverse_propensity.sum(axis=1, keepdims=True)
        return _BasisIntegrals(self, units.margins, weights)

    def observed(
        self, margins: Margins, treatment: Array, intermediate: Array
    ) -> Explicit:
        own = observed_scores(margins, treatment, intermediate)
        blocks, order = [], []
        for arm in np.unique(treatment).astype(int):
            rows = np.flatnonzero(treatment == arm)
            if is_singular(self.copula):
                scores = self.copula.kendall_tau * own[rows, None]
                mass = np.ones_like(scores)
            else:
                scores = self.scores
                mass = conditional_mass(self.copula, arm, own[rows], scores)
            other = margins[1 - arm].take(rows).quantile(scores)
            seen = np.broadcast_to(intermediate[rows, None], other.shape)
            points = (seen, other) if arm == 1 else (other, seen)
            mass = mass * self.model.weights(*points)
            terms = self.model.terms(*points).values()
            blocks.append(np.array([(term * mass).sum(axis=1) for term in terms]).T)
            order.append(rows)
        return Dense(np.concatenate(blocks)[np.argsort(np.concatenate(order))])


class _BasisIntegrals(Integrals):
    def __init__(self, projector: _Projector, margins: Margins, node_mass: Array):
        self.projector = projector
        self.quantiles = [margin.quantile(projector.scores) for margin in margins]
        m0, m1 = (q[:, picks] for q, picks in zip(self.quantiles, projector.picks))
        self.terms = np.array(list(projector.model.terms(m1, m0).values()))
        self.weighted = self.terms * (node_mass * projector.model.weights(m1, m0))

    def gram(self, weights: Array) -> Array:
        return np.tensordot(
            self.weighted * weights[:, None], self.terms, ((1, 2), (1, 2))
        )

    def mass(self) -> Factored:
        return self._integral(np.tensordot(self.projector.coefficients, self.terms, 1))

    def moment(self, arm: int, curves: Curves) -> Factored:
        return self._integral(
            curves.at(self.quantiles[arm])[:, self.projector.picks[arm]]
        )

    def effect(self, units: Nuisances) -> Factored:
        control, treated = (self.moment(arm, units.curves[arm]) for arm in (0, 1))
        return treated + control * -1.0

    def _integral(self, values: Array) -> Factored:
        return Factored.of(np.einsum("qij,ij->iq", self.weighted, values))


class _RobustEquation(Equation):
    is_orthogonal = corrects_leverage = True

    def __init__(self, plain: KernelEquation, projector: _Projector):
        self.plain, self.projector = plain, projector
        self.width, self.rows_per_chunk = plain.width, plain.rows_per_chunk

    def terms(self, units: Nuisances) -> Terms:
        return _RobustTerms(
            self.plain.terms(units), self.projector.law_term(units), units
        )


class _RobustTerms(Terms):
    def __init__(self, plain: Terms, law: _BasisIntegrals, units: Nuisances):
        self.plain, self.law = plain, law
        added = law.effect(units) + law.mass() * -1.0
        self.value, self.per_residual = plain.value + added, plain.per_residual
        self.inverse_weighted = plain.inverse_weighted + added

    def outcome_sums(self, arm: int, change: Curves | None, by_unit: Array) -> Array:
        curves = change or Curves(np.arange(2.0), np.ones((len(by_unit), 2)))
        added = self.law.moment(arm, curves).sums(by_unit)
        return self.plain.outcome_sums(arm, change, by_unit) + (2 * arm - 1) * added


@dataclass(frozen=True, eq=False)
class Projected:
    coefficients: Array
    equation: Equation
    inverse_gram: Array  # turns the equation's sums into errors of the coefficients


def project(
    nuisances: Nuisances, model: WorkingModel, copula: Copula, robust: bool
) -> Projected:
    """With `robust`, Lu, Jiang and Ding's efficient estimator (the paper's S6)."""
    projector = _Projector(model, copula, robust)

    def of_chunk(rows: slice) -> Array:
        """The Gram matrix, with the right-hand side as one more row."""
        units = nuisances.take(rows)
        integrals = projector.integrals(units.margins)
        observed = projector.observed(
            units.margins, units.treatment, units.intermediate
        )
        signed = units.inverse_propensity @ [-1, 1] * units.residual * units.weights
        effect = observed.sums(signed[:, None])
        gram: Array | float = 0.0
        for each in [integrals, projector.law_term(units)] if robust else [integrals]:
            effect += each.effect(units).sums(units.weights[:, None])
            gram = gram + each.gram(units.weights)
        return np.vstack([gram, effect])

    sums = sum_over_chunks(of_chunk, nuisances.n, projector.rows_per_chunk)
    inverse = _invert(sums[:-1])
    projector.coefficients = inverse @ sums[-1]
    ones = np.ones(len(inverse))
    plain = KernelEquation(projector, -ones, np.array([-ones, ones]))
    equation = _RobustEquation(plain, projector) if robust else plain
    return Projected(projector.coefficients, equation, inverse)


def _invert(gram: Array) -> Array:
    size = np.sqrt(np.abs(np.outer(np.diag(gram), np.diag(gram))))
    if not (np.diag(gram) > 0).all() or np.linalg.cond(gram / size) > 1e11:
        raise DataError(
            "The terms of the basis are zero or collinear over the strata that have "
            "weight. Drop a term, centre m1 and m0, or widen the weight. At rho = +-1, "
            "m1 may fix m0. If the marker is very skewed, analyse its logarithm."
        )
    return np.linalg.inv(gram / size) / size
