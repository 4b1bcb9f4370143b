"""A slow call shows progress, and a quick or a silenced one shows none."""

import io
import sys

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
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_PLAIN_LINES", 0)
    fit = fit_trial(trial(3000), progress=wanted)
    fit.estimate(STRATA, rho=0.4, debias=True)
    shown_text = capsys.readouterr().err
    for words in ("Fitting", "Estimating the principal causal effects ("):
        assert (words in shown_text) == shown


def line_now():
    return _progress._line.get().text(12)


def test_the_line_names_the_stage_and_the_work_under_way():
    with _progress.in_stages(5, True) as begin:
        begin("fitting the models")
        begin("estimating the shares")
        with _progress.in_stages(2, True) as begin_inner:
            begin_inner("a part of it")
            seen = [line_now() for _ in _progress.advancing("abcd", 4, "summing")]
        assert line_now() == seen[0] == "Estimating the shares, 2 of 5 (12 s)"
    assert seen[3] == "Estimating the shares, 2 of 5 (12 s): summing, 75% done"


def count_to_50(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    with _progress.progress_bar(total=50, desc="rounds", mininterval=0) as bar:
        for _ in range(50):
            bar.update()
    return stream.getvalue()


def test_a_file_gets_a_plain_line_now_and_then(monkeypatch):
    first, last, end = count_to_50(monkeypatch, io.StringIO()).split("\n")
    assert first.startswith("rounds:") and " 0/50" in first and "50/50" in last
    assert (first + last).isprintable() and not end


@pytest.mark.parametrize(
    "traits", [{"isatty": lambda self: True}, {"__module__": "ipykernel.iostream"}]
)
def test_a_terminal_and_a_notebook_get_a_moving_bar(monkeypatch, traits):
    stream = type("Stream", (io.StringIO,), traits)()
    assert "\rrounds" in count_to_50(monkeypatch, stream)
