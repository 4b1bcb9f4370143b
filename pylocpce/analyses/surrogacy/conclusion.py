"""One conclusion from the strata and the comparison of arms, and how fragile it is.

Under principal ignorability the effect's slope is the association of M with Y within
an arm, which a marker that is only prognostic has too. Randomization protects the
comparison of arms alone, so a marker is never "supported" without it.
"""

from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array
from pylocpce._spelling import argument
from pylocpce.analyses.surrogacy.band_tests import BandTests, read_bands
from pylocpce.analyses.surrogacy.carried import DirectAndAverage, Interval
from pylocpce.analyses.surrogacy.headline import Answer, Conclusion, WrongSign
from pylocpce.analyses.surrogacy.principal_effects import (
    EffectsByChange,
    SurrogacyEstimates,
)
from pylocpce.errors import DataError
from pylocpce.inference.means import Contrasts
from pylocpce.inference.sampling_error import t_quantile

PROGNOSTIC_SHARES = np.arange(101) / 100
_RESOLUTION = 1e-4  # of the largest effect: the accuracy of the quadrature
_LEAST_ASSESSED = 0.5  # of the patients in the strata examined; a convention


@dataclass(frozen=True, eq=False)
class SurrogacyEvidence:
    on_marker: Interval  # the average effects
    on_outcome: Interval
    slope: Interval  # of the effect in m1 - m0
    pooled: DirectAndAverage
    signs: Array  # that each stratum's band shows
    tests: BandTests
    basis: SurrogacyEstimates
    direction: int
    at_least: float
    resolution: float  # a smaller effect may be numerical error, and is no finding

    @property
    def conclusion(self) -> Conclusion:
        if self.basis.obstacle is not None:
            return "inconclusive"
        if self.direct_is_shown or self.wrong_way:
            return "contradicted"
        if self.slope.sign == 0:
            return "inconclusive"
        enough = self.pooled.carried.conf_low > self.at_least
        return "supported" if self.arms_agree and enough else "unconfirmed"

    @property
    def answer(self) -> Answer:
        return Answer(
            self.pooled.carried,
            self.on_marker,
            self.on_outcome,
            self.at_least,
            self.direction,
            self.direct_is_shown,
            self._wrong_sign(),
        )

    def _wrong_sign(self) -> WrongSign | None:
        """A dissociative effect shifts all strata its way, which is no wrong sign."""
        change, average = self.basis.assumed.change, self.on_outcome.sign
        opposite = self.signs * change * self.direction < 0
        found: dict[WrongSign, object] = {
            "on average": self.arms_agree < 0,
            "in the slope": self.slope.sign * self.direction < 0,
            "when unchanged": self.direct_sign * average < 0,
            "in a stratum": np.any(
                opposite & ((self.signs != average) | (not self.direct_is_shown))
            ),
        }
        return next((where for where, is_shown in found.items() if is_shown), None)

    @property
    def level(self) -> float:
        return self.basis.assumed.effects.options.level

    @property
    def arms_agree(self) -> int:
        """1 if the arms differ on both as expected, -1 if the other way, else 0."""
        return self.on_marker.sign * self.on_outcome.sign * self.direction

    @property
    def direct_sign(self) -> int:
        direct = self.pooled.direct
        return direct.sign if abs(direct.estimate) > self.resolution else 0

    @property
    def direct_is_shown(self) -> bool:
        unchanged = self.basis.assumed.change == 0
        return bool(self.direct_sign or self.signs[unchanged].any())

    @property
    def opposite_in_a_stratum(self) -> bool:
        return bool((self.signs * self.basis.assumed.change * self.direction < 0).any())

    @property
    def wrong_way(self) -> bool:
        """In a stratum, in the slope or in the average effects."""
        in_slope = self.slope.sign * self.direction < 0
        return self.opposite_in_a_stratum or in_slope or self.arms_agree < 0

    @property
    def opposite_dominates(self) -> bool:
        """By the strata or, where they show nothing, by the arms."""
        sufficiency = self.tests.sufficiency
        if not (self.slope.sign or sufficiency.share_one_sided):
            return self.arms_agree < 0 and not self.direct_is_shown
        more = sufficiency.share_opposite > sufficiency.share_one_sided
        return more and self.slope.sign * self.direction < 0

    @property
    def has_too_few_strata(self) -> bool:
        tests, examined = self.tests, self.basis.assumed.share.sum()
        most = tests.sufficiency.share_assessed >= _LEAST_ASSESSED * examined
        return not (most and tests.necessity.strata and tests.sufficiency.strata)


