"""Whether the data can speak about a stratum."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array, Mask
from pylocpce.estimation.estimator import Estimator

MIN_EFFECTIVE_SIZE = 10.0
# Expected patients in a square one residual standard deviation wide.
_RARE_STRATUM, _EMPTY_STRATUM = 0.1, 1e-6


@dataclass(frozen=True, eq=False)
class Support:
    effective_sizes: Array  # arms x strata
    supported: Mask
    estimable: Mask


def assess_support(estimator: Estimator) -> Support:
    nuisances, target = estimator.nuisances, estimator.target
    reach = target.kernel.reach * target.bandwidth * (1 + 1e-12)
    # Kish's size ignores distance: tied patients far from a stratum weigh the same.
    sizes = estimator.effective_sizes.copy()
    within_range = np.ones(len(target.strata), dtype=bool)
    for arm in (0, 1):
        seen = np.sort(nuisances.intermediate[nuisances.treatment == arm])
        asked = target.strata.values(arm)
        nearby = np.searchsorted(seen, asked + reach, "right")
        sizes[arm] = np.minimum(
            sizes[arm], nearby - np.searchsorted(seen, asked - reach)
        )
        within_range &= (seen[0] <= asked) & (asked <= seen[-1])

    spreads = [margin.typical_spread for margin in nuisances.margins]
    patients_per_total = np.prod(spreads) / nuisances.weights.mean()
    smoothed_cell = np.prod(np.hypot(spreads, target.bandwidth)) / np.prod(spreads)
    near = estimator.smoothed.total * patients_per_total * smoothed_cell
    at = estimator.sharp.total * patients_per_total
    estimable = (sizes.min(axis=0) > 0) & (near > _EMPTY_STRATUM)
    if target.debias:
        estimable &= at > _EMPTY_STRATUM
    enough = (sizes.min(axis=0) >= MIN_EFFECTIVE_SIZE) & (at > _RARE_STRATUM)
    return Support(sizes, estimable & enough & within_range, estimable)
