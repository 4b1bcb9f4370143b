"""The surrogacy tests and the projection, on the paper's examples P(i) and P(ii)."""

from functools import partial

from validation.common import Row, Runner, covers

import pylocpce as pce
from pylocpce.datasets import SurrogateExample


def _fit(design: SurrogateExample, n: int, seed: int) -> pce.Fit:
    return pce.fit(
        design.sample(n, seed),
        **design.roles,
        learner="linear",
        score_model=pce.GaussianScore(by_arm=True),
        seed=seed,
    )


def _surrogacy_round(design: SurrogateExample, seed: int) -> Row:
    result = _fit(design, 700, seed).surrogacy(rho=design.rho)
    return {
        "necessity rejected": result.necessity.rejected,
        "margin holds": result.necessity.margin >= design.direct_effect,
        "one-sided sufficiency": result.sufficiency.one_sided,
        "two-sided sufficiency": result.sufficiency.two_sided,
        "flatness rejected": result.flatness.rejected,
    }


def surrogacy(runner: Runner) -> list[Row]:
    cases = {
        "P(i)": SurrogateExample("P(i)"),
        "P(i), M shifted by 1": SurrogateExample("P(i)", shift=1),
        "P(ii)": SurrogateExample("P(ii)"),
        "P(i), direct effect of 0.5": SurrogateExample("P(i)", direct_effect=0.5),
    }
    return [
        {"design": name, **runner.repeat(name, partial(_surrogacy_round, d)).mean()}
        for name, d in cases.items()
    ]


def _projection_round(n: int, seed: int) -> Row:
    design = SurrogateExample("P(i)")
    projection = _fit(design, n, seed).project(rho=design.rho)
    table, truth = projection.tidy(), [0, 0.75, -0.75]
    return {
        **dict(zip(table["term"] + " covered", covers(table, truth))),
        "comparison covers 0": covers(projection.compare(), 0).mean(),
        "RMSE x root n": n * ((table["estimate"] - truth) ** 2).mean(),
    }


def projection(runner: Runner) -> list[Row]:
    rows = []
    for n in (500, 2000):
        means = runner.repeat(str(n), partial(_projection_round, n)).mean()
        rows.append({"n": n, **means, "RMSE x root n": means["RMSE x root n"] ** 0.5})
    return rows


STUDIES = {"surrogacy": (surrogacy, 1000), "projection": (projection, 400)}
