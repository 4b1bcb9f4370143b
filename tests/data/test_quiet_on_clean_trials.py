"""No check that guesses at a mistake speaks up when there is none."""

import re
from pathlib import Path

import pytest

import pylocpce as pce
from pylocpce.data import checks
from trial_kinds import MARKERS, OUTCOMES, fit_kind

SOURCES = "".join(p.read_text("utf-8") for p in Path(checks.__path__[0]).glob("*.py"))
GUESSES = {
    *re.findall(r'\bwarn\(\s*"([a-z-]+)"', SOURCES),
    *("unrepresentative-rows", "unbalanced-arms", "outcome-filler"),
    *("outcome-after-truncation", "stray-control-markers", "row-of-units"),
} - {
    "events-before-landmark",
    "censored-before-landmark",
}  # these state facts


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("marker", MARKERS)
def test_a_simulated_trial_of_each_kind(marker, outcome, quiet):
    fit_kind(marker, outcome)
    assert len(GUESSES) > 15 and not GUESSES & {each.code for each in quiet}


@pytest.mark.parametrize("outcome", ["cd496", pce.Survival("days", "cens", 730, 140)])
@pytest.mark.parametrize("arm", [1, 2, 3])
def test_actg_175_as_its_file_comes(arm, outcome, quiet):
    trial, roles = pce.datasets.actg175(cohort=False), pce.datasets.ACTG175_ROLES
    options = dict(roles, outcome=outcome, treated=arm, control=0, learner="linear")
    pce.fit(trial, **options, missing="keep")
    assert not GUESSES & {each.code for each in quiet}
