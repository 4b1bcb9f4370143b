"""Small regressions for the learners' tests."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.special import expit

import pylocpce
from pylocpce.learners.base import Task


def task_of(features, target, **changes):
    features = np.asarray(features, dtype=float)
    rows, columns = features.shape
    fields = dict(
        role="outcome",
        features=features,
        names=tuple(f"x{column}" for column in range(columns)),
        target=np.asarray(target, dtype=float),
        binary=set(np.unique(target)) <= {0, 1},
        weights=np.ones(rows),
        groups=np.arange(rows),
        seed=7,
    )
    return Task(**{**fields, **changes})


def curve(features):
    x, z, m = features.T
    return x / 2 + z * np.abs(m) + (m > 0.5)


def curved_task(n=200, binary=False, draw=0, **changes):
    """Features (x, z, m), with a bend and a step in m."""
    rng = np.random.default_rng(draw)
    features = rng.standard_normal((n, 3))
    features[:, 1] = rng.integers(0, 2, n)
    if binary:
        target = rng.random(n) < expit(2 * curve(features) - 1)
    else:
        target = curve(features) + 0.3 * rng.standard_normal(n)
    return task_of(features, target, **changes)


def two_populations(n=300, binary=False):
    """A task whose weights, which are fractional, favour the rows of slope +1."""
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, n)
    favoured = np.arange(n) % 2 == 0
    mean = np.where(favoured, x, -x)
    target = rng.random(n) < expit(3 * mean) if binary else mean + rng.normal(0, 0.1, n)
    return task_of(x[:, None], target, weights=np.where(favoured, 1.96, 0.04))


def awkward_tasks():
    """Designs that break wrappers, each with a target of slope one in column zero."""
    rng = np.random.default_rng(2)
    x, other = rng.standard_normal((2, 120))
    extra = {
        "one covariate": [],
        "constant": [np.ones(120)],
        "collinear": [other, 2 * x - other],
        "rare category": [np.arange(120) == 5],
    }
    target = x + 0.1 * rng.standard_normal(120)
    return {
        name: task_of(np.column_stack([x, *columns]), target)
        for name, columns in extra.items()
    }


def run_python(code, **options):
    """Run code in a fresh interpreter that imports this copy of the package."""
    paths = [str(Path(pylocpce.__file__).parents[1]), str(Path(__file__).parent)]
    command = [sys.executable, "-c", f"import sys; sys.path[:0] = {paths!r}\n{code}"]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, **options
    )
