"""Errors and checks with clusters, against refitting and against chance."""

import numpy as np
import pandas as pd
import pytest
from trial_kinds import MARKERS, OUTCOMES, fit_kind
from trials import fit_trial, trial

from pylocpce.inference.score_checks import score_checks

pytestmark = pytest.mark.usefixtures("quiet")

COUNT = 16
OURS = dict(debias=True, robust=True, bandwidth=1.0)
ASK = {
    "continuous": lambda fit, se: fit.estimate([(0.5, 0)], rho=0.4, se=se, **OURS),
    "vaccine": lambda fit, se: fit.curve([-0.3, 0.6], se=se, **OURS),
    "binary": lambda fit, se: fit.estimate([(1, 0)], odds_ratio=2, se=se),
}


def jackknife(estimates, data):
    whole = estimates(data)
    moves = [estimates(data[data["site"] != k]) - whole for k in range(COUNT)]
    return np.sqrt((COUNT - 1) * np.mean(np.square(moves), axis=0))


def cluster_trial(seed, covariates=3):
    """Unequal clusters are randomized, and have covariates and errors of their own."""
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(COUNT), rng.integers(5, 80, COUNT))
    x, z = rng.normal(size=(COUNT, covariates))[site], site % 2
    noise = 0.4 * rng.normal(size=(2, COUNT))[:, site] + rng.normal(size=(2, len(z)))
    m = 0.3 * x.sum(axis=1) + 0.5 * z + noise[0]
    data = pd.DataFrame(x).add_prefix("X")
    return data.assign(Z=z, M=m, Y=0.6 * m + noise[1], site=site)


def fit_clusters(data):
    names = list(data.filter(like="X"))
    return fit_trial(data, covariates=names, cluster="site", propensity=0.5)


@pytest.mark.parametrize("covariates", [0, 2])
def test_clusters_of_high_leverage_have_the_error_of_refitting(covariates):
    data = cluster_trial(0, covariates)
    expected = jackknife(
        lambda d: fit_clusters(d).average_effects(se=None).tidy()["estimate"], data
    )
    errors = fit_clusters(data).average_effects().tidy()["std_error"]
    np.testing.assert_allclose(errors, expected, rtol=0.03)


@pytest.mark.parametrize(
    "marker, outcome", list(zip([*MARKERS, *MARKERS], OUTCOMES, strict=False))
)
def test_every_kind_has_the_error_of_refitting(marker, outcome):
    data = MARKERS[marker](640).assign(site=np.arange(640) % COUNT)

    def table(data, se=None):
        fit = fit_kind(marker, outcome, data, cluster="site", weights="W")
        return ASK[marker](fit, se).tidy()

    expected = jackknife(lambda d: table(d)["estimate"], data)
    np.testing.assert_allclose(table(data, "analytic")["std_error"], expected, 0.07)


def test_a_clusters_own_intercept_has_no_leverage_to_correct():
    data = trial(640).assign(site=np.arange(640) % COUNT)
    plain, stratified = (
        fit_trial(data, covariates=names, cluster="site", propensity=0.5)
        .average_effects()
        .tidy()["std_error"]
        for names in (["X"], ["X", "site"])
    )
    np.testing.assert_allclose(stratified, plain, rtol=0.25)


def test_a_right_law_passes_its_checks_with_clusters():
    fits = (fit_clusters(cluster_trial(seed)) for seed in range(40))
    assert sum(not c.passed for f in fits for c in score_checks(f._modelled)) <= 1


def test_a_wrong_law_still_fails_them():
    data = trial(1600).assign(site=np.arange(1600) % 40)
    data["M"] = np.exp(data["M"]) + data["X"] ** 2
    checks = score_checks(fit_trial(data, cluster="site")._modelled)
    assert [c.check for c in checks if not c.passed] == ["shape", "mean", "spread"]


def test_copies_in_a_cluster_do_not_tighten_the_check_of_shape():
    data = trial(100).rename_axis("family").reset_index()
    once, copied = (
        score_checks(fit._modelled)[0].limit
        for fit in (fit_trial(data), fit_trial(pd.concat([data] * 4), cluster="family"))
    )
    assert copied == pytest.approx(once)


@pytest.mark.parametrize("learner, warned", [("linear", False), ("python", True)])
def test_a_flexible_learner_is_warned_of_thirty_clusters(learner, warned, quiet):
    data = trial(120).assign(site=np.arange(120) % 30)
    fit = fit_trial(data, cluster="site", learner=learner, propensity=0.5)
    assert any("only 30 clusters" in note for note in fit.warnings) == warned
