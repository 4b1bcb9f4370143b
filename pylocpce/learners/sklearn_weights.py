"""Bringing weights and groups to the parts of a scikit-learn estimator.

Weights go by keyword or by metadata routing. On either route every final predictor
must receive them, or the estimator is refused. `label` names it in messages.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from pylocpce._arrays import Array, Indices
from pylocpce._spelling import argument
from pylocpce.errors import DataError
from pylocpce.learners.base import Task
from pylocpce.learners.common import is_weighted
from pylocpce.learners.sklearn_parts import is_a

# These use the weights themselves, and hand them on under the same keyword.
_COMBINERS = ("_BaseVoting", "_BaseStacking", "CalibratedClassifierCV")
_REFUSAL = "cannot take unequal weights, such as weights= and missing='keep' give"


def fit_arguments(
    estimator: Any, task: Task, needs_groups: bool, label: str
) -> tuple[dict[str, Array | Indices], dict[str, bool]]:
    """The keywords for `fit`, and the settings of scikit-learn that they need.

    Metadata routing goes by what the estimator requests, not by the global switch,
    which does not reach worker processes.
    """
    import sklearn

    can_route = "enable_metadata_routing" in sklearn.get_config()
    if needs_groups and not can_route:
        raise DataError(
            f"{label} has a group splitter inside another estimator, which this "
            "scikit-learn cannot send groups to. Upgrade it, or give a number as cv=."
        )
    arguments: dict[str, Array | Indices] = {}
    routed = needs_groups
    if needs_groups:
        arguments["groups"] = task.groups.copy()
    if is_weighted(task):
        routed = routed or (can_route and _requests_weights(estimator, unasked=False))
        for predictor in _final_predictors(estimator):
            _check_takes_weights(predictor, routed, label)
        keyword = "sample_weight" if routed else _weight_keyword(estimator, label)
        arguments[keyword] = task.weights.copy()
    return arguments, {"enable_metadata_routing": routed} if can_route else {}


def _check_takes_weights(predictor: Any, routed: bool, label: str) -> None:
    from sklearn.utils.validation import has_fit_parameter

    if routed and _requests_weights(predictor, unasked=True):
        return
    name = type(predictor).__name__
    if not has_fit_parameter(predictor, "sample_weight"):
        raise DataError(
            f"{label} {_REFUSAL}: {name}.fit has no sample_weight. Use an estimator "
            f"that has, or {argument('learner', 'python')}."
        )
    if routed:
        raise DataError(
            f"{label} {_REFUSAL}: they go by scikit-learn's routing, and {name} does "
            "not request them. Call its set_fit_request(sample_weight=True), or use "
            f"{argument('learner', 'python')}."
        )


def _requests_weights(estimator: Any, unasked: bool) -> bool:
    """`unasked` counts the requests that estimators make themselves, from 1.10 on."""
    import sklearn

    settings = {"enable_metadata_routing": True}
    if not unasked and "enable_metadata_auto_requests" in sklearn.get_config():
        settings["enable_metadata_auto_requests"] = False
    with sklearn.config_context(**settings):
        try:
            routing = estimator.get_metadata_routing()
            return bool(routing.consumes("fit", ["sample_weight"]))
        except (AttributeError, NotImplementedError):  # it has no routing
            return False


def _final_predictors(estimator: Any) -> Iterator[Any]:
    inner = _inner_predictors(estimator)
    if inner is None:
        yield estimator
    for one in inner or ():
        yield from _final_predictors(one)


def _inner_predictors(estimator: Any) -> list[Any] | None:
    """Those to which an estimator leaves the predicting; None if it does its own."""
    if is_a(estimator, "Pipeline"):
        inner = [estimator.steps[-1][1]]
    elif is_a(estimator, "BaseSearchCV"):
        inner = _candidates(estimator)
    elif is_a(estimator, "TransformedTargetRegressor"):
        inner = [estimator.regressor]
    elif is_a(estimator, "CalibratedClassifierCV"):
        inner = [estimator.estimator]
    elif is_a(estimator, "_BaseVoting", "_BaseStacking"):
        inner = [member for _, member in estimator.estimators]
        inner.append(getattr(estimator, "final_estimator", None))
    else:
        return None
    return [one for one in inner if hasattr(one, "fit")]


def _weight_keyword(estimator: Any, label: str) -> str:
    """The keyword of `fit` that brings weights to the predictors, without routing."""
    if is_a(estimator, "Pipeline"):
        step, last = estimator.steps[-1]
        return f"{step}__{_weight_keyword(last, label)}"
    inner = _inner_predictors(estimator) or ()
    keywords = {_weight_keyword(one, label) for one in inner}
    if is_a(estimator, *_COMBINERS):
        keywords.add("sample_weight")
    if len(keywords) > 1:
        raise DataError(
            f"{label} {_REFUSAL}: {type(estimator).__name__} cannot pass "
            "them into its pipelines. Put the pipeline outside it, or say where the "
            "weights go with scikit-learn's set_fit_request(sample_weight=True)."
        )
    return keywords.pop() if keywords else "sample_weight"


def _candidates(search: Any) -> list[Any]:
    """A search's estimator, once with each step or member that the search tries."""
    from sklearn.base import clone

    grids = getattr(search, "param_grid", getattr(search, "param_distributions", {}))
    candidates = []
    for grid in [grids] if isinstance(grids, Mapping) else grids:
        swaps = [
            {name: value}
            for name, values in grid.items()
            if isinstance(values, (list, tuple))
            for value in values
            if hasattr(value, "predict")
        ]
        candidates += [clone(search.estimator).set_params(**s) for s in swaps or [{}]]
    return candidates
