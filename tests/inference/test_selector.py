"""The automatic bandwidth; benchmarks/validate.py has the long runs."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from trials import STRATA, fit_trial, trial

import pylocpce as pce
from pylocpce.datasets import PAPER_STRATA, Scenario

pytestmark = pytest.mark.usefixtures("quiet")


def summary(design, **estimate):
    study = pce.simulation.run(
        design, PAPER_STRATA, n=700, rounds=60, estimate=estimate
    )
    table = study.summary()
    return table["coverage"].mean(), np.sqrt((table["rmse"] ** 2).mean())


def test_both_variants_cover_and_beat_the_papers_rule():
    design = Scenario("111")
    _, papers = summary(design, bandwidth=0.15 * 700 ** (-1 / 6), se=None)
    # 60 rounds give a mean coverage a Monte Carlo error of about 0.015.
    for debias, share in ((False, 1), (True, 0.5)):
        coverage, rmse = summary(design, debias=debias)
        assert coverage > 0.89 and rmse < share * papers


def test_a_missed_bend_narrows_the_bandwidth():
    def path(design):
        fit = pce.fit(design.sample(700), **design.roles, learner="linear")
        result = fit.estimate(PAPER_STRATA, rho=0.5, debias=True)
        return result.bandwidth, result.bandwidth_path()

    wide, straight = path(Scenario("111"))
    narrow, bent = path(Scenario("111", bend=lambda m: np.sin(2 * m)))
    assert straight["chosen"].iloc[-1] and narrow < wide / 2
    assert bent["drift_p_value"].min() < 1e-4
    assert bent.loc[bent["chosen"], "bandwidth"].item() == narrow


def test_a_missed_bend_widens_the_errors():
    design = Scenario("111", bend=lambda m: np.sin(2 * m))
    fit = pce.fit(design.sample(700), **design.roles, learner="linear")
    auto = fit.estimate(PAPER_STRATA, rho=0.5)
    given = fit.estimate(PAPER_STRATA, rho=0.5, bandwidth=auto.bandwidth).tidy()
    assert auto.tidy()["estimate"].equals(given["estimate"])
    assert (auto.tidy()["std_error"] > given["std_error"]).all()


def test_the_choice_does_not_depend_on_the_strata_asked():
    fit = fit_trial()
    assert fit.estimate(STRATA[:1], rho=0.4).bandwidth == fit.surface(rho=0.4).bandwidth


def test_a_rough_learner_is_not_trusted_to_debias_itself():
    fit = fit_trial(trial(800), outcome_model=RandomForestRegressor(10))
    plain, debiased = (fit.estimate(STRATA, rho=0.4, debias=d) for d in (False, True))
    assert plain.bandwidth == debiased.bandwidth


@pytest.mark.parametrize(
    "options",
    [dict(rho=1), dict(rho=-1), dict(copula=pce.Clayton(2), kernel="box")],
    ids=str,
)
def test_it_works_off_the_gaussian_path(options):
    result = fit_trial().estimate([(0.4, 0.0)], **options)
    assert 0.05 < result.bandwidth < 1 and np.isfinite(result.tidy()["std_error"]).all()


def test_a_given_bandwidth_has_no_path():
    with pytest.raises(pce.DataError, match='bandwidth="auto"'):
        fit_trial().estimate(STRATA, rho=0, bandwidth=0.3).bandwidth_path()
