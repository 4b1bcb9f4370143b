"""The simulations behind docs/validation.md. Each prints its table in Markdown.

    .venv/bin/python benchmarks/validate.py STUDY [--rounds R] [--n-jobs J]

Finished rounds are kept in .checkpoints/, so a study can be stopped and resumed.
Delete that folder after changing the estimator.
"""

import argparse
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import validation
from validation.common import Row, Runner, Study


def find_studies() -> dict[str, tuple[Study, int]]:
    """Each module of `validation` lists its studies, with their rounds, in STUDIES."""
    studies = {}
    for module in iter_modules(validation.__path__):
        studies.update(
            getattr(import_module(f"validation.{module.name}"), "STUDIES", {})
        )
    return studies


def as_markdown(rows: list[Row]) -> str:
    cells = [
        [f"{v:.3f}" if isinstance(v, float) else str(v) for v in row.values()]
        for row in rows
    ]
    if not cells or not all(cells) or any(set(row[1:]) == {"nan"} for row in cells):
        raise SystemExit("The study gave no results.")
    lines = [list(rows[0]), ["---"] * len(rows[0]), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    studies = find_studies()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--rounds", type=int)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--checkpoints", type=Path, default=Path(".checkpoints"))
    arguments = parser.parse_args()
    study, rounds = studies[arguments.study]
    folder = arguments.checkpoints / arguments.study
    rows = study(Runner(arguments.rounds or rounds, arguments.n_jobs, folder))
    print(as_markdown(rows))


if __name__ == "__main__":
    main()
