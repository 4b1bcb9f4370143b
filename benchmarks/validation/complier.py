"""The complier effect, where a hidden trait decides who takes the treatment."""

from functools import partial

import numpy as np
import pandas as pd
from validation.common import Row, Runner, covers

import pylocpce as pce

_N = 900


def _round(push: float, one_sided: bool, clusters: int, seed: int) -> Row:
    """Taking the treatment adds 0.5 to Y."""
    rng = np.random.default_rng([seed, 47])
    site = np.arange(_N) % (clusters or _N)
    z, shared = rng.integers(0, 2, _N)[site], rng.standard_normal(_N)[site]
    x, hidden, own, rest = rng.standard_normal((4, _N))
    m = 1 * (x / 2 + hidden + own + push * (z - 0.5) > 0) * (z if one_sided else 1)
    y = np.exp(x / 2) + hidden + 0.5 * m + rest + shared / 3
    data = pd.DataFrame(dict(X=x, Z=z, M=m, Y=y, site=site))
    options = dict(learner="linear", cluster="site" if clusters else None)
    fit = pce.fit(data, "Z", "M", "Y", ["X"], seed=seed, progress=False, **options)
    result, stratum = fit.complier_effect(), fit.estimate([(1, 0)], odds_ratio=np.inf)
    return {
        "covers": covers(result.tidy(), 0.5).all(),
        "weak warning": any("weak instrument" in note for note in result.warnings),
        "stratum (1, 0) covers": covers(stratum.tidy(), 0.5).all(),
    }


def complier(runner: Runner) -> list[Row]:
    designs = {
        "40% comply": (1.6, False, 0),
        "no control can take it": (1.6, True, 0),
        "60 randomized clusters": (1.6, False, 60),
        "8% comply": (0.3, False, 0),
    }
    return [
        {"design": name, **runner.repeat(name, partial(_round, *design)).mean()}
        for name, design in designs.items()
    ]


STUDIES = {"complier": (complier, 500)}
