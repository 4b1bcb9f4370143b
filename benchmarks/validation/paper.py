"""The paper's section 6."""

from validation.common import Row, Runner

import pylocpce as pce

FIGURE = "docs/figures/errors.png"


def table1(runner: Runner) -> list[Row]:
    table = pce.simulation.table1(
        rounds=runner.rounds, n_jobs=runner.n_jobs, checkpoint=runner.folder
    )
    print(f"Fewest rounds with an estimate: {table['rounds'].min()}")
    with_t = table.groupby("scenario")["coverage_t"].mean().map("{:.2f}".format)
    return [
        {"stratum": f"({m1:g}, {m0:g})"}
        | {r.scenario: f"{r.coverage:.2f} ({r.printed:.2f})" for r in rows.itertuples()}
        for (m1, m0), rows in table.groupby(["m1", "m0"], sort=False)
    ] + [{"stratum": "mean, t intervals"} | dict(with_t[table["scenario"].unique()])]


def errors(runner: Runner) -> list[Row]:
    table = pce.simulation.error_study(
        rounds=runner.rounds,
        learners=["linear"],
        n_jobs=runner.n_jobs,
        checkpoint=runner.folder,
    )
    pce.simulation.plot_errors(table).savefig(FIGURE, dpi=90)
    return [
        {"learner": learner, "n": n}
        | {
            name: f"{errors.abs().median():.2f}"
            for name, errors in rows.groupby("scenario", sort=False)["error"]
        }
        for (learner, n), rows in table.groupby(["learner", "n"])
    ]


STUDIES = {"table1": (table1, 300), "errors": (errors, 100)}
