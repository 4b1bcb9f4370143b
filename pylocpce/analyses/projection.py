"""The surface summarized by a working model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce._arguments import flag
from pylocpce._arrays import Array
from pylocpce._files import PathLike
from pylocpce._spelling import argument
from pylocpce._types import ErrorMethod, KernelName, Pairs
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.result import Result
from pylocpce.errors import DataError
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.estimation.effects import DIFFERENCE
from pylocpce.estimation.projection import ProjectionFit
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.result_warnings import warn_of_unreliable_rows
from pylocpce.inference.sampling_error import SamplingError
from pylocpce.inference.score_checks import warn_of_law
from pylocpce.inference.targets import EstimatorOptions, make_target
from pylocpce.integration.strata import Strata, typical_strata
from pylocpce.integration.working_model import SurrogacyEstimates, Weight, WorkingModel
from pylocpce.nuisances.arrays import Nuisances
from pylocpce.presentation import wording
from pylocpce.scores.copula import Copula
from pylocpce.scores.families import choose_copula


@dataclass(frozen=True, repr=False, eq=False)
class Projection(Result):
    """What `Fit.project` returns."""

    _modelled: ModelledStudy
    _model: WorkingModel
    _copula: Copula
    _robust: bool
    _options: ErrorOptions
    _coefficients: Array
    _error: SamplingError

    def tidy(self) -> pd.DataFrame:
        """A row per term of the basis, with its coefficient and interval."""
        table = self._error.table(self._coefficients, self._options.level)
        return pd.DataFrame(dict(term=self._names, **table))

    def covariance(self) -> pd.DataFrame:
        """The covariance of the coefficients."""
        self._require_errors()
        return pd.DataFrame(self._error.covariance(), self._names, self._names)

    def predict(self, strata: Pairs) -> pd.DataFrame:
        """The working model at strata (m1, m0), whether or not data lie there."""
        where = Strata.of(strata)
        values, error = self._at(where)
        table = error.table(values, self._options.level)
        return pd.DataFrame({"m1": where.values(1), "m0": where.values(0), **table})

    def compare(
        self,
        strata: Pairs | None = None,
        *,
        kernel: KernelName = "gaussian",
        bandwidth: Bandwidth = "auto",
        debias: bool = True,
    ) -> pd.DataFrame:
        """The local estimate less the projection, with the error of that difference.

        Differences beyond their intervals show where the working model is wrong.
        """
        self._require_errors()
        modelled = self._modelled
        where = typical_strata(modelled.study) if strata is None else Strata.of(strata)
        with modelled.analysing("comparing"):
            estimator = EstimatorOptions(kernel, bandwidth, debias, self._robust)
            target = make_target(modelled, where, self._copula, estimator)
            local = infer_local_effects(modelled, target, self._options)
            warn_of_unreliable_rows([local], modelled)
        projected, error = self._at(where)
        gap = local.require_error().plus(error, -1)
        table = gap.table(local.working - projected, self._options.level)
        return pd.DataFrame(
            {
                "m1": where.values(1),
                "m0": where.values(0),
                "local": local.working,
                "projected": projected,
                "difference": table.pop("estimate"),
                **table,
                "supported": local.support.supported,
            }
        )

    @property
    def _names(self) -> list[str]:
        return self._model.names(self._modelled.study.intermediate[0])

    def _at(self, strata: Strata) -> tuple[Array, SamplingError]:
        terms = self._model.terms(strata.values(1), strata.values(0))
        basis = np.array(list(terms.values()))
        return self._coefficients @ basis, self._error.mapped(lambda b: b @ basis)

    def _require_errors(self) -> None:
        if self._options.method is None:
            raise DataError(
                "This needs standard errors: project with "
                f"{argument('se', 'analytic')}."
            )

    def _title(self) -> str:
        labels, law = self._labels, self._modelled.better_law if self._robust else None
        note = "" if law is None else f",\nwith {wording.chosen_law(law)}"
        return (
            f"{wording.effect_name(labels, DIFFERENCE)} ({wording.arms(labels)}), "
            f"projected on a working model in {wording.marker_name(labels)}; "
            f"{wording.copula_name(self._copula)}{note}"
        )


def project(
    fit: FitState,
    basis: SurrogacyEstimates | None = None,
    *,
    weight: Weight | None = None,
    rho: float | None = None,
    copula: Copula | None = None,
    robust: bool = False,
    se: ErrorMethod | None = "analytic",
    level: float = 0.95,
    n_boot: int = 100,
    checkpoint: PathLike | None = None,
) -> Projection:
    """The weighted least-squares summary of the surface by a working model.

    `basis(m1, m0)` returns a dict of terms, by default 1, m1 and m0.
    `weight(m1, m0)` multiplies the density of the strata. `robust` adds the influence
    of the law of the intermediate, which gives Lu, Jiang and Ding's estimator.
    """
    modelled, model = fit._modelled, WorkingModel(basis, weight)
    modelled.study.marker.require_surface("fit.project")
    dependence, robust = choose_copula(rho, copula), flag("robust", robust)
    with modelled.analysing("projecting") as notes:
        errors = modelled.error_options(se, level, n_boot, checkpoint, robust)
        under = modelled.for_estimates(robust)
        inferred = _infer(under, model, dependence, robust, errors)
        warn_of_law(under)
    labels = modelled.study.labels
    return Projection(
        labels, tuple(notes), modelled, model, dependence, robust, errors, *inferred
    )


def _infer(
    modelled: ModelledStudy,
    model: WorkingModel,
    copula: Copula,
    robust: bool,
    options: ErrorOptions,
) -> tuple[Array, SamplingError]:
    fit = ProjectionFit(modelled.nuisances, model, copula, robust)

    def refitted(nuisances: Nuisances) -> Array:
        try:
            return ProjectionFit(nuisances, model, copula, robust).working
        except DataError:  # collinear in this resample; the bootstrap counts it
            return np.full_like(fit.working, np.nan)

    return fit.working, modelled.error_of(
        fit.working,
        options,
        analytic=lambda: modelled.influence(fit.equation()),
        refitted=refitted,
    )
