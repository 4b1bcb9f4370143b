"""Saved fits of each kind of marker and outcome: format version 2."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from trial_kinds import MARKERS, OUTCOMES, fit_kind
from trials import REFERENCE

import pylocpce as pce

pytestmark = pytest.mark.usefixtures("quiet")


def results(fit):
    """The analytic errors need all that is saved, and the third refit the recipe."""
    tables = [fit.average_effects(se=se, n_boot=3) for se in ("analytic", "bootstrap")]
    return pd.concat([t.tidy().iloc[1:] for t in tables])[["estimate", "std_error"]]


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("marker", MARKERS)
def test_a_loaded_fit_is_the_same(marker, outcome, tmp_path):
    fit = fit_kind(marker, outcome, MARKERS[marker](200), weights="W")
    fit.average_effects(se="bootstrap", n_boot=2)
    fit.save(tmp_path / "fit.pce")
    loaded = pce.load(tmp_path / "fit.pce")
    assert repr(loaded) == repr(fit)
    np.testing.assert_equal(*(asdict(f._modelled.study) for f in (loaded, fit)))
    np.testing.assert_allclose(results(loaded), results(fit), rtol=1e-7)


@pytest.mark.parametrize("name", ["vaccine_missing", "binary_risk", "continuous_rmst"])
def test_version_2_files_still_open(name):
    """The files and their results were written once, and must never be rewritten."""
    ours = results(pce.load(REFERENCE / f"version2_{name}.pce"))
    expected = pd.read_csv(REFERENCE / "version2_results.csv").query("file == @name")
    np.testing.assert_allclose(ours, expected[list(ours)], rtol=1e-4)
