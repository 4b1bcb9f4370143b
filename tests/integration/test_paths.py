"""The shortcut, the general path and the limits agree where they meet."""

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor
from trials import STRATA, fit_trial, table, trial

import pylocpce as pce
from pylocpce.estimation import routes
from pylocpce.integration import chunks, coupling

pytestmark = pytest.mark.usefixtures("quiet")

NUMBERS = ["estimate", "std_error", "bias", "mean_treated", "density", "ess_control"]
AXIS = np.linspace(-0.6, 1.0, 5)
FITS = {
    "linear": {},
    "by arm": dict(score_model=pce.GaussianScore(by_arm=True)),
    "cross-fitted": dict(folds=3),
    "tree": dict(outcome_model=DecisionTreeRegressor(max_depth=5), folds=1),
}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("rho, h", [(0.5, 0.3), (-0.95, 0.02), (0.95, 1.0)])
def test_the_general_path_agrees_with_the_shortcut(monkeypatch, name, rho, h):
    fit = fit_trial(trial(120), **FITS[name])
    shortcut = fit.surface(AXIS, AXIS, rho=rho, bandwidth=h).tidy()
    monkeypatch.setattr(routes, "has_closed_form", lambda *setting: False)
    general = fit.surface(AXIS, AXIS, rho=rho, bandwidth=h).tidy()
    common = shortcut["density"] > 1e-3
    assert common.sum() >= 10
    for column in NUMBERS:
        # Standard errors hold finite differences, good to about their step.
        rtol = 1e-4 if column == "std_error" else 1e-6
        np.testing.assert_allclose(
            general[column][common],
            shortcut[column][common],
            rtol,
            1e-6,
            err_msg=column,
        )


@pytest.mark.parametrize("rho", [1, -1])
def test_equipercentile_paths_agree_and_are_the_limit(monkeypatch, rho):
    fit = fit_trial(score_model=pce.GaussianScore(by_arm=True))
    shortcut = table(fit, rho=rho)
    nearly = table(fit, rho=rho * (1 - 1e-9))
    monkeypatch.setattr(routes, "has_closed_form", lambda *setting: False)
    for other in (nearly, table(fit, rho=rho)):
        columns = ["estimate", "std_error", "density"]
        np.testing.assert_allclose(other[columns], shortcut[columns], rtol=1e-5)


@pytest.mark.parametrize("kernel", ["epanechnikov", "box"])
def test_compact_kernels_reach_the_equipercentile_case(kernel):
    fit, strata = fit_trial(), [(0.4, 0.0), (0.9, 0.4)]
    limit, nearly = (
        table(fit, strata, rho=r, kernel=kernel, bandwidth=0.8) for r in (1, 0.998)
    )
    np.testing.assert_allclose(limit["estimate"], nearly["estimate"], atol=0.02)
    options = dict(rho=1, kernel=kernel, bandwidth=0.8, se="bootstrap", n_boot=400)
    bootstrap = table(fit, strata, **options)
    np.testing.assert_allclose(limit["std_error"], bootstrap["std_error"], rtol=0.12)


@pytest.mark.parametrize("name", ["linear", "tree"])
@pytest.mark.parametrize("copula", [pce.GaussianCopula(0.4), pce.Clayton(1)], ids=repr)
def test_a_surface_is_its_strata_one_by_one(name, copula):
    fit = fit_trial(**FITS[name])
    surface = fit.surface(AXIS, AXIS[::-1], copula=copula, bandwidth=0.3).tidy()
    assert surface["m1"].tolist() == np.repeat(AXIS, 5).tolist()
    assert surface["m0"].tolist() == np.tile(AXIS[::-1], 5).tolist()
    some = surface.iloc[[17, 3, 3, 20]]
    scattered = table(fit, some, copula=copula)
    np.testing.assert_allclose(scattered[NUMBERS], some[NUMBERS], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["linear", "tree"])
@pytest.mark.parametrize("copula", [pce.GaussianCopula(0.4), pce.Clayton(1)], ids=repr)
def test_so_is_a_local_quadratic_surface(name, copula):
    fit, axis = fit_trial(**FITS[name]), np.linspace(-0.6, 1.0, 9)
    options = dict(copula=copula, bandwidth=0.4, debias=True, robust=True)
    some = fit.surface(axis, axis[::-1], **options).tidy().iloc[[17, 3, 3, 60]]
    # The two calls lay different grids, on which the robust term sees a tree's steps.
    tolerance = 0.02 * some["std_error"].min()
    scattered = table(fit, some, **options)
    np.testing.assert_allclose(scattered[NUMBERS], some[NUMBERS], 1e-3, tolerance)


def test_the_separable_gaussian_coupling_equals_the_tabulated_one(monkeypatch):
    fit = fit_trial(**FITS["tree"], score_model=pce.GaussianScore(by_arm=True))
    separable = table(fit, debias=True, robust=True)
    monkeypatch.setattr(coupling, "_separate", lambda *scores: None)
    tabulated = table(fit, debias=True, robust=True)
    np.testing.assert_allclose(separable[NUMBERS], tabulated[NUMBERS], rtol=1e-8)


def test_wide_grids_at_high_rho_do_not_overflow():
    fit, axis = fit_trial(), np.linspace(-30, 30, 61)
    surface = fit.surface(axis, axis, rho=0.999, bandwidth=0.2).tidy()
    centre = surface[(surface["m1"] == 0) & (surface["m0"] == 0)]
    alone = table(fit, [(0, 0)], rho=0.999, bandwidth=0.2)
    np.testing.assert_allclose(centre[NUMBERS[:2]], alone[NUMBERS[:2]], rtol=1e-6)
    assert not np.isinf(surface[NUMBERS]).any(axis=None)


def test_chunks_and_threads_do_not_change_the_result(monkeypatch):
    from threadpoolctl import threadpool_limits

    fit, axis = fit_trial(trial(12_000)), np.linspace(-1, 1, 41)
    with threadpool_limits(2):
        threaded = fit.surface(axis, axis, rho=0.4, bandwidth=0.3).tidy()
    monkeypatch.setattr(chunks, "_FEWEST_CHUNKS_FOR_THREADS", np.inf)
    rows = threaded.iloc[[0, 840, 1000]]
    np.testing.assert_allclose(table(fit, rows)[NUMBERS], rows[NUMBERS], rtol=1e-6)


def test_an_unresolved_quadrature_says_so(monkeypatch, quiet):
    from pylocpce.integration import refinement

    monkeypatch.setattr(refinement, "_MAX_NODES", 24)
    table(fit_trial(), STRATA, copula=pce.Clayton(20), bandwidth=1, se=None)
    assert any("quadrature reached" in note for note in quiet)
