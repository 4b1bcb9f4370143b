"""Several markers at once, a time as the marker, and whether two shares differ."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import ndtr

import pylocpce as pce
from validation.common import Row, Runner, covers

_N, _DIRECT, _CORRELATION, _SHIFT = 800, 0.3, 0.5, 0.7
_SLOPES = {"unequal": (0.8, 0.3), "equal": (0.5, 0.5)}


def _markers(
    kind: str, seed: int, arms: int = 2, clusters: int = 0, n: int = _N
) -> pd.DataFrame:
    """A and B are correlated. The treatment moves U too, which does nothing."""
    rng, n = np.random.default_rng([seed, 28]), n * (arms - 1)
    site = np.arange(n) % (clusters or n)
    z = rng.integers(0, arms, n)[site]
    x, e1, e2, e3, rest, of_site = rng.standard_normal((6, n))
    e2 = _CORRELATION * e1 + np.sqrt(1 - _CORRELATION**2) * e2
    a, b, u = (x / 2 + _SHIFT * (z > 0) + e for e in (e1, e2, e3))
    through = 1.5 * np.exp(a / 2) if kind == "curved" else np.dot(_SLOPES[kind], [a, b])
    y = x + through + _DIRECT * (z > 0) + rest + bool(clusters) * of_site[site] / 3
    group = rng.integers(0, 2, n)
    return pd.DataFrame(dict(X=x, Z=z, A=a, B=b, U=u, Y=y, G=group, site=site))


def _truth(kind: str) -> dict[tuple[str, str], float]:
    """A marker alone is credited with what it predicts of the other."""
    if kind == "curved":
        indirect = 1.5 * np.exp(1.25 / 8) * np.expm1(_SHIFT / 2)
        parts, together = dict(A=indirect, U=0.0), indirect
        added = parts
    else:
        first, second = _SHIFT * np.array(_SLOPES[kind])
        parts = dict(A=first + _CORRELATION * second, B=second + _CORRELATION * first)
        together = first + second
        added = dict(A=together - parts["B"], B=together - parts["A"], U=0.0)
        parts["U"] = 0.0
    found = {(m, q): v for m, v in parts.items() for q in ("carried", "explained")}
    found |= {(m, "added_to_others"): v for m, v in added.items()}
    found["all", "explained"] = together
    return {key: part / (together + _DIRECT) for key, part in found.items()}


def _coverage_round(kind: str, learner: str, change: str, seed: int) -> Row:
    data, truth = _markers(kind, seed, clusters=80 * (change == "clusters")), _truth(
        kind
    )
    options = dict(learner=learner, seed=seed, progress=False, randomized=True)
    if change == "clusters":
        options["cluster"] = "site"
    if change == "dropout":  # by A, which an analysis of U alone would not allow for
        lost = np.random.default_rng([seed, 29]).logistic(size=_N) < data["A"] - 2
        data["Y"], options["missing"] = data["Y"].mask(lost), "weight"
    markers = ["A", "U"] if kind == "curved" else ["A", "B", "U"]
    table = pce.compare(data, "Z", markers, "Y", ["X"], **options).tidy()
    table = table.set_index(["marker", "quantity"]).reindex(list(truth))
    found = covers(table, list(truth.values()))
    return {f"{marker} {quantity}": ok for (marker, quantity), ok in found.items()}


def _coverage(runner: Runner, designs: dict[str, tuple[str, str, str]]) -> list[Row]:
    rows = []
    for name, design in designs.items():
        found = runner.repeat(name, partial(_coverage_round, *design)).mean()
        by_quantity = {
            heading: found.filter(regex=pattern).min()
            for heading, pattern in (
                ("carried", "carried"),
                ("explained", "^[AB] explained"),
                ("explained by the useless one", "U explained"),
                ("together", "all"),
                ("added", "added"),
            )
        }
        rows.append({"design": name, **by_quantity})
    return rows


def marker_sets(runner: Runner) -> list[Row]:
    return _coverage(
        runner,
        {
            "correlated markers": ("unequal", "linear", ""),
            "a curved outcome": ("curved", "linear", ""),
            "dropout by one marker": ("unequal", "linear", "dropout"),
            "80 randomized clusters": ("unequal", "linear", "clusters"),
        },
    )


def marker_sets_by_default(runner: Runner) -> list[Row]:
    return _coverage(runner, {"a curved outcome": ("curved", "superlearner", "")})


def _size_round(between: str, learner: str, seed: int) -> Row:
    data = _markers("equal", seed, arms=2 + (between == "arms"))
    result = pce.compare(
        data,
        "Z",
        ["A", "B"] if between == "markers" else ["A"],
        "Y",
        ["X"],
        by="G" if between == "subgroups" else None,
        control=0,
        learner=learner,
        seed=seed,
        progress=False,
    )
    found = result.differences()
    missed = (found["conf_low"] > 0) | (found["conf_high"] < 0)
    return {"rejects": found["p_any"][0] <= 0.05, "all cover": not missed.any()}


def differences(runner: Runner) -> list[Row]:
    return [
        {
            "equal": between,
            **runner.repeat(between, partial(_size_round, between, "linear")).mean(),
        }
        for between in ("markers", "arms", "subgroups")
    ]


def differences_by_default(runner: Runner) -> list[Row]:
    one_round = partial(_size_round, "markers", "superlearner")
    return [{"equal": "markers", **runner.repeat("markers", one_round).mean()}]


# Illness and death: the rates of progression, of death before it and of death after.
_RATES, _HORIZON, _FRAIL = np.array([0.6, 0.08, 0.7]), 3.0, 1.6
_ACTS_ON = {"progression alone": [0.4, 1, 1], "death alone": [1, 0.5, 0.5]}


def illness_and_death(acts_on: str, n: int, seed: int) -> pd.DataFrame:
    """Frail patients have higher rates, and are censored sooner too."""
    rng = np.random.default_rng([seed, 30])
    z, frail = rng.integers(0, 2, (2, n))
    rates = (
        _RATES * np.where(z[:, None], _ACTS_ON[acts_on], 1) * _FRAIL ** frail[:, None]
    )
    progression, early_death, after = rng.exponential(1 / rates).T
    death = np.where(progression < early_death, progression + after, early_death)
    lost, first = rng.exponential(12 / (1 + frail)), np.minimum(progression, death)
    return pd.DataFrame(
        dict(
            Z=z,
            frail=frail,
            pfs=np.minimum(first, lost),
            pfs_event=first < lost,
            os=np.minimum(death, lost),
            dead=death < lost,
        )
    )


def _landmark_truth(acts_on: str, landmark: float) -> list[float]:
    def moves(rates: np.ndarray, span: float) -> np.ndarray:
        a, b, c = rates
        return expm(span * np.array([[-a - b, a, b], [0, -c, c], [0, 0, 0]]))

    risks = np.zeros(4)  # control, treated, and treated after the controls' landmark
    for frailty in (1, _FRAIL):
        control, treated = _RATES * frailty, _RATES * frailty * _ACTS_ON[acts_on]
        at0, at1 = (moves(rates, landmark)[0] for rates in (control, treated))
        later = moves(treated, _HORIZON - landmark)[:, 2]
        if_alive = at1[:2] @ later[:2] / at1[:2].sum()
        survival_alone = at0[2] + at0[:2].sum() * if_alive
        risks += (
            moves(control, _HORIZON)[0, 2],
            at1 @ later,
            at0 @ later,
            survival_alone,
        )
    both, alone = (risks[1] - risks[2:]) / (risks[1] - risks[0])
    return [both, alone, both - alone]


def _landmark_round(acts_on: str, landmark: float, learner: str, seed: int) -> Row:
    table = pce.compare(
        illness_and_death(acts_on, 1500, seed),
        "Z",
        [pce.Survival("pfs", "pfs_event", landmark)],
        pce.Survival("os", "dead", _HORIZON),
        ["frail"],
        learner=learner,
        seed=seed,
        progress=False,
    ).tidy()
    table = table[table["marker"] == "pfs"].set_index("quantity")
    table = table.loc[["explained", "explained_by_survival", "added_by_marker"]]
    return dict(covers(table, _landmark_truth(acts_on, landmark)))


def _landmarks(learner: str, times: tuple[float, ...], runner: Runner) -> list[Row]:
    return [
        {
            "the treatment acts on": acts_on,
            "landmark": f"{landmark:g}",
            "true explained": _landmark_truth(acts_on, landmark)[0],
            "true added": _landmark_truth(acts_on, landmark)[2],
            **runner.repeat(
                f"{acts_on} {landmark}",
                partial(_landmark_round, acts_on, landmark, learner),
            ).mean(),
        }
        for acts_on in _ACTS_ON
        for landmark in times
    ]


def _two_shares_round(kind: str, seed: int) -> Row:
    """The two shares are equal, as the effects add."""
    data = _markers("curved" if kind == "curved" else "unequal", seed)
    if kind == "yes or no":
        data["A"] = 1 * (data["A"] > 0.3)
        noise = np.random.default_rng([seed, 31]).standard_normal(_N)
        data["Y"] = data["X"] + 1.5 * data["A"] + _DIRECT * data["Z"] + noise
        moved = 1.5 * (ndtr((_SHIFT - 0.3) / 1.25**0.5) - ndtr(-0.3 / 1.25**0.5))
        truth, options = moved / (moved + _DIRECT), dict(odds_ratio=2)
    else:
        truth = _truth("curved" if kind == "curved" else "unequal")["A", "explained"]
        options = dict(rho=0)
    analysis = pce.analyze(
        data, "Z", "A", "Y", ["X"], learner="linear", progress=False, **options
    )
    share = analysis.explained
    return {
        "explained covers": share.conf_low <= truth <= share.conf_high,
        "said to differ": "more than chance" in " ".join(analysis.summary().split()),
        "arm said to be predicted": any(
            each.code == "covariates-predict-arm" for each in analysis.warnings
        ),
    }


def two_shares(runner: Runner) -> list[Row]:
    return [
        {"design": kind, **runner.repeat(kind, partial(_two_shares_round, kind)).mean()}
        for kind in ("linear", "curved", "yes or no")
    ]


def _cost(n: int, learner: str, call: str) -> tuple[float, float]:
    """Processor seconds, and megabytes at the peak."""
    data, options = _markers("unequal", 0, n=n), dict(learner=learner, progress=False)
    tracemalloc.start()
    started = time.process_time()
    if call == "compare":
        pce.compare(data, "Z", ["A", "B", "U"], "Y", ["X"], **options)
    else:
        pce.analyze(data, "Z", "A", "Y", ["X"], **options)
    seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def cost(runner: Runner) -> list[Row]:
    _cost(_N, "superlearner", "compare")  # R is started, and all is imported
    return [
        dict(zip(("patients", "learner", "call", "seconds", "MB"), (*x, *_cost(*x))))
        for x in (
            (2000, "superlearner", "analyze"),
            (2000, "superlearner", "compare"),
            (10_000, "linear", "analyze"),
            (10_000, "linear", "compare"),
            (100_000, "linear", "compare"),
        )
    ]


STUDIES = {
    "compare-cost": (cost, 1),
    "marker-sets": (marker_sets, 500),
    "marker-sets-default": (marker_sets_by_default, 200),
    "differences": (differences, 500),
    "differences-default": (differences_by_default, 200),
    "landmarks": (partial(_landmarks, "linear", (0.5, 1, 2)), 500),
    "landmarks-default": (partial(_landmarks, "superlearner", (1,)), 200),
    "two-shares": (two_shares, 500),
}
