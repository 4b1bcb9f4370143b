"""`Fit.estimate` and `Fit.sensitivity` where an odds ratio joins a binary M1 and M0."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from numbers import Real

import numpy as np

from pylocpce._arguments import listed
from pylocpce._types import Pairs
from pylocpce.analyses.binary_marker.checks import warn_if_not_monotone
from pylocpce.analyses.binary_marker.effects import BinaryEffects, infer_strata_effects
from pylocpce.analyses.binary_marker.estimates import BinaryEstimates
from pylocpce.analyses.binary_marker.sensitivity import BinarySensitivity
from pylocpce.analyses.request import Request
from pylocpce.analyses.sensitivity.sweep import Departures
from pylocpce.data.study import Study
from pylocpce.errors import DataError, warn
from pylocpce.estimation.binary_strata import Stratum
from pylocpce.inference.modelled import ErrorOptions
from pylocpce.inference.targets import EstimatorOptions, effect_scale
from pylocpce.integration.strata import Strata

_DEFAULT_ODDS_RATIOS = (0.5, 1.0, 2.0, 5.0, 20.0, math.inf)  # a convention
_WIDEST_ODDS_RATIO = 1e6  # a convention: infinity serves beyond it


class ByOddsRatio(Request):
    def estimate(self, strata: Strata) -> BinaryEstimates:
        """The odds ratio may be None only if an arm's marker is constant."""
        self._refuse_options()
        modelled, odds_ratio, errors = self.modelled, self.odds_ratio, self.errors(True)
        study = modelled.study
        if odds_ratio is None and all(len(seen) == 2 for seen in _levels_seen(study)):
            raise DataError(
                f"The intermediate {study.labels.intermediate!r} is binary, so give "
                "odds_ratio=, the dependence between its values under treatment and "
                "under control, which the data cannot tell. 1 is independence given "
                'the covariates, and float("inf") is monotonicity: treatment never '
                "turns a 1 into a 0. fit.sensitivity() tries a range."
            )
        ratio = math.nan if odds_ratio is None else _checked(odds_ratio)
        with modelled.analysing("estimating") as notes:
            (effects,) = self._infer(_strata(strata), [ratio], errors)
        return BinaryEstimates(study.labels, tuple(notes), effects, modelled)

    def sweep(
        self, strata: Pairs | None, bandwidth: object, departures: Departures
    ) -> BinarySensitivity:
        """By default, the strata that can exist at every odds ratio swept."""
        swept = {
            n: v for n, v in asdict(departures).items() if v != getattr(Departures(), n)
        }
        if not isinstance(bandwidth, str) or bandwidth != "auto":
            swept["bandwidth"] = bandwidth
        self._refuse_options(**swept)
        modelled, errors = self.modelled, self.errors(True)
        given = _DEFAULT_ODDS_RATIOS if self.odds_ratio is None else self.odds_ratio
        ratios = sorted({_checked(value) for value in listed("odds_ratio", given)})
        if strata is None:
            control, treated = _levels_seen(modelled.study)
            usual = [(1, 0), (1, 1), (0, 0)] + [(0, 1)] * math.isfinite(ratios[-1])
            strata = [(m1, m0) for m1, m0 in usual if m1 in treated and m0 in control]
        with modelled.analysing("estimating") as notes:
            results = self._infer(_strata(strata), ratios, errors)
        return BinarySensitivity(modelled.study.labels, tuple(notes), modelled, results)

    def _refuse_options(self, **others: object) -> None:
        others = {"rho": self.rho, "copula": self.copula, **others}
        given = [name for name, value in others.items() if value is not None]
        # This estimator is always robust, and has all the effect scales.
        for name in ("kernel", "bandwidth", "debias"):
            if repr(getattr(self.estimator, name)) != repr(
                getattr(EstimatorOptions, name)
            ):
                given.append(name)
        if given:
            raise DataError(
                f"{given[0]}= is for a continuous marker, and "
                f"{self.modelled.study.marker.name!r} is binary. Leave it out, and "
                "give odds_ratio=."
            )

    def _infer(
        self, strata: list[Stratum], ratios: Sequence[float], errors: ErrorOptions
    ) -> list[BinaryEffects]:
        modelled = self.modelled
        scale = effect_scale(self.estimator.effect, modelled.study)
        if math.inf in ratios:
            warn_if_not_monotone(modelled)
        results = [
            infer_strata_effects(modelled, strata, ratio, scale, errors)
            for ratio in ratios
        ]
        for effects in results:
            for stratum, support in zip(strata, effects.support):
                if (fault := support.fault) is not None:
                    where = " at some odds ratios" * (len(ratios) > 1)
                    warn(f"The stratum {stratum} is unsupported{where}: {fault}.")
        return results


def _levels_seen(study: Study) -> list[set[float]]:
    """Under control, then treatment."""
    return [set(np.unique(study.intermediate[study.treatment == z])) for z in (0, 1)]


def _strata(pairs: Pairs | Strata) -> list[Stratum]:
    given = Strata.of(pairs)
    table = np.column_stack([given.values(1), given.values(0)])
    if not np.isin(table, (0, 1)).all():
        raise DataError(
            "The intermediate is binary, so strata are pairs (m1, m0) of 0 and 1, such "
            "as [(1, 0), (1, 1), (0, 0)]."
        )
    return [(int(m1), int(m0)) for m1, m0 in table]


def _checked(odds_ratio: object) -> float:
    if isinstance(odds_ratio, Real) and not isinstance(odds_ratio, bool):
        value = float(odds_ratio)
        if value == math.inf or 1 / _WIDEST_ODDS_RATIO <= value <= _WIDEST_ODDS_RATIO:
            return value
    raise DataError(
        f"odds_ratio={odds_ratio!r} cannot be used: give a number between "
        f'{1 / _WIDEST_ODDS_RATIO:g} and {_WIDEST_ODDS_RATIO:g}, or float("inf") for '
        "monotonicity."
    )
