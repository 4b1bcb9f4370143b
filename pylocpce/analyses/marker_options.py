"""Refusing the options that belong to another kind of marker."""

from dataclasses import asdict

from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.inference.targets import EstimatorOptions

# The estimator of a binary marker is always robust, and has all the effect scales.
_ALSO_FOR_BINARY = ("robust", "effect")


def refuse_for_binary(
    study: Study, estimator: EstimatorOptions, **others: object
) -> None:
    """`others` are None unless the user gave them."""
    given = [name for name, value in others.items() if value is not None]
    for name, default in asdict(EstimatorOptions()).items():
        if name not in _ALSO_FOR_BINARY and repr(getattr(estimator, name)) != repr(
            default
        ):
            given.append(name)
    if given:
        raise DataError(
            f"{given[0]}= is for a continuous marker, and "
            f"{study.labels.intermediate!r} is binary. Leave it out, and give "
            "odds_ratio=."
        )


def refuse_odds_ratio(study: Study, odds_ratio: object) -> None:
    if odds_ratio is not None:
        raise DataError(
            f"odds_ratio= is for a binary marker, and {study.labels.intermediate!r} is "
            "continuous. Give rho= or copula= instead."
        )
