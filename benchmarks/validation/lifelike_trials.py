"""A trial of each kind, with the size, covariates and event rates of a real one.

All recruit the same patients. A design's `sample` is the table that a user would have,
and `truths` averages the true models over a census of those patients.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import pylocpce as pce

Rng = np.random.Generator
StratumEffects = dict[str, pd.DataFrame]  # a row of `tidy()` for each

COVARIATES = "age sex bmi region stage smoking diabetes crp cholesterol baseline"
_OURS: dict[str, Any] = dict(debias=True, robust=True)
_RHO, _SPREADS = 0.5, np.array([0.7, 0.8])  # of M given X; control, treated
_STRATA = [(0.3, 0.3), (0.8, 0.0), (1.3, -0.3)]


def recruit(rng: Rng, n: int) -> pd.DataFrame:
    """The covariates, and what the true models make of them, which no fit is given."""
    age = np.clip(rng.normal(62, 10, n), 30, 90).round()
    bmi = rng.lognormal(np.log(27), 0.17, n).round(1)
    stage = np.digitize(rng.normal(0.02 * (age - 62)), [-0.4, 0.7])
    region = rng.choice(4, n, p=[0.4, 0.3, 0.2, 0.1])
    smoking = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    female, diabetes = rng.random((2, n)) < [
        np.full(n, 0.42),
        expit(0.12 * (bmi - 27) - 1.3),
    ]
    crp = rng.lognormal(0.8 + 0.2 * stage, 0.8).round(2)
    cholesterol, baseline = rng.normal(5.2, 1, n), rng.normal(0.2 - 0.2 * stage)
    frailty = (
        0.03 * (age - 62)
        + 0.004 * (bmi - 27) ** 2
        + np.take([-0.4, -0.1, 0.5], stage)
        + np.take([0, -0.1, 0.15, 0.3], region)
        + np.take([0, 0.1, 0.35], smoking)
        + 0.3 * diabetes
        + 0.25 * (np.log(crp + 0.1) - 1)
        - 0.25
    )
    return pd.DataFrame(
        dict(
            age=age,
            sex=np.where(female, "F", "M"),
            bmi=bmi,
            region=np.take(["Europe", "America", "Asia", "Africa"], region),
            stage=np.take(["I", "II", "III"], stage),
            smoking=np.take(["never", "former", "current"], smoking),
            diabetes=diabetes,
            crp=crp,
            cholesterol=cholesterol.round(2),
            baseline=baseline.round(3),
            frailty=frailty,
            modifier=0.4 * female - 0.02 * (age - 62) + 0.3 * (stage == 2) - 0.25,
            lipids=0.15 * (cholesterol - 5.2),
        )
    )


@cache
def _census() -> pd.DataFrame:
    return recruit(np.random.default_rng(0), 400_000)


def _marker_mean(x: pd.DataFrame, z: Any) -> Any:
    return 0.6 * x.baseline - 0.15 * x.frailty + z * (0.7 + 0.3 * x.modifier)


def _harm(x: pd.DataFrame, z: Any, m: Any) -> Any:
    """The outcome's linear predictor. The arm changes the slopes of both X and M."""
    of_marker = -(0.4 + 0.15 * z) * m + 0.05 * m**2
    direct = -z * (0.1 + 0.4 * x.modifier)
    return x.frailty * (1 - 0.25 * z) + x.lipids + of_marker + direct


def _drops_out(rng: Rng, x: pd.DataFrame, z: Any, log_odds: Any) -> Any:
    """The treated leave more often, and the frail among them most."""
    return rng.random(len(x)) < expit(log_odds + 0.3 * z + (0.3 + 0.5 * z) * x.frailty)


def _named(names: list[str], result: Any) -> StratumEffects:
    return {name: result.tidy().iloc[[row]] for row, name in enumerate(names)}


def _average(fit: pce.Fit, **scale: Any) -> StratumEffects:
    return {"average": fit.average_effects(**scale).tidy().iloc[[1]]}


