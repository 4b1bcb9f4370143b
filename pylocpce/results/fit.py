"""`Fit`: the front from which every question is asked."""

import html
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pylocpce._files import PathLike
from pylocpce.data.study import RowCounts
from pylocpce.errors import warn
from pylocpce.estimation.bandwidth import Bandwidth, sd
from pylocpce.estimation.projection import Basis, Weight, WorkingModel
from pylocpce.estimation.strata import Strata, central_values
from pylocpce.inference.fitted import Fitted
from pylocpce.presentation import wording
from pylocpce.results import archive, questions
from pylocpce.results.diagnostics import Diagnostics
from pylocpce.results.estimates import Estimates
from pylocpce.results.projection import Projection
from pylocpce.results.provenance import Provenance
from pylocpce.results.sensitivity import Sensitivity
from pylocpce.results.surrogacy import Surrogacy
from pylocpce.scores.copula import Copula
from pylocpce.scores.families import choose_copula

_SURFACE_POINTS = 41
_MEMBER_COLUMNS = ["nuisance", "fold", "learner", "weight", "cv_risk"]


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Learned nuisances, from `pce.fit` or `pce.load`. Only the bootstrap refits."""

    _fitted: Fitted
    _provenance: Provenance

    @property
    def backend(self) -> str:
        """What really ran: "superlearner", "python", "linear" or "custom"."""
        return self._provenance.backend

    @property
    def n(self) -> int:
        """The number of rows used."""
        return self._fitted.study.n

    @property
    def rows(self) -> RowCounts:
        """total, other_arms, without_weight, incomplete and used."""
        return self._fitted.study.counts

    @property
    def folds(self) -> int:
        """The number of cross-fitting folds; 1 means none."""
        return int(self._provenance.recipe["folds"])

    @property
    def clipped(self) -> int:
        """The number of propensities that `clip` moved."""
        return self._fitted.clipped

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings given while fitting."""
        return tuple(self._provenance.warnings)

    def learner_weights(self) -> pd.DataFrame:
        """Each ensemble member's weight and cross-validated risk, in standard units."""
        table = pd.DataFrame(self._provenance.members, columns=_MEMBER_COLUMNS)
        return table.astype({"weight": float, "cv_risk": float})

    def estimate(
        self,
        strata: Any,
        *,
        rho: float | None = None,
        copula: Copula | None = None,
        kernel: str = "gaussian",
        bandwidth: Bandwidth = "auto",
        debias: bool = False,
        effect: str = "difference",
        se: str | None = "analytic",
        level: float = 0.95,
        n_boot: int = 100,
        checkpoint: PathLike | None = None,
    ) -> Estimates:
        """The effect on the outcome in strata (m1, m0), in the intermediate's units.

        Parameters
        ----------
        rho, copula
            The dependence of M1 and M0 given the covariates; give one. `rho` is the
            correlation of a Gaussian copula.
        kernel
            "gaussian", "epanechnikov" or "box".
        bandwidth
            "auto", a number in the intermediate's units, `pce.sd(0.25)`, or the
            paper's rules "optimal" and "undersmooth".
        debias
            Take off the estimated localization bias. False is the paper's estimator.
        effect
            "difference"; for a binary outcome also "risk_difference", "risk_ratio"
            or "vaccine_efficacy".
        se, level, n_boot, checkpoint
            "analytic", None, or "bootstrap" with `n_boot` refits, which a
            `checkpoint` folder keeps so that an interrupted run can resume.

        >>> import pylocpce as pce
        >>> trial, roles = pce.datasets.actg175(), pce.datasets.ACTG175_ROLES
        >>> fit = pce.fit(trial, **roles, learner="linear")
        >>> result = fit.estimate([(340, 340)], rho=0, bandwidth=34).tidy()
        >>> result[["estimate", "std_error"]].round(1)
           estimate  std_error
        0      -1.2       17.6
        """
        return questions.estimate(
            self._fitted,
            Strata.of(strata),
            choose_copula(rho, copula),
            (se, level, n_boot, checkpoint),
            kernel=kernel,
            bandwidth=bandwidth,
            debias=debias,
            effect=effect,
        )

    def surface(self, m1: Any = None, m0: Any = None, **options: Any) -> Estimates:
        """`estimate` on the grid of all pairs, m1 slowest, with the same options.

        An axis left out has 41 values from the 5th to the 95th percentile.
        """
        default = central_values(self._fitted.study, _SURFACE_POINTS)
        grid = Strata.grid(default if m1 is None else m1, default if m0 is None else m0)
        return self.estimate(grid, **options)

    def surrogacy(
        self,
        m: Any = None,
        *,
        rho: float | None = None,
        copula: Copula | None = None,
        direction: int = 1,
        kernel: str = "gaussian",
        bandwidth: Bandwidth = "auto",
        debias: bool = True,
        se: str = "analytic",
        level: float = 0.95,
        n_boot: int = 100,
        checkpoint: PathLike | None = None,
    ) -> Surrogacy:
        """Test causal necessity and sufficiency on the grid of `m` by `m`.

        `m` defaults to 21 values from the 5th to the 95th percentile. Give
        `direction=-1` when a rise in the intermediate should lower the outcome. It
        debiases by default, since localization bias looks like a direct effect.
        """
        return questions.surrogacy(
            self._fitted,
            m,
            choose_copula(rho, copula),
            direction,
            (se, level, n_boot, checkpoint),
            kernel=kernel,
            bandwidth=bandwidth,
            debias=debias,
        )

    def sensitivity(
        self,
        strata: Any = None,
        *,
        rho: float | Iterable[float] | None = None,
        copula: Copula | Iterable[Copula] | None = None,
        bandwidth: Bandwidth | Iterable[Bandwidth] = "auto",
        delta1: float | Iterable[float] = 0.0,
        delta0: float | Iterable[float] = 0.0,
        kernel: str = "gaussian",
        debias: bool = False,
        effect: str = "difference",
        se: str | None = "analytic",
        level: float = 0.95,
        n_boot: int = 100,
        checkpoint: PathLike | None = None,
    ) -> Sensitivity:
        """`estimate` for every combination of the values given, with no refit.

        `rho` and `copula` add up to one list, by default rho = -0.8, -0.5, 0, 0.5 and
        0.8. `delta1` and `delta0` break weak principal ignorability: each is the
        change in that arm's mean outcome per unit of the other arm's intermediate.
        `strata` defaults to five at the intermediate's quartiles.
        """
        return questions.sensitivity(
            self._fitted,
            strata,
            questions.listed_copulas(rho, copula),
            bandwidth,
            (delta1, delta0),
            (se, level, n_boot, checkpoint),
            kernel=kernel,
            debias=debias,
            effect=effect,
        )

    def project(
        self,
        basis: Basis | None = None,
        *,
        weight: Weight | None = None,
        rho: float | None = None,
        copula: Copula | None = None,
        se: str | None = "analytic",
        level: float = 0.95,
        n_boot: int = 100,
        checkpoint: PathLike | None = None,
    ) -> Projection:
        """The weighted least-squares summary of the surface by a working model.

        `basis(m1, m0)` returns a dict of terms, by default 1, m1 and m0.
        `weight(m1, m0)` multiplies the density of the strata.
        """
        model, errors = WorkingModel(basis, weight), (se, level, n_boot, checkpoint)
        return questions.project(
            self._fitted, model, choose_copula(rho, copula), errors
        )

    def diagnostics(
        self,
        *,
        compare: Any = None,
        rho: float | None = None,
        copula: Copula | None = None,
        bandwidth: Bandwidth = sd(0.25),
    ) -> Diagnostics:
        """Check the nuisance models, and warn if the score model fits badly.

        `compare` is the learner whose outcome model is set beside the fit's: "linear",
        or "python" if the fit is linear. The other arguments serve the map of support
        alone, which is drawn for rho=0 unless they say otherwise.
        """
        return questions.diagnostics(
            self._fitted,
            self.learner_weights(),
            self._provenance.recipe["outcome"]["kind"],
            compare,
            choose_copula(0.0 if rho is None and copula is None else rho, copula),
            bandwidth,
        )

    def report(self, path: PathLike, **options: Any) -> Path:
        """Write one self-contained HTML file, and return its path.

        It takes `estimate`'s options, `strata` for its tables, `surface`'s `m1` and
        `m0`, and `surrogacy`'s `direction`. `rho` and `copula` may be lists, by default
        rho = -0.5, 0 and 0.5. The verdict is always debiased.
        """
        from pylocpce.results.review import Review

        review = Review.of(self, **options)
        review.write_report(path)
        for note in review.diagnostics.warnings:
            warn(note)
        return Path(path)

    def save(self, path: PathLike) -> None:
        """Write the fit, with any bootstrap refits. It holds patient-level data."""
        archive.write(path, self._fitted, self._provenance)

    def __repr__(self) -> str:
        labels = self._fitted.study.labels
        folds = (
            f"{self.folds} cross-fitting folds"
            if self.folds > 1
            else "no cross-fitting"
        )
        return (
            f"pylocpce fit: {wording.arms(labels)}, intermediate "
            f"{labels.intermediate}, outcome {labels.outcome}, "
            f"{len(labels.covariates)} covariates\n"
            f"{wording.rows_used(self.rows)}\n"
            f"learner: {self.backend}, {folds}, {self.clipped} propensities clipped"
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
