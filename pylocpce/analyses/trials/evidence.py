"""What the model across trials shows: its intervals, threshold and checks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from pylocpce._arrays import Array
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.trials.comparisons import Comparisons
from pylocpce.inference.fieller import CLEAR_SLOPE
from pylocpce.inference.sampling_error import t_quantile
from pylocpce.inference.trial_posterior import NormalMixture, Posterior

Strength = Literal["high", "low", "unclear"]

# With fewer, the flat priors leave a standard deviation without a finite variance.
FEWEST_COMPARISONS = 5
# IQWiG's rapid report A10-05 (2011), for the limits of a 95% interval.
HIGH, LOW, _THEIR_LEVEL = 0.85, 0.7, 0.95
_BAND_POINTS = 31
_REACH, _STEPS = 2.0, 100  # conventions: the threshold is sought to twice the largest


@dataclass(frozen=True, eq=False)
class TrialLevelEvidence:
    comparisons: Comparisons
    posterior: Posterior
    level: float

    @cached_property
    def correlation(self) -> Interval:
        return self._interval(self.posterior.correlation, self.level)

    @cached_property
    def r_squared(self) -> Interval:
        return self._interval(self.posterior.correlation**2, self.level)

    @cached_property
    def slope(self) -> Interval:
        return self._interval(self.posterior.slope, self.level)

    @cached_property
    def strength(self) -> Strength:
        """Of the correlation's size, since a good marker may rise as a risk falls."""
        ends = self._interval(self.posterior.correlation, _THEIR_LEVEL)
        if ends.conf_low >= HIGH or ends.conf_high <= -HIGH:
            return "high"
        return "low" if max(-ends.conf_low, ends.conf_high) <= LOW else "unclear"

    @property
    def slope_within(self) -> Interval | None:
        if self.comparisons.within is None:
            return None
        slope, error = self.comparisons.within
        reach = float(t_quantile(np.inf, (1 + self.level) / 2)) * error
        return Interval(slope, slope - reach, slope + reach)

    @cached_property
    def prognostic_share(self) -> Interval | None:
        """One slope is from the arms' means, the other from residuals: independent."""
        slope, error = self.comparisons.within or (0.0, 0.0)
        if abs(slope) <= CLEAR_SLOPE * error:
            return None
        within = slope + error * self.posterior.noise
        return self._interval(1.0 - self.posterior.slope / within, self.level)

    def predict(self, marker: float, marker_se: float = 0.0) -> Interval:
        error = np.diag([marker_se**2, 0.0])
        return self._of_mixture(self.posterior.predict(marker, error))

    def band(self) -> pd.DataFrame:
        """Predictions from no effect on the marker through its likely true effects.

        Noisy estimates scatter far wider, and a band along them would pass their
        correlated errors off as a finding.
        """
        likely = self._of_mixture(self.posterior.true_marker_effect())
        seen = self.comparisons.table()["marker"]
        low, high = np.clip([likely.conf_low, likely.conf_high], seen.min(), seen.max())
        along = np.linspace(min(0, low), max(0, high), _BAND_POINTS)
        return pd.DataFrame(map(self.predict, along)).assign(marker=along)

    @cached_property
    def farthest(self) -> float:
        """The end of the search for a threshold, on the side of the mean effect."""
        posterior = self.posterior
        side = 1.0 if posterior.weights @ posterior.likelihood.mean[0] >= 0 else -1.0
        return float(side * _REACH * self.comparisons.table()["marker"].abs().max())

    @cached_property
    def far_sign(self) -> int:
        """Of the effect on the outcome that large effects on the marker predict."""
        return -1 if self._chance(self.farthest, -1) > 0.5 else 1

    @cached_property
    def threshold(self) -> float | None:
        return self._first_to_predict(self.far_sign)

    @cached_property
    def predicts_the_reverse(self) -> bool:
        """Whether some effect on the marker excludes zero against `far_sign`."""
        return self._first_to_predict(-self.far_sign) is not None

    def _first_to_predict(self, sign: int) -> float | None:
        from scipy.optimize import brentq

        def margin(marker: float) -> float:
            return self._chance(marker, sign) - (1 + self.level) / 2

        if margin(0.0) > 0:
            return 0.0
        steps = np.linspace(0, self.farthest, _STEPS + 1)
        for before, marker in zip(steps, steps[1:]):
            if margin(marker) > 0:
                return float(brentq(margin, before, marker, xtol=1e-6 * abs(steps[-1])))
        return None

    def _chance(self, marker: float, sign: int) -> float:
        """That the true effect on the outcome has this sign."""
        below = self.posterior.predict(marker, np.zeros((2, 2))).below(0)
        return below if sign < 0 else 1 - below

    @cached_property
    def leave_one_out(self) -> pd.DataFrame:
        """A trial goes with all of its comparisons, since they share controls."""
        table, rows = self.comparisons.table(), []
        table[["marker", "outcome"]] = [
            pair for pair, _ in self.comparisons.as_modelled()
        ]
        for index, trial in enumerate(self.comparisons.trials):
            if len(table) - len(trial.estimates) < FEWEST_COMPARISONS - 1:
                rows += [(np.nan,) * 3] * len(trial.estimates)
                continue
            rest = self.posterior.without(index)
            for k, (marker, _) in enumerate(trial.estimates):
                seen = self._of_mixture(rest.predict(marker, trial.own_covariance(k)))
                rows.append((seen.estimate, seen.conf_low, seen.conf_high))
        table = table[[*self.comparisons.names, "marker", "outcome"]]
        table = table.join(
            pd.DataFrame(rows, columns=["estimate", "conf_low", "conf_high"])
        )
        outcome = table["outcome"]
        missed = (outcome < table["conf_low"]) | (outcome > table["conf_high"])
        return table.assign(missed=missed)

    def _interval(self, values: Array, level: float) -> Interval:
        return Interval(*self.posterior.quantiles(values, _places(level)).tolist())

    def _of_mixture(self, mixture: NormalMixture) -> Interval:
        return Interval(*map(mixture.quantile, _places(self.level)))


def _places(level: float) -> Array:
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])
