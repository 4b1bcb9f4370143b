"""Small trials of each kind of outcome and marker, and their fits."""

import numpy as np
from scipy.special import expit
from trials import fit_trial, trial

import pylocpce as pce

RISK = pce.Survival("time", "event", horizon=1)
RMST = pce.Survival("time", "event", horizon=1, measure="rmst")


def with_losses(data, seed=0):
    """A time to an event, and a Y with gaps; both are lost by X, Z and M."""
    rng, n = np.random.default_rng([seed, 2]), len(data)
    x, z, m = data["X"], data["Z"], data["M"].fillna(0)
    risk = expit(-0.4 + 0.5 * x - 0.5 * z - 0.6 * m)
    event = rng.exponential(size=n) / -np.log1p(-risk)
    censoring = rng.exponential(size=n) / np.exp(-1 + 0.3 * x + 0.3 * z - 0.4 * m)
    seen = rng.random(n) < expit(1 - 0.4 * x + 0.3 * z + 0.5 * m)
    return data.assign(
        time=np.minimum(event, censoring),
        event=(event <= censoring).astype(int),
        by_horizon=(event <= 1).astype(int),
        uncensored=event,
        gappy=data["Y"].where(seen),
        W=1 + rng.random(n),
        site=np.arange(n) % 30,
    )


def continuous_trial(n=400, seed=0):
    return with_losses(trial(n, seed), seed)


def vaccine_trial(n=400, seed=0, limit=-0.3):
    data = trial(n, seed)
    marker = np.maximum(data["M"], limit).where(data["Z"] == 1)
    return with_losses(data.assign(M=marker), seed)


def binary_trial(n=400, seed=0, one_sided=False):
    data = trial(n, seed)
    marker = (data["M"] + 0.6 * data["Z"] > 0.5) * (data["Z"] if one_sided else 1)
    return with_losses(data.assign(M=marker), seed)


MARKERS = dict(continuous=continuous_trial, vaccine=vaccine_trial, binary=binary_trial)
OUTCOMES = {
    "complete": dict(outcome="Y"),
    "event": dict(outcome="by_horizon"),
    "missing": dict(outcome="gappy", missing="weight"),
    "risk": dict(outcome=RISK),
    "rmst": dict(outcome=RMST),
}


def fit_kind(marker, outcome, data=None, **options):
    data = MARKERS[marker]() if data is None else data
    return fit_trial(data, **OUTCOMES[outcome], **options)
