"""Codes taken for numbers, covariates that fix the outcome, and repeated patients."""

import numpy as np
import pandas as pd
import pytest

import pylocpce as pce
from pylocpce.data.build import build_study
from pylocpce.data.checks.sentinels import find_codes
from pylocpce.errors import DataError, collect_warnings

ROLES = {"treatment": "z", "intermediate": "m", "outcome": "y"}


def trial(n=600, seed=3):
    rng = np.random.default_rng(seed)
    age, z = rng.normal(55, 10, n).round(), rng.integers(0, 2, n)
    m = 50 + 5 * z + 0.3 * (age - 55) + rng.normal(0, 8, n)
    y = 100 + 2 * z + (m - 50) + 0.5 * (age - 55) + rng.normal(0, 8, n)
    return pd.DataFrame({"age": age, "z": z, "m": m, "y": y})


def said(data, **roles):
    with collect_warnings() as notes:
        build_study(data, **{**ROLES, "covariates": ["age"], **roles})
    return [note for note in notes if not note.startswith("Dropped")]


def with_codes(data, column, *codes):
    values = data[column].to_numpy(dtype=float, copy=True)
    values[: len(codes)] = codes
    return data.assign(**{column: values})


@pytest.mark.parametrize("digits", [0, 8])
@pytest.mark.parametrize("column", ["y", "m", "age"])
@pytest.mark.parametrize("code", [999, -99, 9999, 999.9, 888])
@pytest.mark.parametrize("count", [1, 3, 200])
def test_codes_are_named(digits, column, code, count):
    (note,) = said(with_codes(trial().round(digits), column, *[code] * count))
    assert f"Column {column!r} has {code} in {count} row" in note
    assert f"na_values=[{code}]" in note


def test_following_the_advice_gives_the_clean_estimate(tmp_path):
    def estimate(data):
        fit = pce.fit(data, **ROLES, covariates=["age"], learner="linear")
        return fit.estimate([(55, 50)], rho=0.5, bandwidth=5).tidy()["estimate"][0]

    path = tmp_path / "trial.dta"
    coded = with_codes(trial(), "y", 999.9, 999.9).astype({"y": "float32"})
    coded.to_stata(path, write_index=False)
    assert "na_values=[999.9]" in said(pce.read_table(path))[0]
    with collect_warnings():
        mended = estimate(pce.read_table(path, na_values=[999.9]))
        assert mended == pytest.approx(estimate(trial()[2:]), rel=1e-5)


def test_codes_and_outliers_do_not_mask_each_other():
    data = with_codes(trial(), "y", 998, 999, 999, -99, 1500, 123456, -400)
    assert "na_values=[-99, 998, 999]" in said(data)[0]


@pytest.mark.parametrize(
    "values, code, count",
    [
        ([0, 1] * 50, -99, 1),
        ([0, 1] * 50, 9, 1),
        ([1, 2, 3, 4, 5] * 20, 9, 2),
        ([0, 1] * 50, -9, 1),
        (range(18, 90), -1, 2),
        (range(0, 1200, 7), -9, 2),  # near, but the only negative value
        (range(0, 1200, 7), 999, 6),  # within the range, but a spike
        ([*range(30, 80)] * 2, 99, 20),
        (range(1940, 2000), 99, 1),
    ],
)
def test_codes_in_other_kinds_of_column(values, code, count):
    assert find_codes(np.array([*values, np.nan], dtype=float)) == {}
    assert find_codes(np.array([*values, np.nan, *[code] * count])) == {code: count}


def test_codes_in_other_roles_and_kinds_of_trial():
    data = trial().assign(w=lambda t: t["age"] / 50, ill=lambda t: 1 * (t["y"] > 105))
    assert "'w' has 999" in said(with_codes(data, "w", 999), weights="w")[0]
    assert "'ill' has -99" in said(with_codes(data, "ill", -99), outcome="ill")[0]
    gaps = with_codes(data, "y", *[np.nan] * 50, 999)
    assert "'y' has 999" in said(gaps, missing="weight")[-1]
    ended = data.assign(ill=np.arange(600) % 2)
    outcome = pce.Survival("y", "ill", horizon=105)
    assert said(ended, outcome=outcome) == []
    assert "'y' has 9999" in said(with_codes(ended, "y", 9999), outcome=outcome)[0]


@pytest.mark.parametrize("limit", [-1, 0, 9, 9.9, 99])
@pytest.mark.parametrize("control", ["limit", 0, np.nan, "measured"])
def test_a_heap_at_a_detection_limit_is_no_code_and_no_copy(limit, control):
    data = trial()
    m = np.maximum(limit, (limit + 1 + (data["m"] - 50) / 8).round(1))
    if control != "measured":
        m = m.where(data["z"] == 1, limit if control == "limit" else control)
    notes = said(data.assign(m=m, y=1 * (data["y"] > 115)))
    assert not [note for note in notes if "na_values" in note or "cluster=" in note]


