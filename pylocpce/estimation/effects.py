"""Scales on which the two arms' mean outcomes are compared."""

from dataclasses import dataclass

import numpy as np

from pylocpce._arrays import Array


@dataclass(frozen=True)
class EffectScale:
    """Inference runs on a working scale: the difference, or the log of the ratio."""

    name: str
    is_ratio: bool = False
    offset: float = 0.0
    sign: float = 1.0

    @property
    def null(self) -> float:
        """The reported value of no effect."""
        return float(self.reported(np.zeros(1))[0])

    def working(self, means: Array) -> Array:
        """From arms x strata means; NaN for a ratio of means that are not positive."""
        if self.is_ratio:
            means = np.log(np.where(means > 0, means, np.nan))
        return means[1] - means[0]

    def gradient(self, means: Array) -> Array:
        signs = np.array([[-1.0], [1.0]])
        if self.is_ratio:
            return signs / np.where(means > 0, means, np.nan)
        return np.broadcast_to(signs, means.shape)

    def reported(self, working: Array) -> Array:
        if not self.is_ratio:
            return working
        with np.errstate(over="ignore"):
            return self.offset + self.sign * np.exp(working)

    def slope(self, working: Array) -> Array:
        """The derivative of `reported`."""
        return self.sign * np.exp(working) if self.is_ratio else np.ones_like(working)

    def interval(self, working: Array, half_width: Array) -> tuple[Array, Array]:
        reach = self.sign * half_width
        return self.reported(working - reach), self.reported(working + reach)


DIFFERENCE = EffectScale("difference")
EFFECTS = {
    "difference": DIFFERENCE,
    "risk_difference": EffectScale("risk_difference"),
    "risk_ratio": EffectScale("risk_ratio", is_ratio=True),
    "vaccine_efficacy": EffectScale("vaccine_efficacy", True, offset=1.0, sign=-1.0),
}
