"""The local polynomial estimator, with or without the influence of the law of M.

Write the paper's equation for any weight w on the strata in the kernel's place:

    S_z[w] = sum_i  integral of w e_i mu_z  +  arm z's residual correction with w
    D[w]   = sum_i  integral of w e_i

With a polynomial basis g centred on the stratum, D[K g g'] b_z = S_z[K g] gives arm z's
mean as the first coefficient of b_z. Degree two takes off the localization bias of
order h^2, as in robust bias correction (Calonico, Cattaneo and Farrell 2018).

`robust` adds the rest of the efficient influence function of Lu, Jiang and Ding,
localized: each patient's {B(M_i) - E B(M)} / pi, where B' is the expected slope in that
arm's m of w (mu_z - g'b_z). It is added once, as in a one-step estimator.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pylocpce._arrays import Array
from pylocpce.estimation.equation import Equation
from pylocpce.estimation.estimator import SMALLEST_TOTAL, Estimator, Target, known
from pylocpce.estimation.ignorability import Departure
from pylocpce.estimation.polynomial_equation import PolynomialEquation, Weighting
from pylocpce.integration.chunks import sum_over_chunks
from pylocpce.integration.factored import Dense, Explicit
from pylocpce.integration.moments import Polynomial, Windows
from pylocpce.nuisances.arrays import Nuisances

_LEAST_EIGENVALUE = 1e-9  # of D scaled to a unit diagonal; below it lies rounding


@dataclass(frozen=True, eq=False)
class _Solution:
    """Coefficients are arms x basis x strata."""

    total: Array
    equivalent_kernel: Polynomial  # the reported row of the inverse of D
    returned: Array  # it times L, and times L^2; see `equation`
    plug_in: Array
    trusting_the_law: Array
    coefficients: Array
    smoothed_means: Array  # those of degree zero


class PolynomialEstimator(Estimator):
    def __init__(self, nuisances: Nuisances, target: Target, windows: Windows):
        self.nuisances, self.target, self.windows = nuisances, target, windows
        self.rows_per_chunk = windows.rows_per_chunk
        self.departure = Departure.of(nuisances, target.copula, target.deltas)

    @property
    def total(self) -> Array:
        return self._solution.total

    @property
    def plug_in(self) -> Array:
        return self._reported(self._solution.plug_in)

    @property
    def means(self) -> Array:
        return self._reported(self._solution.coefficients)

    @property
    def means_trusting_the_law(self) -> Array:
        return self._reported(self._solution.trusting_the_law)

    @property
    def with_and_without_bias(self) -> tuple[Array, Array]:
        working = self.target.effect.working
        if self.target.debias:
            return working(self._solution.smoothed_means), self.working
        unbiased = self.means - self.plug_in + self._sharp[1]
        return self.working, working(unbiased)

    def residual_weights(self, units: Nuisances) -> tuple[Explicit, Array]:
        moments = self.windows.measures(units).observed(None)
        weights = moments.of(self._solution.equivalent_kernel).dense()
        return Dense(weights), np.ones(self.windows.width)

    def local_fit(self) -> tuple[Array, Array]:
        solution = self._solution
        return solution.equivalent_kernel.coefficients, known(solution.coefficients)

    def equation(self) -> Equation:
        """With L the share by which the data's density of strata exceeds the model's.

        The robust step takes L of the first fit off again, so that fit's terms enter
        with 1 - L. The residuals then undo 1 - L^2 of an error in the outcome model.
        The rest is in the stack of a linear model. For any other learner it is L^2
        times the residuals, as for any nonparametric regression (Newey 1994).
        """
        solution, windows = self._solution, self.windows.for_errors()
        gradient = known(self.target.effect.gradient(self.means))
        first, last = (
            (gradient[:, None] * known(fits)).sum(axis=0)
            for fits in (solution.trusting_the_law, solution.coefficients)
        )
        kernel, law = solution.equivalent_kernel.coefficients, None
        once, twice = solution.returned
        plain = Weighting.of(windows, (kernel, last), (-once, first))
        if self.target.robust:
            law = Weighting.of(windows, (kernel, first))
        learned = Polynomial(kernel - once + twice)
        return PolynomialEquation(
            windows, gradient, self.departure, plain, law, plain.kernel, learned
        )

    def _reported(self, coefficients: Array) -> Array:
        return coefficients[:, self.windows.reported, np.arange(self.windows.width)]

    @cached_property
    def _solution(self) -> _Solution:
        windows, count = self.windows, self.nuisances.n
        sums = sum_over_chunks(self._sums, count, self.rows_per_chunk)
        cuts = np.cumsum([len(windows.monomials)] * 2 + [2 * windows.size] * 2)
        mass, law_mass, *outcomes = np.split(sums, cuts)
        plug_in, residual, law = (x.reshape(2, windows.size, -1) for x in outcomes)
        total = np.where(mass[0] > SMALLEST_TOTAL, mass[0], np.nan)
        gram, law_gram = (windows.products @ each for each in (mass, law_mass))
        inverse = _inverse(gram, total)
        first = _times(inverse, plug_in + residual)
        coefficients = first + _times(inverse, law - _times(law_gram, first))
        smoothed = (plug_in + residual)[:, 0] / total
        smoothed += (law[:, 0] - law_mass[0] * smoothed) / total
        kernel = Polynomial(known(self._reported(inverse)))
        once = _times(inverse, _times(law_gram, kernel.coefficients[None]))
        twice = _times(inverse, _times(law_gram, once))
        returned = known(np.concatenate([once, twice]))
        plug_in = _times(inverse, plug_in)
        return _Solution(
            total, kernel, returned, plug_in, first, coefficients, smoothed
        )

    def _sums(self, rows: slice) -> Array:
        """Stacked: D, the law's share of D, then the three shares of each arm's S."""
        units, windows = self.nuisances.take(rows), self.windows
        measures, robust = windows.measures(units), self.target.robust
        size, count = windows.size, len(windows.monomials)
        weights = units.weights[:, None]
        by_arm = units.inverse_propensity * weights
        inverse = by_arm.sum(axis=1, keepdims=True)
        plug_in, law = np.zeros((2, 2, 1, size, windows.width))
        for arm in (0, 1):
            for share, integrand in self.departure.outcome(units, arm):
                plug_in[arm] += share * measures.modelled_sums(integrand, weights, size)
                if robust:
                    law[arm] += share * measures.law_sums(integrand, inverse, size)
            if robust and (moved := self.departure.law_influence(units, arm)):
                law[arm] += measures.modelled((arm, moved)).sums(inverse, size)
        mass = measures.modelled_sums(None, weights, count)
        law_mass = measures.law_sums(None, inverse, count) if robust else 0 * mass
        residual = measures.observed(None).sums(by_arm * units.residual[:, None], size)
        stacked = mass, law_mass, plug_in, residual, law
        return np.concatenate([each.reshape(-1, windows.width) for each in stacked])


def _inverse(gram: Array, total: Array) -> Array:
    """Of basis x basis x strata; NaN where the mass nearby cannot fix a polynomial."""
    matrices = (gram / total).transpose(2, 0, 1)
    identity = np.eye(len(gram))
    diagonal = np.einsum("sii->si", matrices)
    usable = (diagonal > 0).all(axis=1)
    scale = np.sqrt(np.where(usable[:, None], diagonal, 1.0))
    outer = scale[:, :, None] * scale[:, None]
    matrices = np.where(usable[:, None, None], matrices / outer, identity)
    usable &= np.linalg.eigvalsh(matrices)[:, 0] > _LEAST_EIGENVALUE
    inverse = np.linalg.inv(np.where(usable[:, None, None], matrices, identity)) / outer
    return inverse.transpose(1, 2, 0) / np.where(usable, total, np.nan)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("abs,zbs->zas", matrices, vectors)
