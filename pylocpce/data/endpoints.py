"""The kinds of outcome. Missing values are no kind, but a loss of an uncensored one."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pylocpce._arrays import Array, Mask, Rows


@dataclass(frozen=True, eq=False)
class Endpoint:
    """A continuous outcome. Other kinds say how they differ.

    The words are static, since a result keeps its `Labels` and not the patients.
    """

    binary: ClassVar[bool] = False  # whether its mean is a risk

    @staticmethod
    def phrase(name: str, event: str | None) -> str:
        """As the object of a sentence."""
        return name

    @staticmethod
    def effect_name(name: str, event: str | None, scale: str) -> str:
        """`scale` is the name that the effect has if it is on a risk."""
        return f"Effect on {name}"

    def take(self, rows: Rows) -> "Endpoint":
        return self

    def saved(self) -> tuple[dict[str, Any] | None, dict[str, Array]]:
        """Its settings and its arrays, for a saved fit."""
        return None, {}


class Event(Endpoint):
    binary = True

    @staticmethod
    def phrase(name: str, event: str | None) -> str:
        return f"the risk of {name} = {event}"

    @staticmethod
    def effect_name(name: str, event: str | None, scale: str) -> str:
        return f"{scale}, {name} = {event}"


@dataclass(frozen=True, eq=False)
class FollowUp(Endpoint):
    """A censored outcome: each patient's follow-up, cut off at the horizon."""

    time: Array
    event: Array  # 1.0 if it ended in the event
    horizon: float
    landmark: float

    measure: ClassVar[str]
    title: ClassVar[str]  # from the names of the two columns, and the horizon

    @property
    def censored(self) -> Mask:
        return (self.event == 0) & (self.time < self.horizon)

    @property
    def values(self) -> Array:
        """The outcome of those who are not censored."""
        raise NotImplementedError

    @staticmethod
    def phrase(name: str, event: str | None) -> str:
        return f"the {name}"

    def take(self, rows: Rows) -> "FollowUp":
        return replace(self, time=self.time[rows], event=self.event[rows])

    def saved(self) -> tuple[dict[str, Any] | None, dict[str, Array]]:
        settings = {n: getattr(self, n) for n in ("horizon", "landmark", "measure")}
        return settings, {"time": self.time, "event": self.event}


class CensoredRisk(FollowUp):
    binary, measure, title = True, "risk", "risk of {event} by {time} = {horizon:.10g}"

    @property
    def values(self) -> Array:
        return self.event

    @staticmethod
    def effect_name(name: str, event: str | None, scale: str) -> str:
        return f"{scale}, {name.removeprefix('risk of ')}"


class RestrictedMean(FollowUp):
    measure, title = "rmst", "restricted mean of {time} up to {horizon:.10g}"

    @property
    def values(self) -> Array:
        return self.time
