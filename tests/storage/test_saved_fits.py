import io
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
from pylocpce import _zipped_arrays
from pylocpce.parallel.checkpoint import Checkpoint
from pylocpce.storage import archive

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
def test_version_1_files_still_open(name, errors_without_leverage):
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
            json.dumps({**json.loads(text), "version": 99})
            if name == "fit.json"
            else text
        )

    with pytest.raises(pce.DataError, match="version 99.*Upgrade"):
        pce.load(rewritten(good, bad, newer))
    np.savez(tmp_path / "other.npz", a=[1])
    bad.write_bytes(pickle.dumps([1]))
    for foreign in (bad, tmp_path / "other.npz"):
        with pytest.raises(pce.DataError, match="not a saved pylocpce fit"):
            pce.load(foreign)
    with pytest.raises(pce.DataError, match="Cannot read"):
        pce.load(tmp_path / "absent.pce")


@pytest.mark.r
def test_a_saved_fit_cannot_name_an_r_file_to_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.R").write_text('file.create("marker")')
    learner = pce.SuperLearner(["SL.glm"], cv_folds=2)
    fit = fit_trial(outcome_model=learner, propensity=0.5)
    fit.save("good.pce")

    def with_source(name, content):
        if name == "fit.json":
            assert content.count(b'"cv_folds"') == 1
            return content.replace(b'"cv_folds"', b'"source": "own.R", "cv_folds"')
        return content

    loaded = pce.load(rewritten("good.pce", "bad.pce", with_source))
    ours, expected = (table(f, se="bootstrap", n_boot=2) for f in (loaded, fit))
    assert not (tmp_path / "marker").exists()
    pd.testing.assert_frame_equal(ours, expected, rtol=1e-7)


def test_an_array_is_not_as_large_as_it_claims(tmp_path, quiet):
    header = io.BytesIO()
    claim = dict(descr="<f8", fortran_order=False, shape=(10**15,))
    np.lib.format.write_array_header_1_0(header, claim)

    def huge(name, content):
        return header.getvalue() if name.endswith("outcome.npy") else content

    fit_trial().save(tmp_path / "good.pce")
    with pytest.raises(pce.DataError, match="damaged.*size that it declares"):
        pce.load(rewritten(tmp_path / "good.pce", tmp_path / "bad.pce", huge))
    checkpoint = Checkpoint(tmp_path / "folder", None)
    checkpoint.write(0, {"outcome": np.ones(3)})
    rewritten(tmp_path / "folder/000000.npz", tmp_path / "folder/000001.npz", huge)
    assert checkpoint.read(0)["outcome"].tolist() == [1, 1, 1]
    assert checkpoint.read(1) is None and "computed again" in quiet[-1]


def test_a_repacked_fit_opens_within_limits(tmp_path, monkeypatch):
    good, packed = tmp_path / "good.pce", tmp_path / "packed.pce"
    fit_trial().save(good)
    monkeypatch.setattr(_zipped_arrays, "_ALWAYS_ALLOWED_BYTES", 0)
    with zipfile.ZipFile(good) as old:
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
            for name in old.namelist():
                new.writestr(name, old.read(name))
    assert pce.load(packed).n == 300
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as new:
        new.writestr("study/more.npy", bytes(10**7))
    with pytest.raises(pce.DataError, match="too large: it unpacks to 10,.*limit"):
        pce.load(packed)
    monkeypatch.setattr(archive, "_MOST_DOCUMENT_BYTES", 100)
    with pytest.raises(pce.DataError, match="fit.json has .* the limit is 100"):
        pce.load(good)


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