def weigh(
    basis: SurrogacyEstimates, averages: Contrasts, direction: int, at_least: float
) -> SurrogacyEvidence:
    assumed, level = basis.assumed, basis.assumed.effects.options.level
    resolution = _RESOLUTION * np.abs(
        assumed.effects.working[assumed.effects.reliable]
    ).max(initial=0)
    tests = read_bands(assumed, direction, resolution)
    table = averages.error.table(averages.working, level)
    estimates, rows = _pooled(assumed, assumed, averages)
    return SurrogacyEvidence(
        Interval.of(table, 0),
        Interval.of(table, 1),
        *_intervals(assumed, averages, estimates, rows.T @ rows),
        tests.signs,
        tests,
        basis,
        direction,
        at_least,
        resolution,
    )


def _pooled(
    found: EffectsByChange, assumed: EffectsByChange, averages: Contrasts
) -> tuple[Array, Array]:
    """The slope, the direct effect and the average effect, with their influences.

    The slope is that of the reliable strata, by least squares and share of patients.
    """
    reliable, change = assumed.effects.reliable, assumed.change
    weights, contrast, slope = assumed.share * reliable, np.zeros(len(change)), np.nan
    if len(np.unique(change[weights > 0])) > 1:
        centred = change - np.average(change, weights=weights)
        contrast = weights * centred / (weights @ centred**2)
        slope = float(contrast[reliable] @ found.effects.working[reliable])
    columns = [
        found.effects.error.mapped(lambda block: block @ contrast[:, None]).matrix(),
        found.direct_error.matrix(),
        averages.error.matrix()[:, 1:],
    ]
    if len(set(map(len, columns))) > 1:
        raise DataError(
            "The distribution of the marker that BIC chose cannot be fitted in some "
            f"bootstrap resamples. Choose one with {argument('score_model')}, or use "
            f"{argument('se', 'analytic')}."
        )
    return np.array([slope, found.direct, averages.working[1]]), np.hstack(columns)


def _intervals(
    assumed: EffectsByChange, averages: Contrasts, estimates: Array, covariance: Array
) -> tuple[Interval, DirectAndAverage]:
    upper = (1 + assumed.effects.options.level) / 2
    # The slope pools all strata, so it has the information of the best, not the worst.
    most = float(np.max(assumed.effects.error.df))
    reach = t_quantile(most, upper) * covariance[0, 0] ** 0.5
    slope = Interval(*(float(estimates[0] + side * reach) for side in (0, -1, 1)))
    df = float(np.append(assumed.direct_error.df, averages.error.df).min())
    critical = float(t_quantile(df, upper))
    return slope, DirectAndAverage(estimates[1:], covariance[1:, 1:], critical)


def at_prognostic_shares(
    evidence: SurrogacyEvidence, averages: Contrasts
) -> dict[float, SurrogacyEvidence]:
    """The evidence weighed again at shares from 0 to 1; empty where it cannot be.

    Estimates and influences are linear in the share, so two analyses give all shares.
    Each band keeps the critical value that it has at zero, and `tests` is not redone.
    """
    basis, moved = evidence.basis, {0.0: evidence}
    if basis.only_prognostic is None or basis.obstacle is not None:
        return {}
    assumed, reliable = basis.assumed, basis.assumed.effects.reliable
    ends = assumed, basis.only_prognostic()
    pooled, pooled_rows = zip(*(_pooled(each, assumed, averages) for each in ends))
    in_strata = np.array([each.effects.working for each in ends])
    rows = np.array([each.effects.error.matrix() for each in ends])
    variances = np.einsum("aij,bij->abj", rows, rows)
    covariances = np.einsum("aij,bik->abjk", pooled_rows, pooled_rows)
    band_high = evidence.tests.table["band_high"].to_numpy()
    multiplier = (band_high - in_strata[0]) / assumed.effects.std_error
    for share in PROGNOSTIC_SHARES[1:]:
        mix = np.array([1 - share, share])
        both, estimates = np.outer(mix, mix), mix @ in_strata
        reach = multiplier * np.sqrt(np.tensordot(both, variances))
        signs = np.where(
            reliable & (np.abs(estimates) > np.maximum(reach, evidence.resolution)),
            np.sign(estimates),
            0,
        )
        slope, direct = _intervals(
            assumed, averages, mix @ pooled, np.tensordot(both, covariances)
        )
        moved[float(share)] = replace(evidence, slope=slope, pooled=direct, signs=signs)
    return moved
