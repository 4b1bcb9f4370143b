"""`Fit.report`: its arguments."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pylocpce._files import PathLike
from pylocpce._types import EffectName, ErrorMethod, KernelName, Pairs, Values
from pylocpce.analyses.fit_state import FitState
from pylocpce.errors import give
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.report.options import ReportOptions
from pylocpce.scores.copula import Copula


def report(
    fit: FitState,
    path: PathLike,
    *,
    strata: Pairs | None = None,
    m1: Values | None = None,
    m0: Values | None = None,
    rho: float | Iterable[float] | None = None,
    copula: Copula | Iterable[Copula] | None = None,
    odds_ratio: float | Iterable[float] | None = None,
    direction: Literal[1, -1] = 1,
    at_least: float = 0.5,
    reliability: float = 1.0,
    kernel: KernelName = "gaussian",
    bandwidth: Bandwidth = "auto",
    debias: bool = False,
    robust: bool = False,
    effect: EffectName = "difference",
    se: ErrorMethod | None = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Path:
    """Write one self-contained HTML file, and return its path.

    The conclusion, the curve and the surfaces are always debiased and robust; `debias`
    and `robust` choose the estimator set beside them in the table of strata. The page
    lists the warnings. docs/guides/report.md says how to read it.

    Parameters
    ----------
    strata, m1, m0
        The strata of the tables, and the axes of the surfaces. For a marker that only
        the treated have, `m1` holds the values of the curve.
    rho, copula
        One or several; by default rho = -0.5, 0 and 0.5.
    odds_ratio
        Takes their place for a binary marker, as in `sensitivity`.
    direction, at_least, reliability
        As in `surrogacy`. The other arguments are those of `estimate`.
    """
    given = {name: v for name, v in locals().items() if name not in ("fit", "path")}
    from pylocpce.report.assembly import Report  # it loads matplotlib

    assembled = Report(fit, ReportOptions(**given))
    assembled.write(path)
    for note in assembled.diagnostics.warnings:
        give(note)
    return Path(path)
