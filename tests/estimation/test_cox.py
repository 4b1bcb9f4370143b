"""Cox's log hazard ratio and its influences, against R's survival."""

import subprocess

import numpy as np
import pytest

import pylocpce as pce
from pylocpce._r_files import find_rscript
from pylocpce.estimation.cox import log_hazard_ratio

TIME = np.array([1, 1, 1, 2, 3, 3, 4, 4, 4, 5, 6, 6, 7, 9.0])
EVENT = np.array([1, 1, 0, 1, 1, 1, 0, 1, 1, 0, 1, 1, 1, 0])
ARM = np.array([0, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0, 1, 1, 1])
WEIGHTS = np.array([1, 2, 0.5, 1, 3, 1, 1, 0.7, 1, 2, 1, 1.5, 1, 1])
# coef and resid(type="dfbeta") of coxph(Surv(time, event) ~ arm, weights), survival 3.5
FROM_R = """-0.298357 -0.212090 0.247217 0.027400 -0.188387 0.164024 0.054675 0.255270
-0.010708 0.055785 -0.177731 0.131868 -0.056813 -0.145255 -0.145255"""


def test_ties_and_weights_give_the_values_recorded_from_r():
    found = log_hazard_ratio(TIME, EVENT, ARM, WEIGHTS)
    expected = np.array(FROM_R.split(), float)
    assert [found.estimate, *found.influence] == pytest.approx(expected, abs=1e-6)


@pytest.mark.r("survival")
def test_a_larger_trial_agrees_with_r(tmp_path):
    rng, n = np.random.default_rng(0), 500
    arm, weights = rng.integers(0, 2, n), rng.uniform(0.2, 3, n)
    time, event = rng.exponential(10 + 9 * arm).round(), rng.random(n) < 0.7
    np.savetxt(tmp_path / "trial.txt", np.column_stack([time, event, arm, weights]))
    code = (
        "library(survival); d <- read.table('trial.txt');"
        "f <- coxph(Surv(V1, V2) ~ V3, d, weights = V4);"
        "cat(coef(f), resid(f, 'dfbeta'))"
    )
    printed = subprocess.check_output(
        [find_rscript(), "-e", code], cwd=tmp_path, text=True
    )
    found = log_hazard_ratio(time, event, arm, weights)
    expected = np.array(printed.split(), float)
    assert [found.estimate, *found.influence] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("event", [EVENT * ARM, EVENT * (1 - ARM), 0 * EVENT])
def test_an_arm_with_no_events_is_refused(event):
    with pytest.raises(pce.DataError) as refusal:
        log_hazard_ratio(TIME, event, ARM)
    assert refusal.value.code == "no-hazard-ratio"


def test_arms_whose_times_do_not_overlap_are_refused():
    with pytest.raises(pce.DataError, match="no hazard ratio"):
        log_hazard_ratio(TIME + 10 * ARM, EVENT, ARM)


def test_a_fit_needs_the_horizon_that_a_hazard_ratio_does_not():
    table = dict(z=ARM, m=WEIGHTS, t=TIME, d=EVENT)
    with pytest.raises(pce.DataError, match="needs horizon= here"):
        pce.fit(table, "z", "m", pce.Survival("t", "d"), learner="linear")
