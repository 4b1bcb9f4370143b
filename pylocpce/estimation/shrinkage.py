"""Shrinking each comparison's covariance towards that of all, by empirical Bayes.

The model across trials takes the covariances as exact, and a small centre's own is
noisy. So the true ones, per patient, are taken as inverse-Wishart about their mean S,
and each own S_k with df_k degrees of freedom gives way to

    (nu S + df_k S_k) / (nu + df_k),

where nu maximizes the marginal likelihood: it is large if the centres are alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import multigammaln

from pylocpce._arrays import Array

_NU_RANGE = 0.5, 2000.0  # beyond these, nothing changes that matters


@dataclass(frozen=True, eq=False)
class PooledCovariance:
    mean: Array  # 2 x 2
    strength: float  # nu

    @classmethod
    def of(cls, covariances: Array, df: Array) -> "PooledCovariance":
        from scipy.optimize import minimize_scalar

        mean = np.average(covariances, axis=0, weights=df)
        sums = covariances * df[:, None, None]

        def cost(log_nu: float) -> float:
            nu = np.exp(log_nu)
            prior, posterior = (nu + 3) / 2, (nu + 3 + df) / 2
            before, after = (np.linalg.slogdet(nu * mean + s)[1] for s in (0, sums))
            gammas = multigammaln(posterior, 2) - multigammaln(prior, 2)
            return -float(np.sum(gammas + prior * before - posterior * after))

        best = minimize_scalar(cost, bounds=np.log(_NU_RANGE), method="bounded")
        return cls(mean, float(np.exp(best.x)))

    def trust(self, df: float) -> float:
        """The weight of a comparison's own covariance."""
        return df / (self.strength + df)