CLEAN = {
    "titres": lambda r, n: 10 * 2.0 ** np.maximum(0, r.normal(4, 2.5, n).round()),
    "threefold titres": lambda r, n: 11 * 3.0 ** r.poisson(2, n),
    "log titres": lambda r, n: np.maximum(-1, r.normal(3, 2, n).round()),
    "viral loads": lambda r, n: np.exp(r.normal(r.uniform(1, 8), 2, n)).round(),
    "incomes": lambda r, n: np.exp(r.normal(10, 1, n)).round(-2) * (r.random(n) > 0.2),
    "counts": lambda r, n: 1.0 * r.poisson(r.gamma(0.7, r.uniform(0.3, 8), n)),
    "saturation": lambda r, n: np.minimum(100, r.normal(97.5, 1.5, n).round()),
    "changes": lambda r, n: r.normal(r.uniform(-10, 0), 3, n).round(),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_skewed_and_coarse_measurements_pass(kind):
    for seed in range(30):
        rng, n = np.random.default_rng(seed), (60, 300, 1500)[seed % 3]
        data = trial(n, seed).assign(m=CLEAN[kind](rng, n), base=CLEAN[kind](rng, n))
        data["y"] = CLEAN[kind](rng, n) if seed % 2 else 1 * (data["y"] > 110)
        assert said(data, covariates=["base"]) == [], seed


def test_every_generator_passes():
    examples = [pce.datasets.SurrogateExample(kind) for kind in ("P(i)", "P(ii)")]
    for design in [*map(pce.datasets.Scenario, pce.datasets.SCENARIOS), *examples]:
        for seed in range(10):
            assert said(design.sample(100 + 50 * seed, seed), **design.roles) == []


@pytest.mark.parametrize("cohort", [True, False])
def test_actg175_passes(cohort):
    data = pce.datasets.actg175(cohort)
    assert not any(find_codes(data[name].to_numpy(dtype=float)) for name in data)
    roles = {**pce.datasets.ACTG175_ROLES, "treated": 1, "control": 0}
    for covariates in ([], ["gender"], ["age", "cd40"], roles["covariates"]):
        for outcome in ("cd496", "cens"):
            assert not said(
                data, **roles | dict(covariates=covariates, outcome=outcome)
            )


def leaking():
    data = trial()
    base = np.random.default_rng(0).normal(100, 10, len(data))
    return data.assign(
        copy=data["y"],
        log=np.log(data["y"]),
        base=base,
        change=data["y"] - base,
        ill=1 * (data["y"] > 105),
        word=np.where(data["y"] > 105, "ill", "well"),
    )


@pytest.mark.parametrize("digits", [1, 12])
@pytest.mark.parametrize(
    "outcome, covariates, named",
    [
        ("y", ["copy"], "covariate 'copy' fixes"),
        ("y", ["base", "change"], "covariates 'base', 'change' fix"),
        ("ill", ["word"], "covariate 'word=well' fixes"),
    ],
)
def test_covariates_that_fix_the_outcome(digits, outcome, covariates, named):
    with pytest.raises(DataError, match=f"The {named} the outcome '{outcome}'"):
        said(leaking().round(digits), outcome=outcome, covariates=["age", *covariates])


@pytest.mark.parametrize("outcome, covariate", [("y", "log"), ("ill", "copy")])
def test_an_outcome_that_is_a_transform_or_a_cut_of_a_covariate(outcome, covariate):
    with pytest.raises(DataError, match=f"covariate '{covariate}' fixes"):
        said(leaking(), outcome=outcome, covariates=["age", covariate])


def test_a_leak_in_a_long_table_and_among_missing_outcomes():
    data = trial(9000).assign(copy=lambda t: 2 * t["y"] + t["age"])
    data = with_codes(data, "y", *[np.nan] * 900)
    with pytest.raises(DataError, match="covariates 'age', 'copy' fix"):
        said(data, covariates=["age", "copy"], missing="weight")


def test_strong_predictors_are_no_leak():
    data = leaking()
    near = data.assign(base=data["y"] + (data["base"] - 100) / 10)
    assert said(near, covariates=["base"]) == []
    huge = with_codes(with_codes(data, "y", 1e9), "base", 1e9)
    assert all("far from its other" in n for n in said(huge, covariates=["base"]))
    one_event = data.assign(y=1 * (data["base"] == data["base"].max()))
    assert said(one_event, covariates=["base"]) == []


def visits(data, vary=()):
    rng = np.random.default_rng(0)
    long = pd.concat([data.assign(visit=visit) for visit in range(4)])
    return long.assign(**{c: long[c] + rng.normal(size=len(long)) for c in vary})


@pytest.mark.parametrize(
    "name", ["USUBJID", "patient_id", "Subject", "record_id", "id"]
)
def test_a_repeated_id_is_named(name):
    data = trial().assign(**{name: [f"S{i}" for i in range(600)]})
    long = visits(data, vary=["m", "y"])
    for table in (long, long.set_index(name)):
        (note,) = said(table)
        assert "600 different values in 2,400 rows" in note
        assert f"cluster={name!r}" in note
    assert said(data) == []
    (note,) = said(long, cluster=name)
    assert "still pooled" in note and "where={'visit': '0'}" in note


@pytest.mark.parametrize("digits", [0, 8])
@pytest.mark.parametrize("vary", [[], ["y"]])
def test_repeated_rows_are_noticed_without_an_id(digits, vary):
    data = trial().round(digits).assign(weight=np.linspace(50, 110, 600).round())
    (note,) = said(visits(data, vary), covariates=["age", "weight"])
    assert "of 2,400 rows repeat" in note and "cluster=" in note


def test_ids_that_repeat_for_other_reasons():
    data, row = trial(), np.arange(600)
    assert said(data.assign(site_id=row % 20)) == []
    assert said(data.assign(patient=row % 30, Centre=row // 30)) == []
    assert said(data.assign(SUBJID=row % 30, USUBJID=row)) == []
    assert said(data.assign(id=np.where(row < 50, "", row.astype(str)))) == []
    # The other rows of these patients are not used.
    unused = pd.concat([data, data.assign(y=np.nan)]).assign(id=np.tile(row, 2))
    assert said(unused) == []
