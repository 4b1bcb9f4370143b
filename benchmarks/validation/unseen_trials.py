"""Designs that the estimator was not built for.

Those of `UNSEEN` were written after every constant and rule was fixed, and run once.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit, logit
from validation.ordinary_trials import INTERACTING, MODIFIED, Trial, exponential
from validation.robustness import study

FURTHER = {
    "heavy-tailed noise that grows with M": Trial(
        noise=lambda rng, m: rng.standard_t(3, len(m)) * np.exp(0.4 * m) / 2
    ),
    "a threshold in the response": Trial(
        n=900, response=lambda m: 2 * expit(4 * (m - 0.5))
    ),
    "negative dependence, a narrower treated arm": replace(
        MODIFIED, rho=-0.5, sd=(1.0, 0.6)
    ),
    "rho = 0.85, 1:2, a modified effect": replace(
        MODIFIED, n=500, rho=0.85, assignment=1 / 3
    ),
    "a common event, confounded, a skewed marker": Trial(
        n=1000,
        log_odds=-0.5,
        link=exponential(0.3),
        assignment=lambda x: expit(0.6 * x[:, 0] - 0.4 * x[:, 2] ** 2 + 0.4),
    ),
}
UNSEEN = {
    "slopes that differ about as much as BIC can see": replace(
        INTERACTING, slopes=(0.65, 0.38)
    ),
    "a square-root scale, between normal and log-normal": replace(
        MODIFIED,
        n=1000,
        sd=(0.7, 0.9),
        link=(lambda latent: np.maximum(latent + 5, 0) ** 2, lambda m: m**0.5 - 5),
    ),
    "a marker that is curved in X": replace(INTERACTING, n=800, marker_bend=0.25),
    "log-normal, unequal arms, confounded": replace(
        INTERACTING,
        n=1200,
        slopes=(0.2, 0.6),
        sd=(0.9, 0.7),
        link=exponential(0.6),
        assignment=lambda x: expit(0.7 * x[:, 1] - 0.3),
    ),
    "a percentage, 2:1, independent markers, a common event": Trial(
        n=1500,
        rho=0.0,
        assignment=2 / 3,
        log_odds=-0.3,
        link=(lambda latent: 100 * expit(latent + 0.5), lambda m: logit(m / 100) - 0.5),
    ),
}

STUDIES = {
    "further": (partial(study, FURTHER), 500),
    "unseen": (partial(study, UNSEEN), 500),
}
