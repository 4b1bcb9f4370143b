"""Categories, and what must not pass for a covariate."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pylocpce.data.build import build_study
from pylocpce.data.checks.identifiers import why_not_a_measurement
from pylocpce.errors import DataError, LocPCEWarning

N = 60
AGES = np.random.default_rng(1).integers(20, 70, N)
DAYS = pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(N) % 5 * 17, unit="D")


def study_with(values, name="x", rows=slice(None)):
    marker = np.sin(np.arange(N))
    frame = pd.DataFrame({"z": np.arange(N) % 2, "m": marker, "y": -marker})
    frame[name] = values
    return build_study(
        frame.iloc[rows], treatment="z", intermediate="m", outcome="y", covariates=name
    )


@given(st.permutations(range(N)))
def test_encoding_ignores_the_order_of_rows(order):
    study = study_with(["south", " north", "East"] * 20, rows=list(order))
    assert study.covariate_names == ("x=north", "x=south")
    assert_array_equal(study.covariates, np.array([[0, 1], [1, 0], [0, 0]] * 20)[order])


def test_declared_categories_keep_their_order_and_spelling():
    values = pd.Categorical(["AA", "Aa", "NA"] * 20, ["unused", "NA", "Aa", "AA"])
    assert study_with(values).covariate_names == ("x=Aa", "x=AA")
    assert study_with(pd.Categorical([3, 1, 2] * 20)).covariate_names == ("x=2", "x=3")


@pytest.mark.parametrize("spelling", ["NORTH", "north.", "ｎｏｒｔｈ"])
def test_spellings_of_one_label_are_merged_aloud(spelling):
    with pytest.warns(LocPCEWarning, match="taken as one"):
        study = study_with([spelling] + ["east", "east", "north"] * 19 + ["east"] * 2)
    assert study.covariate_names == ("x=north",)


@pytest.mark.parametrize("values", [7.0, "one"])
def test_a_constant_is_left_out_aloud(values):
    with pytest.warns(LocPCEWarning, match="left out: 'x'"):
        assert study_with(values).covariates.shape == (N, 0)


@pytest.mark.parametrize(
    "values", [AGES, AGES.astype(str), pd.array(AGES, "Int64"), AGES.astype(object)]
)
def test_numbers_stay_numbers(values):
    assert_array_equal(study_with(values).covariates[:, 0], AGES)


@pytest.mark.parametrize(
    "labels",
    [["<50", "50-65", ">65"], ["10 mg", "20 mg", "40 mg"], ["0", "1-2", "3+"]],
)
def test_bands_are_categories(labels):
    assert study_with(labels * 20).covariates.shape == (N, 2)


@pytest.mark.parametrize("n", [10, 20, 50, 200])
@pytest.mark.parametrize("spread", [10, 120, 50_000])
def test_whole_number_measurements_are_not_identifiers(n, spread):
    rng = np.random.default_rng(n)
    for _ in range(100):
        values = np.sort(np.rint(rng.normal(4 * spread, spread, n)))
        assert why_not_a_measurement("cd4", values) is None


def test_a_small_trial_with_all_counts_distinct_passes():
    counts = np.unique(np.random.default_rng(0).normal(350, 120, 90).round())[:N]
    assert_array_equal(study_with(counts).covariates[:, 0], counts)


SPOILT = [*AGES[:3].astype(str), "<50", *AGES[4:].astype(str)]
REFUSALS = [
    ("x", np.arange(N), "row number"),
    ("x", np.random.default_rng(0).permutation(N + 15)[:N] + 1001, "row number"),
    ("PatientID", AGES * 9973, "identifier"),
    ("site_id", np.arange(N) % 5, "identifier.*category"),
    ("x", [f"P-{i}" for i in range(N)], "identifier or free text"),
    ("x", [f"P{i}" for i in range(N)], "identifier or free text"),
    ("x", DAYS, "dates"),
    ("x", DAYS.date, "dates"),
    ("x", DAYS - DAYS[0], "dates or times"),
    ("x", DAYS.strftime("%Y%m%d").astype(int), "YYYYMMDD"),
    ("visit_date", 44_000 + AGES, "day numbers"),
    *[
        ("x", DAYS.strftime(form), "holds dates")
        for form in ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d%b%Y", "%B %d, %Y", "%Y-%m"]
    ],
    ("x", SPOILT, "'<50' in row 4"),
    ("x", pd.Categorical(SPOILT), "'<50' in row 4"),
    ("x", ["0", "1", "1"] * 19 + ["?", "unk", "n.d."], "'unk' in row 59"),
    ("x", [f"{i % 15} kg" for i in range(N)], "not numbers"),
    ("x", [np.inf, *AGES[1:]], "infinite"),
    ("x", [[1]] * N, "one value a cell"),
    ("x", ["control", "treated"] * 30, "gives away the treatment"),
    ("x", [5, 2] * 30, "gives away the treatment"),
    ("x", [f"site {i // 2}" for i in range(N)], "Too few rows: 60 cannot fit 29"),
]


@pytest.mark.parametrize("name, values, message", REFUSALS)
def test_refusals_name_the_cause(name, values, message):
    with pytest.raises(DataError, match=message):
        study_with(values, name)
