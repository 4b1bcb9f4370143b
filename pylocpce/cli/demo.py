"""`pylocpce demo`: the paper's analysis of ACTG 175."""

from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from pylocpce.api import fitting as api
from pylocpce.api.front import Fit
from pylocpce.cli import options as shared
from pylocpce.cli.output import say, staged
from pylocpce.datasets import ACTG175_ROLES, actg175
from pylocpce.errors import collect_warnings
from pylocpce.estimation.bandwidth import sd
from pylocpce.presentation.tables import as_csv, as_text
from pylocpce.presentation.wording import wrapped

_OUTPUTS = ("estimates.csv", "surfaces.png", "intervals.png", "report.html")
_RHOS, _WIDTHS = (0.5, 0.0, -0.5), (0.25, 0.5)
_AXIS, _FIXED_M0 = np.linspace(190, 520, 34), 340
_SHOWN = [(190, 190), (340, 340), (520, 520), (190, 340), (520, 340)]
_NOTE = (
    "These are the paper's estimates, of the surface smoothed at h. The column bias "
    "estimates their distance from the true surface; where it is large beside the "
    "interval, prefer the debiased estimates of the report, which gives this verdict:"
)


@click.command()
@click.option("--out", type=shared.FOLDER, default="demo-output")
@click.option("--learner", type=click.Choice(shared.LEARNERS), default="auto")
@shared.errors
@shared.running
def demo(out: Path, overwrite: bool, **options: Any) -> None:
    """Run the paper's ACTG 175 analysis: is CD4 at week 20 a surrogate for week 96?

    The paper's intervals come from --se bootstrap, which takes a few minutes.
    """
    from pylocpce.report.content import ReportContent

    with staged(out, _OUTPUTS, overwrite) as scratch:
        say("Fitting ACTG 175...")
        fitting = shared.take(options, "learner seed n_jobs")
        fit = api.fit(actg175(), **ACTG175_ROLES, **fitting)
        say("Estimating and drawing...")
        # The paper's bandwidths are known to be biased: the note below says so once.
        with collect_warnings() as notes:
            widths = [sd(width) for width in _WIDTHS]
            sweep = fit.sensitivity(_SHOWN, rho=_RHOS, bandwidth=widths, **options)
            _draw(fit, options, scratch)
        for note in notes:
            if "localization bias" not in note:
                say(f"Warning: {note}")
        (scratch / "estimates.csv").write_bytes(as_csv(sweep.tidy()))
        review = ReportContent.of(
            fit, strata=_SHOWN, m1=_AXIS, m0=_AXIS, debias=True, **options
        )
        review.write_report(scratch / "report.html")
    click.echo(f"{fit!r}\n\n{as_text(fit.learner_weights())}\n")
    click.echo(_table(sweep.tidy(), options["level"]))
    click.echo(wrapped([_NOTE, *review.verdict()]))


def _table(sweep: pd.DataFrame, level: float) -> str:
    blocks = []
    for (h, rows), width in zip(sweep.groupby("bandwidth"), _WIDTHS):
        table = pd.DataFrame(_SHOWN, columns=["m1", "m0"])
        for rho, each in rows.groupby("rho"):
            table[f"rho = {rho:g}"] = [
                f"{r.estimate:4.0f} ({r.conf_low:4.0f}, {r.conf_high:4.0f})"
                for r in each.itertuples()
            ]
        table["bias"] = (
            rows["bias"].to_numpy().reshape(-1, len(table))[0].round().astype(int)
        )
        table = table.rename(columns={"bias": f"bias at {_RHOS[0]}"})
        title = f"Effect on cd496 ({level:.0%} interval), h = {width} sd = {h:.0f}"
        blocks.append(f"{title}\n{as_text(table)}\n")
    return "\n".join(blocks)


def _draw(fit: Fit, errors: dict[str, Any], folder: Path) -> None:
    from matplotlib.figure import Figure

    surfaces = Figure(figsize=(14, 8), layout="constrained")
    intervals = Figure(figsize=(13, 12), layout="constrained")
    maps, slices = surfaces.subplots(2, 3), intervals.subplots(4, 3, sharey="row")
    lines = [[(m, m) for m in _AXIS], [(m, _FIXED_M0) for m in _AXIS]]
    for (row, width), (column, rho) in product(enumerate(_WIDTHS), enumerate(_RHOS)):
        setting: dict[str, Any] = dict(rho=rho, bandwidth=sd(width))
        title = f"rho = {rho:g}, h = {width} sd"
        ax = fit.surface(_AXIS, _AXIS, se=None, **setting).plot(ax=maps[row, column])
        ax.set_title(title, pad=18)
        for line, ax in zip(lines, slices[2 * row :, column]):
            fit.estimate(line, **setting, **errors).plot(ax=ax).set_title(title, pad=18)
    surfaces.savefig(folder / "surfaces.png", dpi=130)
    intervals.savefig(folder / "intervals.png", dpi=130)
