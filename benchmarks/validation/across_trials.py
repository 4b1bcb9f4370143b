"""Coverage and size of the model across trials, and the time that it takes."""

import time
import timeit
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pylocpce as pce
from validation.common import Row, Runner


def _holds(interval, truth: float) -> bool:
    return interval.conf_low <= truth <= interval.conf_high


@dataclass(frozen=True)
class Published:
    """True effects have the means 0.5 and 0.3, and both the spread `sd`."""

    trials: int
    correlation: float
    sd: float = 0.3
    shape: str = "normal"
    stated: float = 0.6  # the errors' correlation in the table; it is truly 0.6

    def sample(self, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
        """One trial more than `trials`, and the true effects on the outcome."""
        count, r = self.trials + 1, self.correlation
        u, v, e, f = rng.standard_normal((4, count))
        if self.shape == "heavy":
            u, v = np.array([u, v]) / np.sqrt(rng.chisquare(3, count))
        line = u + 0.4 * (u**2 - 1) * (self.shape == "curved")
        true = 0.3 + self.sd * (r * line + np.sqrt(1 - r**2) * v)
        se = 2 / np.sqrt(rng.uniform(100, 600, count))
        table = dict(
            marker=0.5 + self.sd * u + se * e,
            marker_se=se,
            outcome=true + 1.25 * se * (0.6 * e + 0.8 * f),
            outcome_se=1.25 * se,
            correlation=self.stated,
        )
        return pd.DataFrame(table), true


def published_round(design: Published, seed: int) -> Row:
    table, true = design.sample(np.random.default_rng(seed))
    seen, new = table[:-1], table.iloc[-1]
    result = pce.across_effects(seen)
    plain = np.arctanh(seen["marker"].corr(seen["outcome"]))
    defined = design.sd > 0 and design.shape != "curved"
    return {
        "prediction": _holds(result.predict(new.marker, new.marker_se), true[-1]),
        "correlation": _holds(result.correlation, design.correlation)
        if defined
        else np.nan,
        "slope": _holds(result.slope, design.correlation) if defined else np.nan,
        "lower limit over 0": result.correlation.conf_low > 0,
        "the plain correlation's": plain * np.sqrt(len(seen) - 3) > 1.96,
        "high": result.conclusion == "high",
    }


PUBLISHED = {
    **{f"{k}, do not differ": Published(k, 0, sd=0) for k in (5, 15, 30)},
    **{f"{k}, correlation 0": Published(k, 0) for k in (5, 15, 30)},
    **{
        f"{k}, correlation {r}": Published(k, r)
        for k, r in [(5, 0.9), (15, 0.95), (30, 0.7)]
    },
    "15, heavy tails, 0": Published(15, 0, shape="heavy"),
    "15, curved, 0.9": Published(15, 0.9, shape="curved"),
    "30, do not differ, errors stated as uncorrelated": Published(30, 0, 0, stated=0),
}


@dataclass(frozen=True)
class Patients:
    """Y rises by 0.6 with M among patients, and by 0.3 with an effect on M."""

    trials: int
    per_arm: int
    arms: int = 2
    sd: float = 0.4  # of the effects on M; those on Y have half of it off the line
    alike: float = 0.0  # the correlation of the true effects within a trial
    binary: bool = False

    def effects(self, rng: np.random.Generator, arms: int) -> np.ndarray:
        shared, own = rng.standard_normal((2, 1)), rng.standard_normal((2, arms))
        u, v = self.sd * (np.sqrt(self.alike) * shared + np.sqrt(1 - self.alike) * own)
        return np.array([0.5 + u, 0.3 * (0.5 + u) + v / 2])

    def trial(self, rng: np.random.Generator, name: int) -> pd.DataFrame:
        z = np.arange(self.arms).repeat(self.per_arm)
        on_m, on_y = np.pad(self.effects(rng, self.arms - 1), [(0, 0), (1, 0)])[:, z]
        x, e, f = rng.standard_normal((3, len(z)))
        y = 0.5 * x + on_y + 0.6 * e + 0.8 * f
        if self.binary:
            y = 1 * (rng.random(len(z)) < expit(2 * y - 2))
        return pd.DataFrame(dict(trial=name, X=x, Z=z, M=0.5 * x + on_m + e, Y=y))


def patients_round(design: Patients, seed: int) -> Row:
    rng = np.random.default_rng(seed)
    result = pce.across_trials(
        pd.concat([design.trial(rng, k) for k in range(design.trials)]),
        *"ZMY",
        ["X"],
        trial="trial",
        control=0,
        effect="risk_ratio" if design.binary else "difference",
        learner="linear",
        progress=False,
    )
    on_m, on_y = design.effects(rng, 1)[:, 0]
    row = dict.fromkeys(["prediction", "slope within", "prognostic share"], np.nan)
    if not design.binary:
        row["prediction"] = _holds(result.predict(on_m), on_y)
        row["slope within"] = _holds(result.slope_within, 0.6)
    if design.sd:
        row["prognostic share"] = _holds(result.prognostic_share, 0.5)
    return {**row, "lower limit over 0": result.correlation.conf_low > 0}


PATIENTS = {
    "10 trials of 150 an arm": Patients(10, 150),
    "4 four-arm trials of 100 an arm that do not differ": Patients(4, 100, 4, sd=0),
    "4 four-arm trials, alike within a trial": Patients(4, 100, 4, alike=0.5),
    "10 trials of 50 an arm that do not differ, risk ratio": Patients(
        10, 50, sd=0, binary=True
    ),
}


def _study(designs: dict, one_round, runner: Runner) -> list[Row]:
    return [
        {"trials": name, **runner.repeat(name, partial(one_round, design)).mean()}
        for name, design in designs.items()
    ]


def timing(runner: Runner) -> list[Row]:
    """The model with its sentences, and then leaving out each trial: the best times."""
    rows = []
    for count in (25, 100, 400):
        table = Published(count - 1, 0.7).sample(np.random.default_rng(0))[0]
        calls = {
            "model, s": lambda: pce.across_effects(table).summary(),
            "with leave_one_out, s": lambda: pce.across_effects(table).leave_one_out(),
        }
        times = {
            name: min(
                timeit.repeat(
                    call, timer=time.process_time, number=1, repeat=runner.rounds
                )
            )
            for name, call in calls.items()
        }
        rows.append({"trials": count, **times})
    return rows


STUDIES = {
    "across-effects": (partial(_study, PUBLISHED, published_round), 500),
    "across-trials": (partial(_study, PATIENTS, patients_round), 200),
    "across-timing": (timing, 2),
}
