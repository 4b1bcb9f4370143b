"""The general path's error on ACTG 175, against a grid three times as fine.

The tests compare it with the literal formula on small trials; this covers the range.
"""

from itertools import product
from unittest.mock import patch

import numpy as np

import pylocpce as pce
from pylocpce.errors import collect_warnings
from pylocpce.estimation import routes

FINER = routes.FOR_KERNELS._replace(panel_width=2.5 / 3)
STRATA = [(190, 190), (340, 340), (520, 520), (190, 340), (520, 340)]
COPULAS = [
    family.from_tau(0.8)
    for family in (
        pce.GaussianCopula,
        pce.StudentCopula,
        pce.Clayton,
        pce.Gumbel,
        pce.Frank,
    )
]


def main() -> None:
    trial = pce.datasets.actg175()
    fit = pce.fit(trial, **pce.datasets.ACTG175_ROLES, learner="linear")
    for copula in COPULAS:
        worst = 0.0
        for signed, kernel, width in product(
            (copula, copula.flipped()),
            ("gaussian", "epanechnikov", "box"),
            (0.01, 0.25, 1),
        ):
            options = dict(
                copula=signed, kernel=kernel, bandwidth=pce.sd(width), se=None
            )
            ours = fit.estimate(STRATA, **options).tidy()["estimate"]
            with patch.object(routes, "FOR_KERNELS", FINER):
                finer = fit.estimate(STRATA, **options).tidy()["estimate"]
            worst = np.fmax(worst, (ours - finer).abs().max() / trial["cd496"].std())
        print(f"{copula.family}: {worst:.1e} standard deviations of Y")


if __name__ == "__main__":
    with collect_warnings():
        main()
