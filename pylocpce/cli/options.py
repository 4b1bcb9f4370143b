"""Options that several commands take, and the text forms of Python arguments."""

import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import click
import numpy as np

from pylocpce import _settings as settings
from pylocpce._types import EstimatorName
from pylocpce.estimation.bandwidth import RULES, Bandwidth, sd
from pylocpce.integration.kernels import KERNELS
from pylocpce.integration.strata import MAX_AXIS_VALUES
from pylocpce.scores import families
from pylocpce.scores.copula import Copula

Options = TypeVar("Options")

FOLDER = click.Path(file_okay=False, path_type=Path)
LEARNERS = ("auto", "superlearner", "python", "linear")

_FAMILIES: dict[str, Any] = {
    "gaussian": families.GaussianCopula,
    "independence": families.Independence,
    "clayton": families.Clayton,
    "fgm": families.FGM,
    "frank": families.Frank,
    "gumbel": families.Gumbel,
    "student": families.StudentCopula,
}


class Parsed(click.ParamType):
    """Text that `parse` turns into a value; `name` shows the form in --help."""

    def __init__(self, name: str, parse: Callable[[str], Any], example: str):
        self.name, self.parse, self.example = name, parse, example

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return self.parse(value.strip()) if isinstance(value, str) else value
        except (ValueError, TypeError, KeyError) as error:
            reason = (
                f" {error}" if type(error).__module__.startswith("pylocpce") else ""
            )
            self.fail(f"{value!r} cannot be used.{reason} Write it as {self.example}.")


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _stratum(text: str) -> tuple[float, float]:
    m1, m0 = _numbers(text)
    return m1, m0


def _axis(text: str) -> list[float]:
    if ":" not in text:
        return _numbers(text)
    start, stop, count = text.split(":")
    if int(count) > MAX_AXIS_VALUES:
        raise ValueError(count)
    return np.linspace(float(start), float(stop), int(count)).tolist()


def _pair(text: str) -> tuple[str, str]:
    column, value = text.split("=", 1)
    return column.strip(), value.strip()


def _bandwidth(text: str) -> Bandwidth:
    if text in ("auto", *RULES):
        return cast(Bandwidth, text)
    match = re.fullmatch(r"(.+?)\s*sd|sd\((.+)\)", text)
    return sd(float(match[1] or match[2])) if match else float(text)


def _copula(text: str) -> Copula:
    name, _, parameters = text.lower().partition(":")
    build = _FAMILIES[name]
    if parameters.startswith("tau="):
        build, parameters = build.from_tau, parameters.removeprefix("tau=")
    return build(*(_numbers(parameters) if parameters else ()))


NAMES = Parsed(
    "a,b", lambda text: [p.strip() for p in text.split(",") if p.strip()], "a,b"
)
NUMBERS = Parsed("x,y", _numbers, "0.5, or -0.5,0,0.5")
STRATUM = Parsed("m1,m0", _stratum, "520,340")
AXIS = Parsed(
    "from:to:count", _axis, f"190:520:41 (a count of at most {MAX_AXIS_VALUES})"
)
BANDWIDTH = Parsed("h", _bandwidth, "34, 0.25sd, auto, optimal or undersmooth")
COPULA = Parsed(
    "family:value", _copula, f"clayton:2 or frank:tau=0.3 ({', '.join(_FAMILIES)})"
)
LABEL = Parsed("COLUMN=TEXT", _pair, 'COLUMN=TEXT, such as "cd420=CD4 at week 20"')
CONDITION = Parsed("COLUMN=VALUE", _pair, "COLUMN=VALUE, such as PARAMCD=OS")
FOLDS = Parsed("count", lambda text: text if text == "auto" else int(text), "5 or auto")


def together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _correction(flag: str, text: str) -> Callable[[Any], Any]:
    """Left out, it does not contradict --estimator."""
    return click.option(
        flag,
        is_flag=True,
        callback=lambda _, __, given: given or settings.OFF,
        help=text,
    )


smoothing = together(
    click.option(
        "--kernel",
        type=click.Choice(list(KERNELS)),
        default=settings.KERNEL,
        help="Weights the neighbouring strata.",
    ),
    click.option(
        "--bandwidth",
        type=BANDWIDTH,
        default=settings.BANDWIDTH,
        help="In the marker's units (34) or standard deviations (0.25sd), or "
        "auto, optimal or undersmooth.",
    ),
    click.option(
        "--estimator",
        type=click.Choice(get_args(EstimatorName)),
        help="Zhang and Yang's own, or that with both of the next two corrections.",
    ),
    _correction("--debias", "Correct for smoothing bias."),
    _correction("--robust", "Correct for error in the model of the principal score."),
)
errors = together(
    click.option(
        "--se",
        type=click.Choice(["analytic", "bootstrap", "none"]),
        default=settings.SE,
        callback=lambda _, __, value: None if value == "none" else value,
        help="Where the standard errors come from.",
    ),
    click.option(
        "--level", type=float, default=settings.LEVEL, help="Of the intervals."
    ),
    click.option(
        "--n-boot", type=int, default=settings.N_BOOT, help="Bootstrap resamples."
    ),
    click.option(
        "--checkpoint", type=FOLDER, help="A folder to resume a long run from."
    ),
)
running = together(
    click.option("--seed", type=int, default=0, help="Fixes all randomness."),
    click.option("--n-jobs", type=int, default=1, help="Workers; -1 for all cores."),
    click.option("--overwrite", is_flag=True, help="Replace earlier results in --out."),
)


def gather(kind: type[Options], typed: dict[str, Any]) -> Options:
    """A dataclass, from those of click's values that are its fields."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: typed[name] for name in names if name in typed})


def take(options: dict[str, Any], names: str) -> dict[str, Any]:
    """Remove these space-separated names from `options`, and return them."""
    return {name: options.pop(name) for name in names.split()}
