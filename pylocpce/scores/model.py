"""The interface of a model for the law of M given the covariates and the arm."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pylocpce._arrays import Array
from pylocpce.data.study import Study
from pylocpce.scores.margin import Margins

Channel = tuple[str, tuple[int, ...]]  # what `Margin.nudged` moves, and in which arms


@dataclass(frozen=True, eq=False)
class ScoreParameters:
    """How estimated parameters move with the data, and move each unit's law."""

    influence: Array  # n x p; the parameters' error is its weighted sum
    terms: Array  # n x k: an intercept and the covariates
    maps: dict[Channel, Array]  # a channel's Jacobian is its first terms times its map


class ScoreModel(ABC):
    """`covariates` are the study's, standardized."""

    @abstractmethod
    def _fit(self, study: Study, covariates: Array, seed: int) -> Margins:
        """The two laws of every unit, learned from `study.marker_rows`."""

    def _prepared(self) -> "ScoreModel":
        """The model with its learner, if it has one, chosen and checked."""
        return self
