"""The options of a report, and the call that gives them again."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Literal, TypedDict

from pylocpce._files import PathLike
from pylocpce._types import EffectName, ErrorMethod, KernelName, Pairs, Values
from pylocpce.errors import DataError
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.integration.strata import Strata
from pylocpce.presentation.wording import code
from pylocpce.scores.copula import Copula


class IntervalArguments(TypedDict):
    """Those that every analysis takes, beside `se`."""

    level: float
    n_boot: int
    checkpoint: PathLike | None


@dataclass(frozen=True, eq=False)
class ReportOptions:
    """As given; `Fit.report` describes each."""

    strata: Pairs | None = None
    m1: Values | None = None
    m0: Values | None = None
    rho: float | Iterable[float] | None = None
    copula: Copula | Iterable[Copula] | None = None
    odds_ratio: float | Iterable[float] | None = None
    direction: Literal[1, -1] = 1
    at_least: float = 0.5
    reliability: float = 1.0
    kernel: KernelName = "gaussian"
    bandwidth: Bandwidth = "auto"
    debias: bool = False
    robust: bool = False
    effect: EffectName = "difference"
    se: ErrorMethod | None = "analytic"
    level: float = 0.95
    n_boot: int = 100
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, Iterator):  # several analyses read it
                object.__setattr__(self, name, list(value))

    @property
    def intervals(self) -> IntervalArguments:
        """For robust analyses, which resample only when `se` says so."""
        checkpoint = self.checkpoint if self.se == "bootstrap" else None
        return {"level": self.level, "n_boot": self.n_boot, "checkpoint": checkpoint}

    def changed(self) -> list[str]:
        """The names of those that differ from their defaults."""
        given = [(f, getattr(self, f.name)) for f in fields(self)]
        return [
            field.name
            for field, value in given
            if not isinstance(value, (str, int, float, type(None)))
            or value != field.default
        ]

    def asks_for(self, *names: str) -> bool:
        return not set(names).isdisjoint(self.changed())

    def refuse(self, names: Iterable[str], reason: str) -> None:
        for name in self.changed():
            if name in names:
                raise DataError(f"{name}= does not apply, as {reason}. Leave it out.")

    def call(self) -> str:
        lines = [f"    {name}={self._code(name)},\n" for name in self.changed()]
        return f"fit.report(\n    'report.html',\n{''.join(lines)})"

    def _code(self, name: str) -> str:
        value = getattr(self, name)
        if name == "strata":
            strata = Strata.of(value)
            value = list(zip(strata.values(1), strata.values(0)))
        if name == "odds_ratio":
            return code(value).replace("inf", "float('inf')")
        return code(os.fspath(value) if name == "checkpoint" else value)
