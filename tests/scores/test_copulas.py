import numpy as np
import pytest
from scipy import stats
from statsmodels.distributions.copula import api as sm
from trials import fit_trial, table

import pylocpce as pce
from pylocpce.scores.copula import Copula

POINTS = np.random.default_rng(0).uniform(0.01, 0.99, (50, 2))
FAMILIES = [pce.GaussianCopula, pce.Clayton, pce.Frank, pce.Gumbel, pce.StudentCopula]


def correlation(rho):
    return np.array([[1, rho], [rho, 1]])


@pytest.mark.parametrize(
    "ours, theirs",
    [
        (pce.GaussianCopula(-0.6), sm.GaussianCopula(correlation(-0.6))),
        (pce.StudentCopula(0.7, 3), sm.StudentTCopula(correlation(0.7), 3)),
        (pce.Clayton(2.5), sm.ClaytonCopula(2.5)),
        (pce.Gumbel(3), sm.GumbelCopula(3)),
        (pce.Frank(5), sm.FrankCopula(5)),
        (pce.Frank(-5), sm.FrankCopula(-5)),
        (pce.Independence(), sm.IndependenceCopula()),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_densities_match_statsmodels(ours, theirs):
    np.testing.assert_allclose(ours.density(*POINTS.T), theirs.pdf(POINTS), rtol=1e-6)


def test_fgm_matches_its_formula():
    u, v = POINTS.T
    np.testing.assert_allclose(
        pce.FGM(0.8).density(u, v), 1 + 0.8 * (1 - 2 * u) * (1 - 2 * v)
    )


@pytest.mark.parametrize(
    "family, tau",
    [(family, tau) for family in FAMILIES for tau in (0, 0.3, 0.8)]
    + [(pce.FGM, -0.2), (pce.Frank, -0.5), (pce.Frank, 1e-4), (pce.Independence, 0)],
)
def test_from_tau_gives_that_tau_by_integration(family, tau):
    copula = family.from_tau(tau)
    assert copula.kendall_tau == pytest.approx(tau, abs=1e-9)
    assert Copula.kendall_tau.func(copula) == pytest.approx(tau, abs=2e-3)
    assert Copula.kendall_tau.func(copula.flipped()) == pytest.approx(-tau, abs=2e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0.01, 0.8, 0.97])
def test_tails_stay_finite_and_margins_uniform(family, tau):
    copula, far = family.from_tau(tau), np.linspace(-20, 20, 81)
    assert np.isfinite(copula._log_density(far[:, None], far)).all()
    nodes = np.linspace(-12, 12, 24_001)
    density = np.exp(copula._log_density(np.array([[-6.0], [0], [6]]), nodes))
    np.testing.assert_allclose(density @ stats.norm.pdf(nodes) / 1000, 1, rtol=1e-4)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: pce.Clayton(-1), "Clayton's theta"),
        (lambda: pce.Gumbel(0.5), "between 1 and"),
        (lambda: pce.FGM(2), "FGM's theta"),
        (lambda: pce.FGM.from_tau(0.5), "FGM's tau"),
        (lambda: pce.Gumbel.from_tau(-0.3), r"from_tau\(0.3\).flipped\(\)"),
        (lambda: pce.StudentCopula(1), "rho=1"),
        (lambda: pce.StudentCopula(0, df=0), "df=0"),
    ],
)
def test_parameters_out_of_range_are_refused(build, message):
    with pytest.raises(pce.DataError, match=message):
        build()


class OwnClayton(pce.Copula):
    def __init__(self, factor=1):
        self.factor = factor

    def density(self, u, v):
        return self.factor * 2 * (u * v) ** -2 * (1 / u + 1 / v - 1) ** -3


def test_your_own_copula_gives_the_built_in_result(quiet):
    fit, columns = fit_trial(), ["estimate", "std_error", "bias"]
    own, built_in = (table(fit, copula=c) for c in (OwnClayton(), pce.Clayton(1)))
    np.testing.assert_allclose(own[columns], built_in[columns], rtol=1e-4)


@pytest.mark.parametrize(
    "copula, message",
    [
        (OwnClayton(2), "integrates to 2"),
        (OwnClayton(-1), "non-negative"),
        (pce.Copula(), "must define density"),
    ],
)
def test_a_density_that_is_no_copula_is_refused(copula, message):
    with pytest.raises(pce.DataError, match=message):
        table(fit_trial(), copula=copula)
