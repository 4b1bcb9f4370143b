"""The simulations behind docs/validation.md. Each prints its table in Markdown.

    .venv/bin/python benchmarks/validate.py STUDY [--rounds R] [--n-jobs J]

Finished rounds are kept in .checkpoints/, so a study can be stopped and resumed.
Delete that folder after changing the estimator.
"""

import argparse
from pathlib import Path

from validation import intervals, models, paper, surrogates
from validation.common import Runner

STUDIES = {
    "table1": (paper.table1, 300),
    "errors": (paper.errors, 40),
    "bandwidth": (intervals.bandwidth, 1000),
    "bends": (intervals.bends, 300),
    "bands": (intervals.bands, 1000),
    "designs": (intervals.designs, 500),
    "learners": (intervals.learners, 150),
    "surrogacy": (surrogates.surrogacy, 1000),
    "projection": (surrogates.projection, 400),
    "models": (models.models, 200),
    "flexible": (models.flexible, 100),
    "checks": (models.checks, 500),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--rounds", type=int)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--checkpoints", type=Path, default=Path(".checkpoints"))
    arguments = parser.parse_args()
    study, rounds = STUDIES[arguments.study]
    folder = arguments.checkpoints / arguments.study
    rows = study(Runner(arguments.rounds or rounds, arguments.n_jobs, folder))
    print(f"| {' | '.join(rows[0])} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        cells = (f"{v:.3f}" if isinstance(v, float) else str(v) for v in row.values())
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
