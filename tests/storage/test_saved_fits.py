import json
import os
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor
from trials import REFERENCE, STRATA, event_trial, fit_trial, table, trial

import pylocpce as pce

pytestmark = pytest.mark.usefixtures("quiet")

EXTRAS = trial().assign(W=np.arange(300) % 3 + 1.0, site=np.arange(300) % 30)
CASES = {
    "linear": {},
    "no covariates": dict(covariates=[]),
    "python": dict(learner="python", propensity=0.5),
    "design": dict(data=EXTRAS, weights="W", cluster="site", folds=3, clip=0.4),
    "events": dict(data=event_trial(300), score_model=pce.StudentScore(by_arm=True)),
    "log-normal": dict(
        data=trial().assign(M=lambda d: np.exp(d["M"] / 2)),
        score_model=pce.LogNormalScore(),
    ),
    "flexible": dict(score_model=pce.FlexibleScore("linear")),
}


def saved_and_loaded(fit, folder):
    fit.save(folder / "fit.pce")
    return pce.load(folder / "fit.pce")


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_fit_gives_the_same_numbers(name, tmp_path):
    fit = fit_trial(**CASES[name])
    loaded = saved_and_loaded(fit, tmp_path)
    assert (repr(loaded), loaded.warnings) == (repr(fit), fit.warnings)
    assert loaded.learner_weights().equals(fit.learner_weights())
    for options in (dict(bandwidth="auto"), dict(se="bootstrap")):
        ours, expected = (
            table(f, [(1.0, 0.8)], n_boot=3, **options) for f in (loaded, fit)
        )
        pd.testing.assert_frame_equal(ours, expected, rtol=1e-7)


def test_refits_are_saved_and_code_is_not(tmp_path):
    fit = fit_trial(outcome_model=DecisionTreeRegressor(max_depth=3))
    expected = table(fit, se="bootstrap", n_boot=4)
    loaded = saved_and_loaded(fit, tmp_path)
    pd.testing.assert_frame_equal(table(loaded, se="bootstrap", n_boot=4), expected)
    pd.testing.assert_frame_equal(table(loaded), table(fit))
    with pytest.raises(pce.LearnerError, match="holds no code"):
        table(loaded, se="bootstrap", n_boot=5)


@pytest.mark.r
def test_a_superlearner_fit_opens_without_r(superlearner_fit, tmp_path):
    superlearner_fit.save(tmp_path / "fit.pce")
    script = (
        "import sys; sys.modules['rpy2'] = None; import pylocpce as pce;"
        "fit = pce.load('fit.pce'); fit.report('report.html', rho=0);"
        "fit.estimate([(520, 340)], rho=0.5).tidy().to_csv('out.csv', index=False)"
    )
    environment = {**os.environ, "PATH": "", "R_HOME": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True
    )
    expected = superlearner_fit.estimate([(520, 340)], rho=0.5).tidy()
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out.csv"), expected, rtol=1e-8, check_dtype=False
    )


@pytest.mark.parametrize("name", ["linear", "flexible"])
def test_version_1_files_still_open(name):
    """The files and their results were written once, and must never be rewritten."""
    fit = pce.load(REFERENCE / f"version1_{name}.pce")
    expected = pd.read_csv(REFERENCE / "version1_results.csv").query("file == @name")
    ours = table(fit, bandwidth=0.5, n_boot=3)
    columns = ["estimate", "std_error", "bias"]
    np.testing.assert_allclose(ours[columns], expected[columns], rtol=1e-4)


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return target


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    good, bad = tmp_path / "good.pce", tmp_path / "bad.pce"
    fit_trial().save(good)
    content = good.read_bytes()
    middle = content.index(b"curves1.npy") + 1000
    flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
    for damaged in (
        b"",
        content[:3],
        content[: len(content) // 2],
        content[:-10],
        flipped,
    ):
        bad.write_bytes(damaged)
        with pytest.raises(pce.DataError, match="cut off or damaged"):
            pce.load(bad)
    with pytest.raises(pce.DataError, match="cut off or damaged"):
        pce.load(rewritten(good, bad, lambda n, c: None if "residual" in n else c))

    def newer(name, text):
        return (
            json.dumps({**json.loads(text), "version": 4})
            if name == "fit.json"
            else text
        )

    with pytest.raises(pce.DataError, match="version 4.*Upgrade"):
        pce.load(rewritten(good, bad, newer))
    np.savez(tmp_path / "other.npz", a=[1])
    bad.write_bytes(pickle.dumps([1]))
    for foreign in (bad, tmp_path / "other.npz"):
        with pytest.raises(pce.DataError, match="not a saved pylocpce fit"):
            pce.load(foreign)
    with pytest.raises(pce.DataError, match="Cannot read"):
        pce.load(tmp_path / "absent.pce")


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path, fit = tmp_path / "fit.pce", fit_trial()
    fit.save(path)
    before = path.read_bytes()

    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(pce.DataError, match="No space left"):
        fit.save(path)
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["fit.pce"]


def test_results_are_frozen_and_travel_between_processes():
    result = fit_trial().estimate(STRATA, rho=0.4, bandwidth=0.3)
    expected = result.tidy()
    changed = result.tidy()
    changed.loc[0, ["estimate", "std_error", "ess_treated"]] = 0.0
    with pytest.raises(AttributeError):
        result.bandwidth = 1
    assert result.tidy().equals(expected)
    assert pickle.loads(pickle.dumps(result)).tidy().equals(expected)
