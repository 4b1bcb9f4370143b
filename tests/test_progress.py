"""A slow call shows progress, and a quick or a silenced one shows none."""

import pytest
from trials import STRATA, fit_trial, trial

from pylocpce import _progress


@pytest.mark.parametrize(
    "slow, wanted, shown",
    [(True, True, True), (True, False, False), (False, True, False)],
)
def test_only_slow_calls_show_progress(slow, wanted, shown, monkeypatch, capsys, quiet):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0 if slow else 1e9)
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN", 0.001)
    fit = fit_trial(trial(3000), progress=wanted)
    fit.estimate(STRATA, rho=0.4, debias=True)
    shown_text = capsys.readouterr().err
    for words in ("fitting: ", "estimating: ", "% done"):
        assert (words in shown_text) == shown
