"""The conditional law of M under one arm, for every unit."""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Rows
from pylocpce.scores.residuals import MAX_SCORE, Normal, ResidualLaw, Student

_SHAPE_UNIT = 0.02  # keeps df positive under the widest nudge


@dataclass(frozen=True, eq=False)
class Margin:
    """M, or log M, is location + scale * residual.

    The methods take values shared by the units, of shape (k,), or each unit's own,
    of shape (n, k), and return (n, k).
    """

    location: Array
    scale: Array  # of length one when the units share it
    law: ResidualLaw
    log_scale: bool = False

    @property
    def is_plain_gaussian(self) -> bool:
        shared = len(self.scale) == 1
        return shared and isinstance(self.law, Normal) and not self.log_scale

    @property
    def typical_spread(self) -> float:
        """About one residual standard deviation, in M's units."""
        ends = self.quantile(np.array([-1.0, 1.0]))
        return float(np.mean(ends[:, 1] - ends[:, 0]) / 2)

    def take(self, rows: Rows) -> "Margin":
        scale = self.scale if len(self.scale) == 1 else self.scale[rows]
        return Margin(self.location[rows], scale, self.law, self.log_scale)

    def to_model_scale(self, m: Array) -> Array:
        return np.log(np.maximum(m, 1e-300)) if self.log_scale else m

    def from_model_scale(self, value: Array) -> Array:
        return np.exp(np.minimum(value, 700)) if self.log_scale else value

    def residual(self, m: Array) -> Array:
        return (self.to_model_scale(m) - self.location[:, None]) / self.scale[:, None]

    def log_density(self, m: Array) -> Array:
        result = self.law.log_density(self.residual(m)) - np.log(self.scale)[:, None]
        return result - self.to_model_scale(m) if self.log_scale else result

    def normal_score(self, m: Array) -> Array:
        return np.clip(self.law.normal_score(self.residual(m)), -MAX_SCORE, MAX_SCORE)

    def quantile(self, score: Array) -> Array:
        spread = self.scale[:, None] * self.law.quantile(score)
        return self.from_model_scale(self.location[:, None] + spread)

    def unit(self, channel: str) -> float:
        """A typical change in the location, the log scale, or the shape 1 / df."""
        if channel == "location":
            return float(self.scale.mean())
        return 1.0 if channel == "scale" else _SHAPE_UNIT

    def nudged(self, channel: str, step: float) -> "Margin":
        if channel == "location":
            return replace(self, location=self.location + step)
        if channel == "scale":
            return replace(self, scale=self.scale * np.exp(step))
        assert isinstance(self.law, Student)
        return replace(self, law=Student(1 / (1 / self.law.df + step)))


Margins = tuple[Margin, Margin]  # indexed by arm: control, then treated


def take_margins(margins: Margins, rows: Rows) -> Margins:
    return margins[0].take(rows), margins[1].take(rows)


def nudge_margins(
    margins: Margins, channel: str, arms: tuple[int, ...], step: float
) -> Margins:
    control, treated = (
        margin.nudged(channel, step) if arm in arms else margin
        for arm, margin in enumerate(margins)
    )
    return control, treated


def observed_scores(margins: Margins, treatment: Array, intermediate: Array) -> Array:
    """The normal score of each unit's M under its own arm."""
    control, treated = (m.normal_score(intermediate[:, None])[:, 0] for m in margins)
    return np.where(treatment == 1, treated, control)
