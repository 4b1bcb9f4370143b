"""The surface projected on a working model, with the basis in the kernel's place.

The coefficients b solve  E w(U) g(U) {Y1 - Y0 - g(U)'b} = 0.  A basis has no window,
so the integrals run over each unit's own quantiles rather than a shared grid.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array
from pylocpce.errors import DataError
from pylocpce.estimation.local_equation import Part
from pylocpce.integration.chunks import runs
from pylocpce.integration.factored import Base, Dense, Factored
from pylocpce.integration.integrals import Integrals, Smoother, rows_within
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

Basis = Callable[[Array, Array], object]
Weight = Callable[[Array, Array], object]

_NEGLIGIBLE_MASS = 1e-12


@dataclass(frozen=True)
class WorkingModel:
    basis: Basis | None = None
    weight: Weight | None = None

    def terms(self, m1: Array, m0: Array) -> dict[str, Array]:
        """The basis functions by name, at points of any one shape."""
        if self.basis is None:
            return {"intercept": np.ones_like(m1), "m1": m1, "m0": m0}
        result = _call("basis", self.basis, m1, m0)
        if isinstance(result, np.ndarray) and result.shape[:1] == (m1.size,):
            result = list(result.reshape(m1.size, -1).T)
        if isinstance(result, Sequence):
            result = {f"term {j}": term for j, term in enumerate(result, start=1)}
        if not isinstance(result, Mapping) or not result:
            raise DataError(
                "basis must return a dict of terms, as in lambda m1, m0: "
                '{"intercept": 1, "change": m1 - m0}.'
            )
        return {
            str(name): _shaped(f"basis term {name!r}", term, m1)
            for name, term in result.items()
        }

    def weights(self, m1: Array, m0: Array) -> Array | float:
        if self.weight is None:
            return 1.0
        weights = _shaped("weight", _call("weight", self.weight, m1, m0), m1)
        if (weights < 0).any():
            raise DataError("weight(m1, m0) is negative somewhere. It must be >= 0.")
        return weights


def _call(name: str, function: Basis, m1: Array, m0: Array) -> object:
    if not callable(function):
        raise DataError(f"{name}={function!r} must be a function of (m1, m0).")
    return function(m1.ravel(), m0.ravel())


def _shaped(name: str, values: object, like: Array) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (like.size,)) or not np.isfinite(array).all():
        raise DataError(
            f"{name} must be one finite number for each (m1, m0), also far outside "
            "the observed range, which the law of the intermediate reaches."
        )
    return np.broadcast_to(array, like.size).reshape(like.shape)


class _Projector(Smoother):
    """Its columns are the terms of the basis; its mass is that of w g g'b."""

    def __init__(self, model: WorkingModel, copula: Copula):
        self.model, self.copula = model, copula
        smooth = model == WorkingModel()
        self.scores = score_nodes(copula, spacing=0.5 if smooth else 0.25)
        if not smooth:
            half_cell = float(self.scores[1] - self.scores[0]) / 2
            self.nudges = (-half_cell, half_cell)
        mass = joint_mass(copula, self.scores)
        treated, control = np.nonzero(mass > _NEGLIGIBLE_MASS)
        self.picks, self.node_mass = (control, treated), mass[treated, control]
        self.rows_per_chunk = rows_within(50_000, len(self.node_mass))
        self.coefficients = np.empty(0)

    def integrals(self, margins: Margins) -> "_BasisIntegrals":
        return _BasisIntegrals(self, margins)

    def observed(self, margins: Margins, treatment: Array, intermediate: Array) -> Base:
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
    def __init__(self, projector: _Projector, margins: Margins):
        self.projector = projector
        self.quantiles = [margin.quantile(projector.scores) for margin in margins]
        m0, m1 = (q[:, picks] for q, picks in zip(self.quantiles, projector.picks))
        self.terms = np.array(list(projector.model.terms(m1, m0).values()))
        self.weighted = self.terms * (
            projector.node_mass * projector.model.weights(m1, m0)
        )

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

    def _integral(self, values: Array) -> Factored:
        return Factored.of(np.einsum("qij,ij->iq", self.weighted, values))


@dataclass(frozen=True, eq=False)
class Projected:
    coefficients: Array
    part: Part
    inverse_gram: Array  # turns the part's sums into errors of the coefficients


def project(nuisances: Nuisances, model: WorkingModel, copula: Copula) -> Projected:
    projector = _Projector(model, copula)
    grams, effects = [], []
    for rows in runs(nuisances.n, projector.rows_per_chunk):
        units = nuisances.take(rows)
        integrals = projector.integrals(units.margins)
        grams.append(integrals.gram(units.weights))
        control, treated = (integrals.moment(z, units.curves[z]) for z in (0, 1))
        effects.append((treated + control * -1.0).sums(units.weights[:, None]))
        observed = projector.observed(
            units.margins, units.treatment, units.intermediate
        )
        signed = units.inverse_propensity @ [-1, 1] * units.residual * units.weights
        effects.append(observed.sums(signed[:, None]))
    inverse = _invert(np.sum(grams, axis=0))
    projector.coefficients = inverse @ np.sum(effects, axis=(0, 1))
    ones = np.ones(len(inverse))
    signs = np.array([-ones, ones])
    return Projected(
        projector.coefficients, Part(projector, -ones, signs, signs), inverse
    )


def _invert(gram: Array) -> Array:
    size = np.sqrt(np.outer(np.diag(gram), np.diag(gram)))
    if not size.all() or np.linalg.cond(gram / size) > 1e11:
        raise DataError(
            "The terms of the basis are zero or collinear over the strata that have "
            "weight. Drop a term, centre m1 and m0, or widen the weight. At rho = +-1, "
            "m1 may fix m0."
        )
    return np.linalg.inv(gram / size) / size
