"""The rows analysed against the raw trial, and the plain means that this compares."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pylocpce as pce
from pylocpce.data.build import build_study
from pylocpce.data.kinds.endpoints import CensoredRisk, Endpoint, RestrictedMean
from pylocpce.data.checks.reconcile import discrepancies

pytestmark = pytest.mark.usefixtures("quiet")
TIME, EVENT = np.array([1.0, 2, 2, 3, 4, 5, 5]), np.array([1.0, 0, 1, 0, 1, 1, 0])
WEIGHTS = np.array([1.0, 2, 1, 0, 3, 1, 2])


class FirstOfTwoCauses(CensoredRisk):
    @property
    def ended(self):
        return (self.event == 1) | (self.time == 2)


# By hand. Survival is 9/10, 8/10, 4/10 and 4/15 after the events at 1, 2, 4 and 5.
@pytest.mark.parametrize(
    "endpoint, mean",
    [
        (Endpoint(), 3.4),
        (CensoredRisk(TIME, EVENT, 5, 0), 11 / 15),
        (RestrictedMean(TIME, EVENT, 5, 0), 1 + 0.9 + 2 * 0.8 + 0.4),
        (FirstOfTwoCauses(TIME, EVENT, 5, 0), 0.6),
    ],
)
def test_plain_means_and_their_terms(endpoint, mean):
    found, terms = endpoint.plain_mean(TIME, WEIGHTS)
    assert found == pytest.approx(mean)
    moved = [endpoint.plain_mean(TIME, WEIGHTS * (1 + 1e-7 * e))[0] for e in np.eye(7)]
    assert terms == pytest.approx((np.array(moved) - found) / 1e-7, abs=1e-6)


def case_cohort(n=6000):
    rng = np.random.default_rng(0)
    arm, age = rng.integers(0, 2, n), rng.normal(size=n)
    onset, end = rng.exponential(np.where(arm, 30, 12)), rng.uniform(0.5, 2, n)
    chance = np.where(onset < end, 1, 0.15)
    sampled = rng.random(n) < chance
    titre = np.where(sampled & (arm == 1), rng.normal(size=n), np.nan)
    data = dict(arm=arm, age=age, titre=titre, case=onset < end, chance=chance)
    data["right"] = np.where(arm, sampled / chance, 1)
    data["flag"] = 1 * (data["right"] > 0)
    data["scaled"] = 0.1 / chance  # on every row, and so on unsampled controls
    return pd.DataFrame(dict(data, years=np.minimum(onset, end)))


DATA = case_cohort()
ROLES = dict(treatment="arm", intermediate="titre")
OUTCOMES = ["case", pce.Survival("years", "case", 1.5)]
OUTCOMES += [replace(OUTCOMES[1], measure="rmst")]


def found(data, outcome="case", **options):
    study = build_study(data, **ROLES, outcome=outcome, **options)
    return " ".join(discrepancies(study, study.raw))


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_weights_must_make_up_for_the_rows_left_out(outcome):
    said = found(DATA, outcome)
    assert "'titre' is missing according to the outcome" in said
    assert "weights=" in said and 'missing="keep"' in said
    assert found(DATA, outcome, weights="right") == ""
    for wrong in ("flag", "scaled"):
        assert f"weights {wrong!r} do not make up" in found(
            DATA, outcome, weights=wrong
        )


def test_both_figures_are_given():
    treated = DATA.query("arm == 1")
    analysed = treated.dropna()
    assert (
        f"{analysed['case'].mean():.3g} in the {len(analysed)} treated analysed "
        f"against {treated['case'].mean():.3g} in all {len(treated):,}"
    ) in found(DATA)


def test_weights_that_are_estimated_later_are_reconciled_too():
    study = build_study(DATA, **ROLES, outcome="case")
    weighted = replace(study, weights=DATA["right"].to_numpy()[study.raw.analysed])
    assert discrepancies(weighted, study.raw) == []


def test_weights_for_a_population_may_move_the_mean():
    data = DATA.assign(
        titre=DATA["age"].where(DATA.index % 5 > 0), y=np.sin(DATA.index)
    )
    data["w"] = np.exp(data["y"])
    assert found(data, "y", weights="w") == ""
    data["age"] = np.where((data["y"] > 0.8), np.nan, np.cos(data.index))
    data["titre"] = DATA["age"]
    assert "'age' is missing according" in found(
        data, "y", weights="w", covariates="age"
    )


def test_a_few_rows_left_out_need_have_no_event():
    left_out = DATA.query("not case").index[:30]
    assert found(DATA.assign(titre=DATA["age"].drop(left_out))) == ""


def test_a_known_propensity_meets_the_share_treated():
    data = DATA.head(450).assign(arm=np.arange(450) % 3, titre=DATA["age"])
    arms = dict(treated=1, control=0)
    assert found(data, propensity=0.5, **arms) == ""
    said = found(data, propensity=1 / 3, **arms)
    assert "0.333 on average, but a share of 0.5" in said and "other arms" in said
