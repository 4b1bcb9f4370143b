"""What the nuisances imply for the means of M and Y given X, in each arm."""

import numpy as np

from pylocpce._arrays import Array
from pylocpce.nuisances.arrays import Nuisances

# The trapezoid rule in the normal score, whose error is tiny for smooth integrands.
SCORE_SPACING = 0.5
_SCORES = np.arange(-12, 13, dtype=np.float64) * SCORE_SPACING
_MASS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def arm_means(units: Nuisances, arm: int) -> tuple[Array, Array]:
    """E[M | X, Z = arm] and E[Y | X, Z = arm] of each unit, for every kind of marker.

    The second is linear in the arm's curves and its limits' outcomes together. A
    marker that is unmeasured under control has its stand-in value there.
    """
    margin, curves = units.margins[arm], units.curves[arm]
    if margin.log_scale:
        marker = margin.quantile(_SCORES) @ _MASS
    else:
        marker = margin.location + margin.scale * margin.law.mean(_SCORES, _MASS)
    if curves.is_straight:
        outcome = curves.at(marker[:, None])[:, 0]
    else:
        outcome = curves.at(margin.quantile(_SCORES)) @ _MASS
    if not units.limits or arm == 0:
        return marker, outcome
    chances, within = units.limit_chances
    marker, outcome = within * marker, within * outcome
    for limit, chance in zip(units.limits, chances):
        marker += chance * limit.value
        outcome += chance * limit.outcome
    return marker, outcome
