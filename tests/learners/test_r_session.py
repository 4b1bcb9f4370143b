"""Embedded R as a guest: threads, workers, random states and Ctrl-C."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from learner_tasks import curved_task, run_python

from pylocpce.learners.superlearner import SuperLearner

pytestmark = pytest.mark.r


def test_threads_and_workers_give_the_serial_numbers():
    learner = SuperLearner(cv_folds=3)
    tasks = [curved_task(100, draw=draw) for draw in range(4)]

    def predictions(task):
        return learner.fit(task).predict(task.features)

    serial = [predictions(task) for task in tasks]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(predictions, tasks)), serial)
    in_workers = joblib.Parallel(2)(map(joblib.delayed(predictions), tasks))
    np.testing.assert_array_equal(in_workers, serial)


def test_the_callers_r_session_neither_changes_nor_matters():
    done = run_python(
        """
from learner_tasks import curved_task
from pylocpce.learners.superlearner import SuperLearner
task = curved_task(100)
def predictions():
    return SuperLearner(cv_folds=2).fit(task).predict(task.features).tolist()
first = predictions()
from rpy2.rinterface import evalr
assert not evalr('exists(".Random.seed")')[0]
evalr('RNGkind("Wichmann-Hill"); set.seed(1); SL.glm <- function(...) stop("mine")')
expected = evalr("runif(1)")[0]
evalr("set.seed(1)")
assert predictions() == first
assert evalr("runif(1)")[0] == expected
"""
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("started_in", ["main", "thread"])
def test_ctrl_c_works_during_and_after_a_fit(tmp_path, started_in):
    (tmp_path / "endless.R").write_text(
        "SL.endless <- function(...) { tools::pskill(Sys.getpid(), 2); repeat {} }"
    )
    done = run_python(
        f"""
import os, signal, threading, time
from learner_tasks import curved_task
from pylocpce.learners.r_session import r_problem
from pylocpce.learners.superlearner import SuperLearner
signal.signal(signal.SIGINT, signal.default_int_handler)
starter = threading.Thread(target=r_problem)
if {started_in!r} == "thread":
    starter.start(), starter.join()
try:
    SuperLearner(["SL.endless"], source="endless.R").fit(curved_task())
except KeyboardInterrupt:
    print("during")
print(len(SuperLearner(["SL.glm"]).fit(curved_task()).members()))
try:
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(10)
except KeyboardInterrupt:
    print("after")
""",
        cwd=tmp_path,
    )
    assert (done.stdout.split(), done.stderr) == (["during", "1", "after"], "")


def test_starting_r_keeps_the_programs_own_handler():
    done = run_python(
        """
import signal
from pylocpce.learners.r_session import r_problem
signal.signal(signal.SIGINT, lambda *_: print("mine"))
assert r_problem() is None
signal.raise_signal(signal.SIGINT)
"""
    )
    assert (done.stdout, done.stderr) == ("mine\n", "")


@pytest.fixture(scope="module")
def german(tmp_path_factory):
    """The environment of a German user."""
    folder = tmp_path_factory.mktemp("locales")
    if not (shutil.which("localedef") and os.path.exists("/usr/share/i18n/locales")):
        return {**os.environ, "LC_ALL": "de_DE.UTF-8", "LANGUAGE": "de"}
    # Latin-1 compiles in a tenth of UTF-8's time.
    command = ["localedef", "-i", "de_DE", "-f", "ISO-8859-1", folder / "de_DE"]
    subprocess.run(command, check=True)
    return {**os.environ, "LOCPATH": str(folder), "LC_ALL": "de_DE", "LANGUAGE": "de"}


@pytest.mark.parametrize("program", ["pass", "locale.setlocale(locale.LC_ALL, '')"])
def test_the_locale_neither_changes_nor_matters(tmp_path, german, program):
    (tmp_path / "own.R").write_text(
        'SL.own <- function(...) { stopifnot(paste(0.5) == "0.5"); SL.glm(...) }'
    )
    done = run_python(
        f"""
import contextlib, locale
from learner_tasks import awkward_tasks
from pylocpce.errors import collect_warnings
from pylocpce.learners.superlearner import SuperLearner
with contextlib.suppress(locale.Error):
    {program}
before, task = locale.setlocale(locale.LC_ALL), awkward_tasks()["collinear"]
with collect_warnings() as notes:
    SuperLearner(["SL.own"], source="own.R").fit(task).predict(task.features)
assert notes == [], notes
assert locale.setlocale(locale.LC_ALL) == before
""",
        cwd=tmp_path,
        env=german,
        errors="replace",
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="runs env")
def test_starting_r_leaves_other_programs_their_variables():
    unset = ("LD_LIBRARY_PATH", "EDITOR", "MAKE", "TAR", "SED")
    environment = {k: v for k, v in os.environ.items() if k not in unset}
    done = run_python(
        """
import os, subprocess
from pylocpce.learners.r_session import r_problem
def seen_by_children():
    lines = subprocess.check_output("env", text=True).splitlines()
    lines += map("=".join, os.environ.items())
    rs_own = ("R_", "_R_", "PYTHON_SESSION_INITIALIZED")
    return {line for line in lines if not line.startswith(rs_own)}
before = seen_by_children()
assert r_problem() is None
print(*before ^ seen_by_children(), end="")
""",
        env={**environment, "PAGER": "mine", "R_ENVIRON_USER": os.devnull},
    )
    assert (done.stdout, done.stderr) == ("", "")
