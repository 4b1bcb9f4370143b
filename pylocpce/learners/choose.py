"""From what the user wrote to a learner that is known to be able to run."""

from typing import Any

from pylocpce._spelling import argument
from pylocpce.errors import DataError, warn
from pylocpce.learners.base import Learner
from pylocpce.learners.ensemble import PythonEnsemble
from pylocpce.learners.linear import LinearLearner
from pylocpce.learners.r_session import r_problem
from pylocpce.learners.sklearn_adapter import SklearnLearner
from pylocpce.learners.superlearner import SuperLearner

_NAMED: dict[str, type[Learner]] = {
    "superlearner": SuperLearner,
    "python": PythonEnsemble,
    "linear": LinearLearner,
}


def choose_learner(spec: Any, name: str) -> Learner:
    """The learner for a name, a `Learner` or a scikit-learn estimator.

    `name` is the user's name for `spec`, for messages.
    """
    learner = _as_learner(spec, name)
    if isinstance(learner, SuperLearner):
        learner.check(name)
    return learner


def _as_learner(spec: Any, name: str) -> Learner:
    if isinstance(spec, Learner):
        return spec
    if isinstance(spec, str) and spec == "auto":
        return _best_available(name)
    if isinstance(spec, str) and spec in _NAMED:
        return _NAMED[spec]()
    if isinstance(spec, type):
        raise DataError(
            f"{name} is the class {spec.__name__}. Give an instance: "
            f"{name}={spec.__name__}()."
        )
    if hasattr(spec, "fit"):
        try:
            return SklearnLearner(spec)
        except DataError as error:
            raise DataError(f"{name}: {error}") from None
    raise DataError(
        f"{name}={spec!r} is not a learner. Use 'auto', 'superlearner', 'python', "
        "'linear', a scikit-learn estimator or, for R's wrappers, "
        "pce.SuperLearner(library=[...])."
    )


def _best_available(name: str) -> Learner:
    problem = r_problem()
    if problem is None:
        return SuperLearner()
    warn(
        "no-superlearner",
        f"{argument(name, 'auto')} is using the Python ensemble, which "
        f"{argument(name, 'python')} "
        f"selects without this warning, because SuperLearner cannot run. {problem} "
        "`pylocpce doctor` lists all that is missing.",
        argument=name,
        problem=problem,
    )
    return PythonEnsemble()
