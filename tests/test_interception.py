"""Work on threads leaves the process's warnings as they were."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from threadpoolctl import threadpool_info, threadpool_limits

from pylocpce._interception import intercepting
from pylocpce.errors import collect_warnings
from pylocpce.learners.base import Task
from pylocpce.learners.sklearn_adapter import SklearnLearner
from pylocpce.parallel.tasks import run_tasks


class Overlap:
    """Two threads enter a block in turn and leave in the same order, unnested."""

    def __init__(self):
        self.entered = [threading.Event(), threading.Event()]
        self.first_left = threading.Event()

    def run(self, number, block):
        assert number == 0 or self.entered[0].wait(20)
        try:
            return block()
        finally:
            self.first_left.set()

    def inside(self, number):
        self.entered[number].set()
        assert (self.first_left if number else self.entered[1]).wait(20)


@pytest.fixture
def warnings_survive():
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        filters, show = list(warnings.filters), warnings.showwarning

        def check():
            assert (warnings.filters, warnings.showwarning) == (filters, show)
            warnings.warn("later")
            assert [str(one.message) for one in shown] == ["later"]

        yield check


def test_fits_on_threads_report_their_own_warnings(warnings_survive):
    overlap = Overlap()

    class Remarking(RegressorMixin, BaseEstimator):
        def fit(self, features, target):
            overlap.inside(int(target[0]))
            warnings.warn(f"thread {target[0]:.0f}")
            return self

        def predict(self, features):
            return features[:, 0]

    def fit(number):
        x, rows = np.arange(4.0), np.arange(4)
        task = Task("outcome", x[:, None], ("x",), x + number, False, x**0, rows, 1)
        with collect_warnings() as notes:
            overlap.run(number, lambda: SklearnLearner(Remarking()).fit(task))
        return [note.rpartition(": ")[2] for note in notes]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fit, [0, 1])) == [["thread 0"], ["thread 1"]]
    warnings_survive()


def test_tasks_on_threads_undo_what_a_library_leaves_behind(warnings_survive):
    overlap = Overlap()

    def careless(number):
        with warnings.catch_warnings(record=True):
            warnings.simplefilter("ignore")
            overlap.inside(number)
        return {}

    def task(number):
        return overlap.run(number, lambda: careless(number))

    with threadpool_limits(2), joblib.parallel_backend("threading"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        run_tasks(task, [0, 1], n_jobs=2, checkpoint=None, label=None)
        assert [pool["num_threads"] for pool in threadpool_info()] == before
    warnings_survive()


def test_other_threads_and_categories_keep_the_users_filters():
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("error")
        with intercepting(RuntimeWarning) as caught:
            warnings.warn("mine", RuntimeWarning)
            with pytest.raises(UserWarning):
                warnings.warn("another category")
            with pytest.raises(RuntimeWarning):
                pool.submit(warnings.warn, "another thread", RuntimeWarning).result()
    assert [str(one.message) for one in caught] == ["mine"]
