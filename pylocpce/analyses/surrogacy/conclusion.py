"""One conclusion from the surface and the comparison of arms, and how fragile it is.

Under principal ignorability the surface's slope is the association of M with Y within
an arm, which a marker that is only prognostic has too. Randomization protects the
comparison of arms alone, so a marker is never "supported" without it.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pylocpce._arrays import Array
from pylocpce.analyses.surrogacy.band_tests import BandTests
from pylocpce.inference.local_effects import LocalEffects, infer_local_effects
from pylocpce.inference.modelled import ModelledStudy
from pylocpce.inference.sampling_error import sum_of_squares
from pylocpce.integration.strata import Strata

Conclusion = Literal["supported", "unconfirmed", "contradicted", "inconclusive"]

_SHARES = np.linspace(0, 1, 101)  # fragility is given to a whole percent


@dataclass(frozen=True)
class Interval:
    estimate: float
    conf_low: float
    conf_high: float

    @property
    def sign(self) -> int:
        """Of the whole interval; 0 if it holds zero or is unknown."""
        return int(self.conf_low > 0) - int(self.conf_high < 0)

    @classmethod
    def of(cls, table: dict[str, Array], row: int) -> "Interval":
        return cls(
            *(float(table[name][row]) for name in ("estimate", "conf_low", "conf_high"))
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    on_marker: Interval  # the average effects
    on_outcome: Interval
    slope: Interval  # of the effect in m1 - m0
    tests: BandTests
    direction: int

    @property
    def arms_agree(self) -> int:
        """1 if the arms differ on both as expected, -1 if the other way, else 0."""
        return self.on_marker.sign * self.on_outcome.sign * self.direction

    @property
    def surface_contradicts(self) -> bool:
        sufficiency = self.tests.sufficiency
        opposite = sufficiency.two_sided and not sufficiency.one_sided
        wrong_way = self.slope.sign * self.direction < 0
        return self.tests.necessity.rejected or opposite or wrong_way

    @property
    def opposite_dominates(self) -> bool:
        sufficiency = self.tests.sufficiency
        more = sufficiency.share_opposite > sufficiency.share_one_sided
        return more and self.slope.sign * self.direction < 0

    @property
    def conclusion(self) -> Conclusion:
        if self.surface_contradicts or self.arms_agree < 0:
            return "contradicted"
        if self.slope.sign == 0:
            return "inconclusive"
        return "supported" if self.arms_agree else "unconfirmed"


def slope_in_change(effects: LocalEffects, share: Array) -> Interval:
    """Least squares of the reliable effects on m1 - m0, by share of patients."""
    assert isinstance(effects.strata, Strata)
    reliable = effects.reliable
    change, weights = effects.strata.change, share * reliable
    if len(np.unique(change[weights > 0])) < 2:
        return Interval(np.nan, np.nan, np.nan)
    centred = change - np.average(change, weights=weights)
    contrast = weights * centred / (weights @ centred**2)
    error = effects.require_error().mapped(lambda block: block @ contrast[:, None])
    # The slope pools all strata, so it has the information of the best, not the worst.
    error = replace(error, df=float(np.max(effects.require_error().df)))
    slope = np.array([contrast[reliable] @ effects.working[reliable]])
    return Interval.of(error.table(slope, effects.options.level), 0)


def fragility(
    modelled: ModelledStudy, effects: LocalEffects, evidence: Evidence
) -> float:
    """The least prognostic share at which the finding behind the conclusion is lost.

    Estimates and influences are linear in the share, so two analyses give all shares.
    The bands keep the multipliers that they have at zero.
    """
    table, reliable = evidence.tests.table, effects.reliable
    banded = evidence.tests.necessity.rejected or evidence.tests.sufficiency.two_sided
    if evidence.conclusion == "inconclusive" or evidence.arms_agree < 0:
        return np.nan
    if not banded:  # the finding is the slope, whose error shrinks in step with it
        return 1.0
    target = replace(effects.target, prognostic=1.0)
    end = infer_local_effects(modelled, target, effects.options)
    first, last = (
        each.require_error().matrix()[:, reliable] for each in (effects, end)
    )
    s, rest = _SHARES[:, None], 1 - _SHARES[:, None]
    variance = rest**2 * sum_of_squares([first]) + s**2 * sum_of_squares([last])
    variance += 2 * s * rest * np.einsum("ij,ij->j", first, last)
    estimates = rest * effects.working[reliable] + s * end.working[reliable]
    multiplier = (
        (table["band_high"].to_numpy() - effects.working) / effects.std_error
    )[reliable]
    signs = np.sign(estimates) * (np.abs(estimates) > multiplier * np.sqrt(variance))
    expected = (
        evidence.direction * np.sign(table["m1"] - table["m0"]).to_numpy()[reliable]
    )
    contradicted = ((signs != 0) & (signs != expected)).any(axis=1)
    if evidence.conclusion == "contradicted":
        lost = ~contradicted & (contradicted[0] | (_SHARES == 1))
    else:  # at a share of one the slope is zero, whatever the bands show
        lost = contradicted | ~signs.any(axis=1) | (_SHARES == 1)
    return float(_SHARES[lost.argmax()]) if lost.any() else np.nan
