"""The natural direct effect, E Y(1, M0) - E Y(0), for any set of markers M.

It needs no density of M. With q = P(Z = 1 | X, M) and pi = P(Z = 1 | X),

    r   = (1 - q) pi / {q (1 - pi)}      M's density under control over that if treated
    eta = E{mu_1(X, M) | X, Z = 0}
    psi = eta + Z r (Y - mu_1) / pi + (1 - Z) (mu_1 - eta) / (1 - pi)

has the mean E Y(1, M0) (Tchetgen Tchetgen and Shpitser 2012). Less the like term for
E Y(0), it has mu_1 - Y in place of mu_1 in its first and last terms.

Each of the two weighted means of residuals is taken as a regression estimator (Deville
and Sarndal 1992): the residuals are regressed on the linear terms, with those weights.
That normalizes the weights, and takes off what an ensemble shrank along those terms. It
also leaves the estimate with no slope in the coefficients of a linear model, or of a
logistic model of the weights, so their errors need no stacking.
"""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Indices, effective_size
from pylocpce.data.study import Study
from pylocpce.estimation.mediation import LARGE_RATIO, Overlap
from pylocpce.inference.clusters import LeftOut, cluster_sums
from pylocpce.inference.stacked import Estimate
from pylocpce.inference.stacking import Parameters, Stack
from pylocpce.learners.crossfit import standardize_covariates
from pylocpce.learners.linear import solve_normal_equations, with_intercept
from pylocpce.nuisances.given_markers import GivenMarkers
from pylocpce.nuisances.regression import InformationMatrix


@dataclass(frozen=True, eq=False)
class DirectEffect:
    effect: Estimate
    overlap: Overlap
    bounded: int  # the treated patients whose density ratio was cut to its bound


def direct_effect(
    study: Study, propensity: Array, given: GivenMarkers, clip: float
) -> DirectEffect:
    """Density ratios are kept under 1 / `clip`, as inverse propensities are."""
    share, arm = study.weights / study.weights.sum(), study.treatment
    treated, control = share * arm / propensity, share * (1 - arm) / (1 - propensity)
    ratio = given.odds_of_control * propensity / (1 - propensity)
    bound = 1 / clip if clip else np.inf
    moved = treated * given.stands_for * np.minimum(ratio, bound)

    covariates = standardize_covariates(study.covariates, study.weights)
    markers = standardize_covariates(given.markers, study.weights)
    terms, baseline = with_intercept(covariates, markers), with_intercept(covariates)
    inner = _Adjustment(terms, given.outcome - given.if_treated, moved)
    gain = given.stands_for * (given.if_treated + inner.fitted - given.outcome)
    outer = _Adjustment(baseline, gain - given.direct, control)
    mean = _mean(study, given.direct, outer)
    of_controls = (outer.weights_for(share @ baseline) * given.stands_for) @ terms
    of_treated = inner.influence(of_controls, _clusters(study))
    influence = mean.influence + _calibrated(study, of_treated)
    overlap = Overlap(
        float(np.average(ratio > LARGE_RATIO, weights=control * given.stands_for)),
        effective_size(moved) / effective_size(treated * given.stands_for),
    )
    bounded = int(np.count_nonzero((moved > 0) & (ratio > bound)))
    return DirectEffect(replace(mean, influence=influence), overlap, bounded)


def arm_mean(
    study: Study, propensity: Array, arm: int, values: Array, fitted: Array
) -> Estimate:
    """The mean of `values` had all patients been in that arm, in the same form."""
    chance = propensity if arm else 1 - propensity
    weights = study.weights / study.weights.sum() * (study.treatment == arm) / chance
    terms = with_intercept(standardize_covariates(study.covariates, study.weights))
    return _mean(study, fitted, _Adjustment(terms, values - fitted, weights))


def _mean(study: Study, fitted: Array, adjustment: "_Adjustment") -> Estimate:
    share, clusters = study.weights / study.weights.sum(), _clusters(study)
    by_patient = fitted + adjustment.fitted
    estimate = float(share @ by_patient)
    own, df = share * (by_patient - estimate), np.inf
    if clusters is not None:
        own = cluster_sums(own[:, None], clusters)[:, 0]
        df = len(own) - 1
    residuals = adjustment.influence(share @ adjustment.terms, clusters)
    return Estimate(estimate, _calibrated(study, own + residuals), df)


def _calibrated(study: Study, influence: Array) -> Array:
    if study.calibration is None:
        return influence
    return next(study.calibration.allowed_for(lambda: [influence[:, None]]))[:, 0]


def _clusters(study: Study) -> Indices | None:
    return None if study.labels.cluster is None else study.groups


class _Adjustment:
    """Weighted least squares, whose fit is then summed over other patients' terms."""

    def __init__(self, terms: Array, values: Array, weights: Array) -> None:
        self.terms, self.weights = terms, weights
        gram = (terms.T * weights) @ terms
        self.per_residual = terms @ solve_normal_equations(gram, np.eye(len(gram)))
        self.fitted: Array = terms @ ((weights * values) @ self.per_residual)
        self.residual = values - self.fitted

    def weights_for(self, totals: Array) -> Array:
        """What each value counts for in the sum over patients with these totals."""
        return np.asarray(self.weights * (self.per_residual @ totals))

    def influence(self, totals: Array, clusters: Indices | None) -> Array:
        """On that sum, allowing for each one's pull on its own residual."""
        if clusters is not None:
            block = Parameters(
                self.per_residual * self.residual[:, None],
                self.terms,
                InformationMatrix(self.terms, self.weights),
            )
            left_out = LeftOut.of(Stack(None, block, None), clusters, self.weights)
            return left_out.shifts[block] @ totals * np.sqrt(1 - 1 / left_out.count)
        # With the hat matrix H, a residual keeps the diagonal of (I - H)(I - H)' of its
        # variance. With equal weights that is one less the leverage.
        leverage = self.weights * np.einsum("ij,ij->i", self.per_residual, self.terms)
        spread = (self.terms.T * self.weights**2) @ self.terms
        noise = np.einsum("ij,ij->i", self.per_residual @ spread, self.per_residual)
        left = 1 - 2 * leverage + noise
        left = np.where(left > 1e-8, left, 1.0)  # a perfect fit leaves nothing
        return np.asarray(self.weights_for(totals) * self.residual / np.sqrt(left))
