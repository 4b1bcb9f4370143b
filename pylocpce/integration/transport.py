"""The influence of a unit's M on its own arm's law, on a lattice of normal scores.

For a function H of the stratum it is B(M_i) - E B(M), where B' is the expected slope of
H in the own m (Lu, Jiang and Ding). B is a running sum of differences between
neighbouring scores and straight between them, so steps and any copula will do, and
the influence has mean zero exactly.
"""

import numpy as np
from scipy.special import ndtr

from pylocpce._arrays import Array
from pylocpce.integration.kernels import GAUSSIAN
from pylocpce.scores.copula import Copula, conditional_mass, is_singular


class Transport:
    def __init__(self, copula: Copula, scores: Array):
        self.scores = scores
        middles = (scores[1:] + scores[:-1]) / 2
        if is_singular(copula):
            line = np.eye(len(scores))[:, :: int(copula.kendall_tau)]
            self.given = [(line[1:] + line[:-1]) / 2] * 2
        else:
            self.given = [conditional_mass(copula, z, middles, scores) for z in (0, 1)]
        beyond = GAUSSIAN.shape(scores) - scores * ndtr(-scores)  # E (T - score)+
        self.expected = -np.diff(beyond) / np.diff(scores)

    def surprise(self, seen: Array) -> Array:
        """Units x steps: the share of each that a score passes, less its mean."""
        passed = (seen[:, None] - self.scores[:-1]) / np.diff(self.scores)
        return np.clip(passed, 0, 1) - self.expected

    def weights(self, treatment: Array, seen: Array) -> Array:
        """Units x treated scores x control scores, to multiply H by and sum."""
        weights = np.zeros((len(seen), len(self.scores), len(self.scores)))
        surprise = self.surprise(seen)
        for arm in (0, 1):
            rows = np.flatnonzero(treatment == arm)
            steps = surprise[rows, :, None] * self.given[arm]
            own = -np.diff(steps, axis=1, prepend=0, append=0)
            weights[rows] = own if arm == 1 else own.transpose(0, 2, 1)
        return weights
