import numpy as np
import pytest
import statsmodels.api as sm
from trials import event_trial, fit_trial, table, trial

import pylocpce as pce


def test_weighted_logistic_fits_match_statsmodels():
    data = event_trial().assign(W=np.random.default_rng(0).uniform(0.5, 3, 800))
    fitted = fit_trial(data, weights="W")._modelled

    def glm(target, columns):
        design, family = sm.add_constant(columns), sm.families.Binomial()
        return (
            sm.GLM(target, design, family, freq_weights=data["W"])
            .fit(tol=1e-12)
            .predict()
        )

    np.testing.assert_allclose(fitted.nuisances.propensity, glm(data["Z"], data["X"]))
    outcome = glm(data["Y"], data[["X", "Z", "M"]].assign(XZ=data["X"] * data["Z"]))
    np.testing.assert_allclose(data["Y"] - fitted.nuisances.residual, outcome)


def test_a_collinear_covariate_changes_nothing(quiet):
    data = trial().assign(twice=lambda d: 2 * d["X"] + 1)
    both, one = table(fit_trial(data, covariates=["X", "twice"])), table(
        fit_trial(data)
    )
    np.testing.assert_allclose(both["estimate"], one["estimate"])
    np.testing.assert_allclose(both["std_error"], one["std_error"], rtol=1e-6)


def test_separation_and_clipping_are_reported():
    data = trial()
    data["rare"] = (data["Z"] == 1) & (np.arange(300) < 12)
    with pytest.warns(pce.LocPCEWarning) as caught:
        fit = fit_trial(data, covariates=["X", "rare"])
    assert "probability 0 or 1" in str(caught[0].message)
    assert fit.clipped == data["rare"].sum()
    assert f"{fit.clipped} of 300 propensities were clipped" in fit.warnings[1]


def test_a_far_outlier_does_not_derail_newtons_method(quiet):
    data = trial()
    data.loc[0, ["X", "Z"]] = 500.0, 0
    expected = sm.Logit(data["Z"], sm.add_constant(data["X"])).fit(disp=0).predict()
    np.testing.assert_allclose(
        fit_trial(data)._modelled.unclipped_propensity, expected, atol=1e-7
    )
