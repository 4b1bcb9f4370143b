"""Held-out risk and time of the Python ensemble beside SuperLearner.

Usage: python benchmarks/learner_risk.py [--rounds 5] [--large]

Prints the tables of docs/validation/learner-risk.md. Risk is the mean squared error
(the Brier score for the propensity). Times are CPU seconds; set
OPENBLAS_NUM_THREADS=1.
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pylocpce.datasets import ACTG175_ROLES, actg175
from pylocpce.datasets.generators import SCENARIOS, Scenario
from pylocpce.errors import collect_warnings
from pylocpce.learners.base import Learner, Model, Task
from pylocpce.learners.ensemble import PythonEnsemble
from pylocpce.learners.superlearner import SuperLearner

TRAINING_ROWS, TEST_ROWS = 700, 20_000
LEARNERS = (SuperLearner(), PythonEnsemble())
Split = tuple[pd.DataFrame, pd.DataFrame]


def make_task(
    role: str, roles: dict[str, Any], rows: pd.DataFrame, training: pd.DataFrame
) -> Task:
    """The regression for a role, standardized as the training rows are."""
    order = [roles["treatment"], roles["intermediate"], roles["outcome"]]
    count = ["propensity", "intermediate", "outcome"].index(role) + 1
    names = [*roles["covariates"], *order[:count]]
    table = rows[names].astype(float)
    for name in names:
        if training[name].nunique() > 2:
            table[name] = (table[name] - training[name].mean()) / training[name].std()
    values, n = table.to_numpy(copy=True), len(table)
    return Task(
        role=role,
        features=values[:, :-1].copy(),
        names=tuple(names[:-1]),
        target=values[:, -1].copy(),
        binary=role == "propensity",
        weights=np.ones(n),
        groups=np.arange(n),
        seed=0,
    )


def timed_fit(learner: Learner, task: Task) -> tuple[Model, float]:
    start = time.process_time()
    with collect_warnings():
        model = learner.fit(task)
    return model, time.process_time() - start


def risk(model: Model, task: Task) -> float:
    return float(np.mean((model.predict(task.features) - task.target) ** 2))


def designs(rounds: int) -> Iterator[tuple[str, dict[str, Any], list[Split]]]:
    for name in SCENARIOS:
        design = Scenario(name)
        first_seed = 1000 * int(name)
        test = design.sample(TEST_ROWS, seed=first_seed)
        samples = [
            design.sample(TRAINING_ROWS, seed=first_seed + 1 + index)
            for index in range(rounds)
        ]
        yield name, design.roles, [(sample, test) for sample in samples]
    trial = actg175()
    fold = np.random.default_rng(0).permutation(len(trial)) % 10
    splits = [(trial[fold != held], trial[fold == held]) for held in range(10)]
    yield "ACTG 175", dict(ACTG175_ROLES), splits


def compare(role: str, roles: dict[str, Any], splits: list[Split]) -> str:
    results = np.empty((len(splits), len(LEARNERS), 3))
    for index, (training, test) in enumerate(splits):
        seen = make_task(role, roles, training, training)
        unseen = make_task(role, roles, test, training)
        for column, learner in enumerate(LEARNERS):
            model, seconds = timed_fit(learner, seen)
            results[index, column] = risk(model, unseen), risk(model, seen), seconds
    (r_risk, r_seen, r_time), (risk_here, seen_here, time_here) = results.mean(axis=0)
    return (
        f"{r_risk:.4f} | {risk_here:.4f} | {risk_here / r_risk:.2f} | "
        f"{r_seen / r_risk:.2f} | {seen_here / risk_here:.2f} | "
        f"{r_time:.2f} | {time_here:.2f}"
    )


def table_cost(learner: Learner, roles: dict[str, Any], data: pd.DataFrame) -> str:
    """The two fits, and 160 values of M in each arm in eight calls."""
    _, fitting = timed_fit(learner, make_task("propensity", roles, data, data))
    task = make_task("outcome", roles, data, data)
    model, seconds = timed_fit(learner, task)
    fitting += seconds
    start = time.process_time()
    for arm in (0.0, 1.0):
        features = task.features[:, :-1].copy()
        features[:, -1] = arm
        for values in np.linspace(-4, 4, 160).reshape(20, 8).T:
            model.predict_along(features, values)
    table = time.process_time() - start
    return f"{fitting:.2f} | {table:.2f} | {table / fitting:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="samples a scenario")
    parser.add_argument("--large", action="store_true", help="also time n = 100,000")
    options = parser.parse_args()
    trial, roles = actg175(), dict(ACTG175_ROLES)
    for learner in LEARNERS:  # load the libraries before timing
        timed_fit(learner, make_task("outcome", roles, trial, trial))

    print(
        "| data | target | risk, R | risk, Python | ratio | seen/unseen, R "
        "| seen/unseen, Python | seconds, R | seconds, Python |\n" + "|---" * 9 + "|"
    )
    for name, columns, splits in designs(options.rounds):
        extra = ["intermediate"] if name in ("121", "122") else []
        for role in ["propensity", "outcome", *extra]:
            print(f"| {name} | {role} | {compare(role, columns, splits)} |", flush=True)

    print("\n| learner, data | two fits | table | ratio |\n|---|---|---|---|")
    print(f"| SuperLearner, ACTG 175 | {table_cost(LEARNERS[0], roles, trial)} |")
    if options.large:
        design = Scenario("222")
        cost = table_cost(LEARNERS[1], design.roles, design.sample(100_000))
        print(f"| Python ensemble, scenario 222, n = 100,000 | {cost} |")


if __name__ == "__main__":
    main()
