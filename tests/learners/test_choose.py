"""Choosing and describing learners, with and without R."""

import os
import sys

import pytest
from learner_tasks import run_python
from sklearn.linear_model import Ridge
from sklearn.svm import SVC, LinearSVC

from pylocpce.errors import DataError
from pylocpce.learners.choose import choose_learner
from pylocpce.learners.superlearner import SuperLearner

WITHOUT_SUPERLEARNER = """
from pylocpce.errors import LearnerError, collect_warnings
from pylocpce.learners.choose import choose_learner
with collect_warnings() as given:
    print(choose_learner("auto", "learner").backend, len(given), *given)
try:
    choose_learner("superlearner", "outcome_model")
except LearnerError as error:
    print(error)
"""


@pytest.mark.parametrize(
    "spec, backend",
    [
        ("python", "python"),
        ("linear", "linear"),
        (Ridge(), "custom"),
        pytest.param("auto", "superlearner", marks=pytest.mark.r),
        pytest.param("superlearner", "superlearner", marks=pytest.mark.r),
    ],
)
def test_backends(spec, backend):
    learner = choose_learner(spec, "learner")
    assert learner.backend == backend
    assert choose_learner(learner, "learner") is learner


@pytest.mark.parametrize(
    "spec, message",
    [
        ("SL.glm", "not a learner"),
        (None, "not a learner"),
        (Ridge, r"instance: propensity=Ridge\(\)"),
        (LinearSVC(), "no probabilities"),
        (SVC(), "no probabilities"),
    ],
)
def test_refusals_name_the_argument(spec, message):
    with pytest.raises(DataError, match=f"^propensity.*{message}"):
        choose_learner(spec, "propensity")


def assert_only_auto_falls_back(done, reason):
    assert done.returncode == 0, done.stderr
    automatic, explicit = done.stdout.splitlines()
    assert automatic.startswith("python 1 ") and reason in automatic
    assert "pylocpce doctor" in automatic
    assert explicit.startswith("outcome_model asks for") and reason in explicit


def test_a_wrong_r_home(tmp_path):
    done = run_python(WITHOUT_SUPERLEARNER, env={**os.environ, "R_HOME": str(tmp_path)})
    assert_only_auto_falls_back(done, "Unset R_HOME")


@pytest.mark.skipif(sys.platform == "win32", reason="R is found in the registry")
def test_no_r(tmp_path):
    settings = {**os.environ, "PATH": str(tmp_path), "R_HOME": ""}
    outside_conda = f"sys.prefix = {str(tmp_path)!r}"
    done = run_python(outside_conda + WITHOUT_SUPERLEARNER, env=settings)
    assert_only_auto_falls_back(done, "R was not found")


@pytest.mark.r
def test_an_rpy2_that_cannot_load_this_r(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise OSError('symbol R_getVar not found')")
    done = run_python(f"sys.path.insert(0, {str(tmp_path)!r})" + WITHOUT_SUPERLEARNER)
    assert_only_auto_falls_back(done, "pip install 'rpy2<3.6'")


def test_describing_learners_loads_nothing_heavy():
    done = run_python(
        """
from pylocpce.learners import choose, doctor
repr(choose.SuperLearner()), choose.PythonEnsemble()
print([name for name in ("rpy2", "sklearn", "scipy.optimize") if name in sys.modules])
"""
    )
    assert done.stdout == "[]\n", done.stderr


def test_repr_rebuilds_the_learner_and_notices_an_edited_source(tmp_path):
    path = tmp_path / "own.R"
    path.write_text("SL.own <- SL.glm")
    learner = SuperLearner(["SL.own", ["SL.glm", "All"]], cv_folds=3, source=path)
    assert eval(repr(learner)) == learner
    assert eval(repr(SuperLearner("SL.glm"))) == SuperLearner(["SL.glm"])
    path.write_text("SL.own <- SL.mean")
    assert repr(SuperLearner(learner.library, cv_folds=3, source=path)) != repr(learner)
    with pytest.raises(DataError, match="has changed"):
        eval(repr(learner))


def test_which_libraries_can_overfit():
    assert not SuperLearner().can_overfit
    assert not SuperLearner(["SL.mean", ("SL.glm", "screen.corP")]).can_overfit
    assert SuperLearner(["SL.glm", "SL.ranger"]).can_overfit


@pytest.mark.parametrize(
    "argument, value",
    [
        ("library", []),
        ("library", {"SL.glm"}),
        ("library", ["SL.glm", ()]),
        ("library", [3]),
        ("method", None),
        ("cv_folds", 1),
        ("cv_folds", 2.5),
        ("source", "no such file.R"),
    ],
)
def test_bad_settings(argument, value):
    with pytest.raises(DataError, match=f"^{argument}="):
        SuperLearner(**{argument: value})
