"""`Fit.report`: its arguments."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pylocpce._files import PathLike
from pylocpce._types import EffectName, ErrorMethod, KernelName, Pairs, Values
from pylocpce.analyses.fit_state import FitState
from pylocpce.errors import warn
from pylocpce.estimation.bandwidth import Bandwidth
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
    direction: Literal[1, -1] = 1,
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

    It takes `estimate`'s options, `strata` for its tables, `surface`'s `m1` and
    `m0`, and `surrogacy`'s `direction`. `rho` and `copula` may be lists, by default
    rho = -0.5, 0 and 0.5. The verdict is always debiased.
    """
    given, defaults = dict(locals()), report.__kwdefaults__ or {}
    from pylocpce.report.content import ReportContent  # it loads matplotlib

    changed = {n: given[n] for n in defaults if given[n] is not defaults[n]}
    content = ReportContent.of(fit, **changed)
    content.write_report(path)
    for note in content.diagnostics.warnings:
        warn(note)
    return Path(path)
