"""Five designs that were written after every constant was fixed, and run once."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit
from validation.ordinary_trials import MODIFIED, Trial
from validation.robustness import study

UNSEEN = {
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
        log_factor=0.3,
        assignment=lambda x: expit(0.6 * x[:, 0] - 0.4 * x[:, 2] ** 2 + 0.4),
    ),
}

STUDIES = {"unseen": (partial(study, UNSEEN), 500)}
