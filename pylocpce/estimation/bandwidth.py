"""Bandwidths that are given rather than chosen from the data."""

from dataclasses import dataclass
from typing import Literal

from pylocpce._arguments import number, one_of
from pylocpce.data.study import Study
from pylocpce.errors import DataError

# The paper's rules, as (constant, power of n), in standard deviations of M.
RULES = {"optimal": (0.15, -1 / 6), "undersmooth": (0.1, -1 / 5)}
_NARROWEST, _WIDEST = 1e-8, 1e3


@dataclass(frozen=True)
class StandardDeviations:
    multiple: float

    def __repr__(self) -> str:
        return f"sd({self.multiple!r})"


Bandwidth = float | Literal["auto", "optimal", "undersmooth"] | StandardDeviations


def sd(multiple: float) -> StandardDeviations:
    """A bandwidth in standard deviations of the observed intermediate.

    >>> sd(0.25)
    sd(0.25)
    """
    return StandardDeviations(number("bandwidth: sd", multiple, 0, strict=True))


def given_bandwidth(bandwidth: object, study: Study) -> float | None:
    """The bandwidth in M's units, or None for "auto"."""
    if isinstance(bandwidth, str):
        if one_of("bandwidth", bandwidth, ("auto", *RULES)) == "auto":
            return None
        constant, power = RULES[bandwidth]
        bandwidth = StandardDeviations(constant * study.n**power)
    spread = study.intermediate_sd
    if isinstance(bandwidth, StandardDeviations):
        bandwidth = bandwidth.multiple * spread
    value = number("bandwidth", bandwidth, 0, strict=True)
    if not _NARROWEST <= value / spread <= _WIDEST:
        raise DataError(
            f"bandwidth={value:g} is {value / spread:.2g} standard deviations of "
            f"{study.labels.intermediate!r}. Give it in that column's units, or as "
            "a fraction such as pce.sd(0.25)."
        )
    return value