@dataclass(frozen=True)
class Continuous:
    """The paper's kind of trial, and the base of the others with such a marker."""

    n: int = 600
    outcome: ClassVar[Any] = "Y"
    options: ClassVar[dict[str, Any]] = {}

    def mean(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return _harm(x, z, m)

    def eligible(self, x: pd.DataFrame) -> Any:
        """Each patient's chance of belonging to the population that is described."""
        return np.ones(len(x))

    def observe(self, rng: Rng, x: pd.DataFrame, z: Any, m: Any) -> dict[str, Any]:
        return dict(Y=self.mean(x, z, m) + 0.8 * rng.standard_t(8, self.n))

    def sample(self, rng: Rng) -> pd.DataFrame:
        x, z = recruit(rng, self.n), rng.permutation(self.n) % 2
        m = rng.normal(_marker_mean(x, z), _SPREADS[z])
        return x.assign(Z=z, M=m).assign(**self.observe(rng, x, z, m))

    def estimate(self, fit: pce.Fit) -> StratumEffects:
        local = fit.estimate(_STRATA, rho=_RHO, **_OURS)
        return _average(fit) | _named([str(each) for each in _STRATA], local)

    def truths(self) -> dict[str, float]:
        x, noise = _census(), np.random.default_rng(1).standard_normal(len(_census()))
        control, treated = (
            self.mean(x, z, _marker_mean(x, z) + _SPREADS[z] * noise) for z in (0, 1)
        )
        truths = {"average": np.average(treated - control, weights=self.eligible(x))}
        copula = stats.multivariate_normal(cov=[[1, _RHO], [_RHO, 1]])
        for m1, m0 in _STRATA:
            scores = [
                (m - _marker_mean(x, z)) / _SPREADS[z] for z, m in enumerate((m0, m1))
            ]
            mass = copula.pdf(np.column_stack(scores)) * self.eligible(x)
            effect = self.mean(x, 1, m1) - self.mean(x, 0, m0)
            truths[str((m1, m0))] = np.average(effect, weights=mass)
        return truths


@dataclass(frozen=True)
class Clustered(Continuous):
    """Practices of unequal sizes are randomized, and errors are correlated 0.05."""

    n: int = 1200
    practices: int = 60
    options = dict(cluster="practice")

    def sample(self, rng: Rng) -> pd.DataFrame:
        sizes = rng.dirichlet(np.full(self.practices, 4))
        practice = rng.choice(self.practices, self.n, p=sizes)
        x, z = recruit(rng, self.n), practice % 2
        noise = rng.normal(0, 0.05**0.5, (2, self.practices))[:, practice]
        noise += rng.normal(0, 0.95**0.5, (2, self.n))
        m = _marker_mean(x, z) + _SPREADS[z] * noise[0]
        return x.assign(Z=z, M=m, Y=self.mean(x, z, m) + noise[1], practice=practice)


@dataclass(frozen=True)
class Dropout(Continuous):
    """A quarter have no outcome."""

    options = dict(missing="weight")

    def observe(self, rng: Rng, x: pd.DataFrame, z: Any, m: Any) -> dict[str, Any]:
        lost = _drops_out(rng, x, z, -1.2 - 0.3 * m)
        return dict(Y=super().observe(rng, x, z, m)["Y"].mask(lost))


@dataclass(frozen=True)
class Gaps(Continuous):
    """A yes-or-no outcome. Some leave early, some miss the assay, some a covariate."""

    n: int = 1000
    options = dict(missing="keep")

    def mean(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return expit(_harm(x, z, m) - 0.7)

    def observe(self, rng: Rng, x: pd.DataFrame, z: Any, m: Any) -> dict[str, Any]:
        y = rng.random(self.n) < self.mean(x, z, m)
        gone = _drops_out(rng, x, z, -2.5)
        unassayed = rng.random(self.n) < expit(-2.4 + y + 0.02 * (x.age - 62))
        untested = rng.random(self.n) < np.where(x.region == "Europe", 0.04, 0.14)
        return dict(
            Y=y.astype(float).mask(gone),
            M=np.where(gone | unassayed, np.nan, m),
            cholesterol=x.cholesterol.mask(untested),
        )


@dataclass(frozen=True)
class TimeToEvent(Continuous):
    """The risk by 3 years. The marker is measured at 3 months, in those still free
    of the event. Entry is staggered, and later hazards are Weibull."""

    n: int = 900
    outcome = pce.Survival("years", "status", 3, 0.25)
    _AFTER: ClassVar[float] = 2.75  # from the landmark to the horizon

    def hazards(self, x: pd.DataFrame, z: Any, m: Any) -> list[Any]:
        """Of each cause, summed from the landmark to the horizon."""
        return [0.5 * np.exp(_harm(x, z, m))]

    def mean(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        hazards = self.hazards(x, z, m)
        return hazards[0] / sum(hazards) * -np.expm1(-sum(hazards))

    def eligible(self, x: pd.DataFrame) -> Any:
        return np.exp(-0.02 * np.exp(x.frailty))

    def observe(self, rng: Rng, x: pd.DataFrame, z: Any, m: Any) -> dict[str, Any]:
        n, hazards = self.n, np.array(self.hazards(x, z, m))
        waits = self._AFTER * (rng.exponential(size=hazards.shape) / hazards) ** 0.8
        leaves = rng.exponential(18 / np.exp(0.3 * z + (0.2 + 0.4 * z) * x.frailty))
        follow_up = np.minimum(leaves, rng.uniform(2, 4.5, n))
        status = np.where(waits.min(0) <= follow_up, waits.argmin(0) + 1, 0)
        years = 0.25 + np.minimum(waits.min(0), follow_up)
        early = rng.random(n) > self.eligible(x)
        return dict(
            years=np.where(early, rng.uniform(0.01, 0.25, n), years),
            status=np.where(early, 1, status),
            M=np.where(early, np.nan, m),
        )


@dataclass(frozen=True)
class RestrictedMean(TimeToEvent):
    outcome = pce.Survival("years", "status", 3, 0.25, measure="rmst")

    def mean(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        parts = (np.arange(50) + 0.5) / 50
        free = np.exp(-np.outer(self.hazards(x, z, m)[0], parts**1.25))
        return 0.25 + self._AFTER * free.mean(axis=1)


@dataclass(frozen=True)
class Competing(TimeToEvent):
    """The old die of other causes, a little more often under treatment."""

    outcome = pce.Survival("years", "status", 3, 0.25, competing=2)

    def hazards(self, x: pd.DataFrame, z: Any, m: Any) -> list[Any]:
        other = 0.12 * np.exp(0.05 * (x.age - 62) + 0.4 * x.diabetes + 0.25 * z)
        return [*super().hazards(x, z, m), other]


@dataclass(frozen=True)
class Vaccine:
    """Two are vaccinated for each control. The titres of all vaccinated cases and a
    stratified sample of the others are measured, down to the assay's limit."""

    n: int = 9000
    outcome: ClassVar[Any] = pce.Survival("years", "status", 1)
    options: ClassVar[dict[str, Any]] = dict(weights="weight")
    _LIMIT: ClassVar[float] = -0.8
    _TITRES: ClassVar[list[float]] = [0.0, 0.5, 1.0]

    def risk(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return expit(_harm(x, z, z * m) - 3.1 - 0.4 * z)

    def sample(self, rng: Rng) -> pd.DataFrame:
        n = self.n
        x, z = recruit(rng, n), np.minimum(rng.permutation(n) % 3, 1)
        m = np.maximum(rng.normal(_marker_mean(x, 1), _SPREADS[1]), self._LIMIT)
        onset = rng.exponential(-1 / np.log1p(-self.risk(x, z, m)))
        end = np.minimum(rng.exponential(15, n), rng.uniform(0.9, 1.5, n))
        chance = np.where((z == 0) | (onset <= end), 1, np.where(x.age > 64, 0.2, 0.1))
        sampled = rng.random(n) < chance
        return x.assign(
            Z=z,
            M=np.where(sampled & (z == 1), m, np.nan),
            weight=sampled / chance,
            years=np.minimum(onset, end),
            status=onset <= end,
        )

    def estimate(self, fit: pce.Fit) -> StratumEffects:
        scale = dict(effect="vaccine_efficacy")
        curve = fit.curve(self._TITRES, **scale, **_OURS)
        return _average(fit, **scale) | _named([str(m) for m in self._TITRES], curve)

    def truths(self) -> dict[str, float]:
        x, law = _census(), stats.norm(_marker_mean(_census(), 1), _SPREADS[1])
        drawn = np.maximum(law.rvs(random_state=1), self._LIMIT)
        groups = {"average": (drawn, 1)}
        groups |= {str(m): (m, law.pdf(m)) for m in self._TITRES}
        return {
            name: 1
            - np.sum(mass * self.risk(x, 1, m)) / np.sum(mass * self.risk(x, 0, m))
            for name, (m, mass) in groups.items()
        }


@dataclass(frozen=True)
class Response:
    """A tumour responds or not, and the outcome is death. The two arms' responses
    are independent given X."""

    n: int = 800
    outcome: ClassVar[Any] = "Y"
    options: ClassVar[dict[str, Any]] = {}
    odds_ratio: ClassVar[float] = 1
    strata: ClassVar[list[tuple[int, int]]] = [(1, 0), (1, 1), (0, 0), (0, 1)]

    def chance(self, x: pd.DataFrame, z: Any) -> Any:
        return expit(1.5 * _marker_mean(x, z) - 0.9)

    def mean(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return expit(_harm(x, z, 2 * m))

    def observe(self, rng: Rng, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return rng.random(self.n) < self.mean(x, z, m)

    def sample(self, rng: Rng) -> pd.DataFrame:
        x, z = recruit(rng, self.n), rng.permutation(self.n) % 2
        m = 1 * (rng.random(self.n) < self.chance(x, z))
        return x.assign(Z=z, M=m, Y=self.observe(rng, x, z, m))

    def estimate(self, fit: pce.Fit) -> StratumEffects:
        result = fit.estimate(self.strata, odds_ratio=self.odds_ratio)
        return _named([str(each) for each in self.strata], result)

    def truths(self) -> dict[str, float]:
        x = _census()
        p1, p0 = self.chance(x, 1), self.chance(x, 0)
        both = p1 * p0 if self.odds_ratio == 1 else p0
        mass = {(1, 1): both, (1, 0): p1 - both, (0, 1): p0 - both}
        mass[0, 0] = 1 - p1 - p0 + both
        return {
            str((m1, m0)): np.average(
                self.mean(x, 1, m1) - self.mean(x, 0, m0), weights=mass[m1, m0]
            )
            for m1, m0 in self.strata
        }


@dataclass(frozen=True)
class Adherence(Response):
    """Two thirds take the treatment offered, and a tenth of controls find it. The
    offer does nothing else, so the complier effect is that of stratum (1, 0)."""

    odds_ratio = np.inf
    strata = [(1, 0), (1, 1), (0, 0)]

    def chance(self, x: pd.DataFrame, z: Any) -> Any:
        return expit(-2.2 + 0.3 * x.frailty + z * (3 - 0.7 * np.tanh(x.frailty)))

    def mean(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return _harm(x, m, m)

    def observe(self, rng: Rng, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return self.mean(x, z, m) + 0.8 * rng.standard_t(8, self.n)

    def estimate(self, fit: pce.Fit) -> StratumEffects:
        return super().estimate(fit) | {"compliers": fit.complier_effect().tidy()}

    def truths(self) -> dict[str, float]:
        truths = super().truths()
        return truths | {"compliers": truths["(1, 0)"]}


@dataclass(frozen=True)
class Death(Response):
    """A third of controls die. A seventh of the survivors give no quality of life."""

    options = dict(missing="weight")
    odds_ratio = np.inf
    strata = [(1, 1)]

    def chance(self, x: pd.DataFrame, z: Any) -> Any:
        return expit(0.8 - x.frailty + z * 0.5 * np.exp(x.modifier))

    def mean(self, x: pd.DataFrame, z: Any, m: Any) -> Any:
        return 60 - 12 * _harm(x, z, 0)

    def observe(self, rng: Rng, x: pd.DataFrame, z: Any, m: Any) -> Any:
        quality = self.mean(x, z, m) + rng.normal(0, 12, self.n)
        return quality.where((m == 1) & ~_drops_out(rng, x, z, -1.9))
