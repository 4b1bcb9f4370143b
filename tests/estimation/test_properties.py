"""Changes of the data whose effect the mathematics fixes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trials import STRATA, fit_trial, table, trial

import pylocpce as pce
from pylocpce.errors import collect_warnings

DATA = trial(120)
NUMBERS = ["estimate", "std_error", "bias"]

options = st.fixed_dictionaries(
    dict(
        copula=st.sampled_from(
            [pce.GaussianCopula(-0.6), pce.GaussianCopula(0.7), pce.Frank(2)]
        ),
        kernel=st.sampled_from(["gaussian", "epanechnikov"]),
        debias=st.booleans(),
    )
)
scales = st.sampled_from([1e-6, 0.3, 7.0, 1e5, -2.0])
shifts = st.sampled_from([0.0, -3.0, 1e4])


def result(data, strata=STRATA, fit_options=(), **estimate_options):
    with collect_warnings():
        return table(fit_trial(data, **dict(fit_options)), strata, **estimate_options)


def assert_close(ours, expected):
    np.testing.assert_allclose(
        ours, expected, rtol=1e-4, atol=1e-7 * np.abs(expected.to_numpy()).max()
    )


@given(options, scales, shifts)
def test_changing_the_outcomes_units(options, scale, shift):
    before = result(DATA, **options)
    after = result(DATA.assign(Y=scale * (DATA["Y"] + shift)), **options)
    assert_close(after[NUMBERS], before[NUMBERS] * [scale, abs(scale), scale])
    assert_close(after["mean_treated"], scale * (before["mean_treated"] + shift))


@given(options, scales, shifts)
def test_changing_the_intermediates_units(options, scale, shift):
    before = result(DATA, bandwidth=pce.sd(0.4), **options)
    data, strata = DATA.assign(M=scale * (DATA["M"] + shift)), scale * (
        np.array(STRATA) + shift
    )
    after = result(data, strata, bandwidth=pce.sd(0.4), **options)
    assert_close(after[NUMBERS], before[NUMBERS])
    assert_close(after["density"], before["density"] / scale**2)


@given(options, st.integers(0, 100))
def test_shuffling_rows_changes_nothing(options, seed):
    shuffled = DATA.sample(frac=1, random_state=seed)
    assert_close(result(shuffled, **options)[NUMBERS], result(DATA, **options)[NUMBERS])


@given(options)
def test_swapping_the_arms_mirrors_the_surface(options):
    before = result(DATA, **options)
    after = result(DATA, np.fliplr(STRATA), dict(treated=0, control=1), **options)
    assert_close(after[NUMBERS], before[NUMBERS] * [-1, 1, -1])
    assert_close(after["ess_treated"], before["ess_control"])


@pytest.mark.parametrize("debias", [False, True])
def test_the_automatic_bandwidth_follows_units_and_arms(debias):
    data, auto = trial(500), dict(bandwidth="auto", debias=debias)
    before = result(data, **auto)
    moved = data.assign(M=10 * data["M"] + 3, Y=-data["Y"], Z=1 - data["Z"])
    after = result(moved, 10 * np.fliplr(STRATA) + 3, **auto)
    assert_close(after["bandwidth"], 10 * before["bandwidth"])
    assert_close(after[NUMBERS], before[NUMBERS])


@pytest.mark.parametrize(
    "score_model",
    [pce.GaussianScore(), pce.GaussianScore(by_arm=True), pce.StudentScore()],
    ids=repr,
)
def test_whole_weights_are_repeated_rows(score_model):
    counts = np.random.default_rng(0).integers(0, 4, len(DATA))
    common = dict(score_model=score_model)
    weighted = result(
        DATA.assign(W=counts),
        STRATA,
        dict(weights="W", **common),
        bandwidth=pce.sd(0.3),
    )
    repeated = result(
        DATA.loc[DATA.index.repeat(counts)], STRATA, common, bandwidth=pce.sd(0.3)
    )
    columns = ["estimate", "density", "bandwidth"]
    np.testing.assert_allclose(weighted[columns], repeated[columns], rtol=1e-6)
