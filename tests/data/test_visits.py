"""A table with a row for each patient and visit."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pylocpce as pce
from pylocpce.cli import main
from trials import trial

LAYOUT = dict(subject="ID", visit="VISIT", learner="linear")
NAMES = "Z", "CHG@Week 8", "CHG@Week 24", ["X"]


def wide(n=200):
    return trial(n).assign(ID=[f"P{k:03}" for k in range(n)], study=np.arange(n) % 2)


def long(table=None):
    table = wide() if table is None else table
    visits = {"Week 8": "M", "Week 24": "Y"}
    rows = [table.assign(VISIT=v, CHG=table[name]) for v, name in visits.items()]
    return pd.concat(rows, ignore_index=True).drop(columns=["M", "Y"])


def numbers(result):
    return result.tidy().select_dtypes(float)


def averages(data, names=NAMES, **options):
    return numbers(pce.fit(data, *names, **LAYOUT | options).average_effects())


def as_wide(table, **options):
    fit = pce.fit(table, "Z", "M", "Y", ["X"], learner="linear", **options)
    return numbers(fit.average_effects())


def test_the_result_is_that_of_the_wide_table_in_any_order_of_rows():
    shuffled = long().sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(averages(shuffled), as_wide(wide()))


@pytest.mark.parametrize(
    "call",
    [
        lambda data, m, y, **kw: pce.analyze(data, "Z", m, y, ["X"], rho=0, **kw),
        lambda data, m, y, **kw: pce.compare(data, "Z", [m], y, ["X"], **kw),
        lambda data, m, y, **kw: pce.across_trials(
            data, "Z", m, y, trial="study", **kw
        ),
    ],
)
def test_every_call_takes_the_layout(call, quiet):
    pd.testing.assert_frame_equal(
        numbers(call(long(), *NAMES[1:3], **LAYOUT)),
        numbers(call(wide(), "M", "Y", learner="linear")),
    )


def test_a_new_trial_may_have_the_layout():
    new = trial(200, seed=1).assign(ID=range(200))
    by_visit = pce.fit(long(), *NAMES, **LAYOUT)
    by_patient = pce.fit(wide(), "Z", "M", "Y", ["X"], learner="linear")
    with pytest.warns(pce.LocPCEWarning, match="contradict"):
        ours, plain = by_visit.predict_trial(long(new)), by_patient.predict_trial(new)
    pd.testing.assert_frame_equal(numbers(ours), numbers(plain))


def test_marker_and_outcome_may_be_different_parameters():
    rows = long().assign(PARAM=lambda t: np.where(t["VISIT"] == "Week 8", "ALB", "QOL"))
    both = pd.concat([rows, rows.assign(PARAM="OTHER", CHG=0.0)])
    names = "Z", "CHG@ALB@Week 8", "CHG@QOL@Week 24", ["X"]
    found = averages(both, names, visit=["PARAM", "VISIT"])
    pd.testing.assert_frame_equal(found, as_wide(wide()))


def test_a_missed_visit_is_a_missing_value(quiet):
    rows = long().drop(index=range(200, 230))
    table = wide().assign(Y=lambda t: t["Y"].mask(t.index < 30))
    assert pce.fit(rows, *NAMES, **LAYOUT).rows.incomplete == 30
    pd.testing.assert_frame_equal(
        averages(rows, missing="weight"), as_wide(table, missing="weight")
    )


@pytest.mark.parametrize(
    "change, names, message",
    [
        (None, ("Z", "CHG", "CHG@Week 24"), "patient 'P.*'Week 8', 'Week 24'"),
        (None, ("Z", "CHG@Week 9", "CHG@Week 24"), "Choose from 'Week 8', 'Week 24'"),
        (dict(CHG=9.0), NAMES, "more than one row.*differ in 'CHG'"),
        (dict(ANL01FL=""), NAMES, "where={'ANL01FL': 'Y'}"),
    ],
)
def test_a_mistake_is_named(change, names, message):
    rows = long().assign(ANL01FL="Y")
    if change:
        rows = pd.concat([rows, rows[:1].assign(**change)])
    with pytest.raises(pce.DataError, match=message):
        averages(rows, names)


def test_labels_gain_the_visit():
    rows = long()
    assert "marker CHG at Week 8" in repr(pce.fit(rows, *NAMES, **LAYOUT))
    rows.attrs["labels"] = {"CHG": "Change in score"}
    printed = repr(pce.fit(rows, *NAMES, **LAYOUT).average_effects())
    assert "Change in score at Week 8" in printed


def test_repeated_ids_offer_this_route():
    rows = long().assign(M=lambda t: np.sin(t.index))
    with pytest.warns(pce.LocPCEWarning, match="subject= and visit=.VISIT"):
        pce.fit(rows, "Z", "M", "CHG", learner="linear")


def test_values_carried_forward_are_counted_and_can_be_left_out(quiet):
    rows = long().assign(DTYPE=np.where(np.arange(400) >= 370, "LOCF", None))
    (warning,) = pce.fit(rows, *NAMES, **LAYOUT).warnings
    assert (warning.code, warning.fields["count"]) == ("derived-rows", 30)
    observed = pce.fit(rows, *NAMES, **LAYOUT, where={"DTYPE": None})
    assert [each.code for each in observed.warnings] == ["rows-dropped"]


def test_a_blank_flag_is_no_but_a_missed_visit_is_not(quiet):
    rows = long().assign(RESPFL=lambda t: np.where(t["CHG"] > 0, "Y", None))
    names = "Z", "CHG@Week 8", "RESPFL@Week 24", ["X"]
    table = wide().assign(Y=lambda t: t["Y"] > 0)[30:]
    found = averages(rows.drop(index=range(200, 230)), names)
    pd.testing.assert_frame_equal(found, as_wide(table))


def test_the_command_takes_the_layout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long().to_csv("long.csv", index=False)
    line = "analyze long.csv --treatment Z --subject ID --visit VISIT --covariates X"
    names = ["--marker", NAMES[1], "--outcome", NAMES[2]]
    rest = "--learner linear --rho 0 --strata 0.5,0 --out out"
    done = CliRunner().invoke(main, [*line.split(), *names, *rest.split()])
    assert done.exit_code == 0, done.output
    written = pd.read_csv("out/summary.csv")["estimate"][:2]
    assert written.tolist() == pytest.approx(as_wide(wide())["estimate"].tolist())
