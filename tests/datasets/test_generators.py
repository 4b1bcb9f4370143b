import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from trials import REFERENCE

import pylocpce as pce
from pylocpce.datasets import SCENARIOS, Scenario, SurrogateExample

PROPENSITY = {"1": ("X2 + X3", [0, 1, 1]), "2": ("I(X1**2) + I(X2**3)", [0, 0.5, 0.5])}
MEAN_M = {
    "1": "(X1 + X2 + X3) / 2 + Z",
    "2": "X1 + Z * (X1**2 + X1**3 / 2)",
}
MEAN_Y = {
    "1": "X1 + X3 + Z * X1 + Z + M / 2",
    "2": "X2 + Z * (X1 + X1**2 + X1**3 / 5) + M / 2",
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios_follow_the_paper(name):
    design = Scenario(name)
    data = design.sample(20_000)
    terms, slopes = PROPENSITY[name[0]]
    np.testing.assert_allclose(
        smf.logit(f"Z ~ {terms}", data).fit(disp=0).params, slopes, atol=0.07
    )
    for column, mean in (("M", MEAN_M[name[1]]), ("Y", MEAN_Y[name[2]])):
        assert np.sqrt(np.mean((data[column] - data.eval(mean)) ** 2)) == pytest.approx(
            0.5, abs=0.01
        )
    reference = pd.read_csv(REFERENCE / "simulation_truth.csv")
    rows = reference[
        (reference["ps"] == int(name[1])) & (reference["om"] == int(name[2]))
    ]
    np.testing.assert_allclose(
        design.truth(rows[["m1", "m0"]]), rows["truth"], atol=1e-5
    )


def test_a_shifted_perfect_surrogate_has_the_average_effect_of_its_surface():
    design = SurrogateExample("P(i)", shift=2, direct_effect=0.3)
    means = design.sample(200_000).groupby("Z")[["M", "Y"]].mean()
    stratum = means["M"][[1, 0]].to_numpy()
    assert means["Y"].diff()[1] == pytest.approx(design.truth([stratum])[0], abs=0.03)


@pytest.mark.parametrize(
    "build", [lambda: Scenario(111), lambda: SurrogateExample("P3")]
)
def test_unknown_designs_are_refused(build):
    with pytest.raises(pce.DataError, match="Unknown"):
        build()
