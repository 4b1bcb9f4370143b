"""Recognising the kind of marker, and reading censored and missing outcomes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pylocpce import DataError, Survival
from pylocpce.data.build import build_study
from pylocpce.data.kinds.markers import BinaryMarker, TreatedOnlyMarker
from pylocpce.errors import collect_warnings
from pylocpce.estimation.effects import EFFECTS
from pylocpce.presentation.labels import effect_name, rows_used

N = 80
ROW = np.arange(N)
Z, M = ROW % 2, np.random.default_rng(0).normal(5, 1, N)
RISK = Survival("days", "died", horizon=60)


def build(options=None, **columns):
    given = dict(z=Z, m=M, y=np.sin(ROW), days=ROW + 1.0, died=1 * (ROW % 3 == 0))
    roles = dict(treatment="z", intermediate="m", outcome="y")
    with collect_warnings() as notes:
        study = build_study(
            pd.DataFrame({**given, **columns}), **roles | (options or {})
        )
    return study, " ".join(notes)


def under_control(value, marker=M):
    return pd.Series(marker, dtype=object).where(Z == 1, value)


@pytest.mark.parametrize(
    "value, state",
    [(0, "always 0"), (np.nan, "unmeasured"), ("not done", "unmeasured")],
)
def test_a_marker_of_the_treated_alone_keeps_the_controls(value, state):
    study, notes = build({"missing": "raise"}, m=under_control(value))
    assert (study.marker, study.n) == (TreatedOnlyMarker("m"), N)
    assert f"'m' is {state} under control" in notes and "fit.curve" in notes
    assert_array_equal(study.intermediate[study.marker_rows], M[Z == 1])
    assert study.intermediate_sd == pytest.approx(M[Z == 1].std(ddof=1))


def test_controls_values_that_are_ignored_are_not_called_unmeasured():
    assert "'m' is ignored under control" in build({"treated_only": True})[1]


def test_controls_need_no_marker_but_the_treated_do():
    marker = under_control(0).where(ROW >= 10)
    study, notes = build(m=marker)
    assert study.n == N - 5 and "Dropped 5 of 80" in notes
    study, notes = build({"weights": "w"}, m=marker, w=1 * ((ROW >= 10) | (Z == 0)))
    assert study.counts.without_weight == 5 and "Dropped" not in notes


def test_a_heap_at_the_minimum_is_the_assays_limit():
    study, notes = build(m=under_control(4.8, np.maximum(M, 4.8)))
    at_limit = (M <= 4.8) & (Z == 1)
    assert_array_equal(study.at_limit, at_limit)
    assert f"{at_limit.sum()} of 40 treated patients have the lowest value" in notes


@pytest.mark.parametrize(
    "marker", [M > 5, Z * (M > 5), np.where(M > 5, "1", np.where(Z, "0", "0.0"))]
)
def test_two_values_make_a_binary_marker(marker):
    study, notes = build(m=marker)
    assert (type(study.marker), notes) == (BinaryMarker, "")
    assert_array_equal(study.intermediate, marker.astype(float))


def test_follow_up_is_cut_at_the_horizon():
    study, _ = build({"outcome": Survival("days", "died", horizon=61)})
    event = (ROW % 3 == 0) & (ROW <= 60)  # one falls on the horizon itself
    assert study.binary and study.counts.outcome_unknown == 40
    assert_array_equal(study.events, event)
    assert_array_equal(study.outcome_known, event | (ROW >= 60))
    name = effect_name(study.labels, EFFECTS["risk_ratio"])
    assert name == "Risk ratio, died by day 61"
    study, _ = build({"outcome": Survival("days", "died", 61, measure="rmst")})
    assert not study.binary and study.events is None and np.nanmax(study.outcome) == 61


def test_patients_gone_by_the_landmark_are_counted_by_arm():
    options = {"outcome": Survival("days", "died", 60, landmark=15), "weights": "w"}
    unmeasured = dict(m=np.where(ROW < 15, np.nan, M), w=np.where(ROW < 15, np.nan, 2))
    study, notes = build(options, **unmeasured)
    counts = study.counts
    assert (counts.early_events_treated, counts.early_events_control) == (2, 3)
    assert "15 not at risk at the landmark (7 treated, 8 control)" in rows_used(counts)
    assert counts.used == 65 and "zero or missing" not in notes
    assert notes.startswith("Set aside 10 patients who were censored by the landmark")
    _, notes = build(options, **unmeasured, died=(Z == 0) | (ROW > 30))
    assert "differ between the arms: 0 of 40 treated and 8 of 40" in notes


def test_weighting_keeps_those_who_lack_only_the_outcome():
    gaps = dict(
        y=pd.Series(np.where(M > 5, "yes", "no")).where(ROW >= 10),
        m=np.where(ROW == 0, np.nan, M),
    )
    study, notes = build({"missing": "weight"}, **gaps)
    assert (study.n, study.counts.outcome_unknown, study.labels.event) == (79, 9, "yes")
    assert_array_equal(study.events, ((M > 5) & (ROW >= 10))[1:])
    assert 'missing="weight"' not in notes and 'missing="weight"' in build(**gaps)[1]


@pytest.mark.parametrize(
    "options, columns, message",
    [
        ({}, dict(m=under_control(np.nan, M > 5)), "binary and is missing for every"),
        ({}, dict(m=under_control(7, 1 * (M > 5))), "a third under control"),
        ({"treated_only": True}, dict(m=M > 5), "treated_only=True is for a contin"),
        ({}, dict(m=M * (1 - Z)), "constant in the treated arm"),
        ({}, dict(m=under_control(0).where(ROW != 1, "low")), "'low' in row 2"),
        ({"missing": "weight"}, dict(y=under_control(np.nan)), "0 patients of the con"),
        ({"outcome": Survival("days", "died", 81)}, {}, "treated arm.* only 80"),
        ({"outcome": RISK}, dict(days=ROW - 1), "negative.*'-1' in row 1"),
        ({"outcome": RISK}, dict(days=pd.date_range("2020", periods=N)), "dates"),
        ({"outcome": RISK}, dict(died=ROW % 3), "codes '0', '1', '2'.*event="),
        ({"outcome": RISK}, dict(died=[1, None] * 40), "marks only events"),
        ({"outcome": RISK}, dict(died=ROW > 70), "No patient has 'died' = True"),
        ({"outcome": RISK}, dict(days=ROW.clip(1, 60), died=1), "risk is 1 in both"),
        ({"outcome": RISK, "event": 2}, {}, "event=2 does not pick out"),
        ({"outcome": RISK, "missing": "weight"}, {}, "does not go with a time"),
        ({"outcome": RISK, "covariates": ["days"]}, {}, "given twice"),
    ],
)
def test_refusals(options, columns, message):
    with pytest.raises(DataError, match=message):
        build(options, **columns)


@pytest.mark.parametrize(
    "arguments", [dict(horizon=0), dict(landmark=-1), dict(measure="hazard")]
)
def test_a_survivals_arguments_are_checked(arguments):
    with pytest.raises(DataError, match=f"{next(iter(arguments))}="):
        Survival(**{"time": "days", "event": "died", "horizon": 5, **arguments})
