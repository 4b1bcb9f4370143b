"""`debias=True` and `robust=True`, against a table and the literal formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from test_reference import FixedOutcome, linear_nuisances, standardized

import brute_force
import pylocpce as pce
from trials import ACTG_STRATA, REFERENCE, fit_actg, fit_trial, table, trial

pytestmark = pytest.mark.usefixtures("quiet")

SETTINGS = pd.read_csv(REFERENCE / "actg175_debiased.csv").groupby(
    ["rho", "bandwidth", "robust"]
)
MEANS = ["mean_treated", "mean_control"]
METHODS = pytest.mark.parametrize(
    "debias, robust", [(True, False), (True, True), (False, True)]
)


@pytest.mark.parametrize("setting", SETTINGS.groups, ids=str)
def test_actg175_matches_the_reference(actg_fit, setting):
    rho, h, robust = setting
    expected = SETTINGS.get_group(setting)
    result = actg_fit.estimate(
        expected, rho=rho, bandwidth=h, debias=True, robust=robust
    )
    ours = result.tidy()
    # The table's own grid is good to 0.001 cells, and to 0.1 with the robust term.
    tolerance = 0.1 if robust else 1e-3
    np.testing.assert_allclose(ours["estimate"], expected["estimate"], atol=tolerance)
    if not robust:  # the table's robust errors are first-order in the law's error
        equation = result._effects.estimator.equation()
        terms = equation.terms(actg_fit._modelled.nuisances).value.dense()
        fixed = expected["std_error_fixed_nuisances"]
        np.testing.assert_allclose(np.linalg.norm(terms, axis=0), fixed, 0.001)


def test_a_learners_robust_errors_hold_where_the_law_is_far_off(actg_fit):
    """At 190 cells the data's density is 1.6 times the Gaussian model's."""
    options = dict(strata=ACTG_STRATA, rho=0.5, bandwidth=68, debias=True, robust=True)
    learned = fit_actg(outcome_model=LinearRegression(), folds=1)
    ratio = (
        table(learned, **options)["std_error"] / table(actg_fit, **options)["std_error"]
    )
    # With the weights of a stacked model alone, the first ratio would be 0.7.
    assert ratio.between(0.8, 1.25).all()


def compare(fit, literal, debias, robust, tolerance, **options):
    """The robust term is exact to a small share of the standard error."""
    ours = table(fit, debias=debias, robust=robust, **options).iloc[0]
    expected = literal(2 * debias, robust)
    tolerance += 0.05 * robust * ours["std_error"]
    np.testing.assert_allclose(ours[MEANS].astype(float), expected, atol=tolerance)


@METHODS
@pytest.mark.parametrize(
    "kernel, h", [("gaussian", 0.5), ("epanechnikov", 1), ("box", 1)]
)
def test_each_kernel_matches_the_literal_formula(kernel, h, debias, robust):
    data, stratum = trial(30), (0.5, 0.1)
    law = brute_force.gaussian_laws(data["X"], data["Z"], data["M"])
    setting = *linear_nuisances(data), law, brute_force.gaussian_copula(0.4), stratum

    def literal(*method):
        return brute_force.local_polynomial(data, *setting, h, kernel, *method, 140)

    tolerance = 1e-5 if kernel == "gaussian" else 2e-4  # the midpoint rule's own error
    options = dict(strata=[stratum], bandwidth=h, kernel=kernel)
    compare(fit_trial(data), literal, debias, robust, tolerance, **options)


@METHODS
@pytest.mark.parametrize("copula", [pce.GaussianCopula(0.4), pce.Clayton(2)], ids=repr)
@pytest.mark.parametrize(
    "shape", [np.sin, lambda m: 1.0 * (m > 0.35)], ids=["curved", "step"]
)
def test_black_box_outcomes_match_the_literal_formula(shape, copula, debias, robust):
    data = standardized(trial(30))
    # The literal running sum spreads the step over one cell, so nobody may be in it.
    while (near := (data["M"] - 0.35).abs() < 0.03).any():
        data = standardized(data[~near].reset_index(drop=True))
    model, x = FixedOutcome(shape), data["X"].to_numpy()

    def mu(i, arm, m):
        return model.predict(np.column_stack(np.broadcast_arrays(x[i], arm, m)))

    def density(u, v):
        return copula.density(*(np.clip(p, 1e-80, 1 - 1e-16) for p in (u, v)))

    # With 140 nodes the midpoint rule's cells end exactly at the step.
    law = brute_force.gaussian_laws(x, data["Z"], data["M"])
    setting = np.full(len(x), 0.4), mu, law, density, (0.5, 0.2), 0.5, "gaussian"

    def literal(*method):
        return brute_force.local_polynomial(data, *setting, *method, nodes=140)

    fit = fit_trial(data, outcome_model=model, propensity=0.4, folds=1)
    options = dict(strata=[(0.5, 0.2)], bandwidth=0.5, copula=copula)
    compare(fit, literal, debias, robust, 1e-3, **options)


@METHODS
def test_a_log_normal_law_matches_the_literal_formula(debias, robust):
    data = trial(30).assign(M=lambda d: np.exp(d["M"] / 2))
    normal = brute_force.gaussian_laws(data["X"], data["Z"], np.log(data["M"]))

    def law(i, arm):
        mean, sd = normal(i, arm).arguments
        return stats.lognorm(sd, scale=np.exp(mean))

    copula = brute_force.gaussian_copula(0.4)
    setting = *linear_nuisances(data), law, copula, (1.2, 0.9), 0.25, "gaussian"

    def literal(*method):
        return brute_force.local_polynomial(data, *setting, *method, nodes=180)

    fit = fit_trial(data, score_model=pce.LogNormalScore())
    options = dict(strata=[(1.2, 0.9)], bandwidth=0.25)
    compare(fit, literal, debias, robust, 1e-4, **options)


def test_the_bias_column_is_the_papers_estimate_less_the_quadratic():
    plain, debiased = (table(fit_trial(), debias=d) for d in (False, True))
    difference = plain["estimate"] - debiased["estimate"]
    np.testing.assert_allclose(debiased["bias"], difference, atol=1e-5)


def test_a_bend_that_the_outcome_model_misses_is_followed():
    data = trial(20_000).assign(Y=lambda d: 0.1 * d["Y"] + d["Z"] * d["M"] ** 2)
    strata = np.array([(0.0, 0.0), (1.0, 0.5)])
    straight = fit_trial(trial(20_000)).estimate(strata, rho=0.4, debias=True, se=None)
    truth = 0.1 * straight.tidy()["estimate"] + strata[:, 0] ** 2
    plain, debiased = (
        table(fit_trial(data), strata, bandwidth=0.5, debias=d, se=None)["estimate"]
        for d in (False, True)
    )
    assert (debiased - truth).abs().max() < 0.03 < 0.1 < (plain - truth).abs().max()


def test_the_robust_term_mends_a_wrong_law_and_its_absence_warns(quiet):
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal(6000), rng.integers(0, 2, 6000)
    sd = np.array([0.6, 1.2])
    m = 0.6 * x + sd[z] * rng.standard_normal(6000)
    data = pd.DataFrame(dict(X=x, Z=z, M=m, Y=m + z * x + rng.normal(0, 0.5, 6000)))
    # The effect is m1 - m0 + E(X | stratum), and at rho = 0 that is a normal posterior.
    truth = -1 + 0.6 / 0.6**2 / (1 + np.sum((0.6 / sd) ** 2))
    fit = fit_trial(data, score_model=pce.GaussianScore())  # named, so it stays wrong
    options = dict(rho=0, debias=True)
    plain, robust = (fit.estimate([(0, 1)], **options, robust=r) for r in (False, True))
    rows = pd.concat([plain.tidy(), robust.tidy()])
    errors = ((rows["estimate"] - truth).abs() / rows["std_error"]).tolist()
    assert errors[0] > 4 and errors[1] < 2
    assert "score-model-matters" in [note.code for note in plain.warnings]
    assert any("spread of 'M'" in note for note in plain.warnings)
    assert "score-model-matters" not in [note.code for note in robust.warnings]


def test_the_flexible_score_has_analytic_errors_when_robust():
    fit = fit_trial(trial(400), score_model=pce.FlexibleScore("linear"))
    options = dict(rho=0.4, debias=True, robust=True)
    analytic = fit.estimate([(0.5, 0), (0.2, 0.3)], **options)
    assert analytic.se_method == "analytic"
    resampled = table(fit, analytic.tidy(), bandwidth="auto", se="bootstrap", **options)
    errors = analytic.tidy()["std_error"]
    np.testing.assert_allclose(errors, resampled["std_error"], rtol=0.2)


@pytest.mark.parametrize("option", ["debias", "robust"])
def test_strata_without_a_density_are_refused(option):
    with pytest.raises(pce.DataError, match='estimator="paper"'):
        table(fit_trial(), rho=1, **{option: True})
