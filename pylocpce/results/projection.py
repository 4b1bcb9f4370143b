"""The projection on a working model, as users see it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylocpce._arrays import Array
from pylocpce.errors import DataError, collect_warnings
from pylocpce.estimation.bandwidth import Bandwidth
from pylocpce.estimation.effects import DIFFERENCE
from pylocpce.estimation.projection import WorkingModel
from pylocpce.estimation.strata import Strata, typical_strata
from pylocpce.inference.analysis import analyse, make_target
from pylocpce.inference.deviations import Deviations
from pylocpce.inference.doubts import warn_of_doubts
from pylocpce.inference.fitted import ErrorOptions, Fitted
from pylocpce.presentation import wording
from pylocpce.results.base import Result
from pylocpce.scores.copula import Copula


@dataclass(frozen=True, repr=False, eq=False)
class Projection(Result):
    """What `Fit.project` returns."""

    _fitted: Fitted
    _model: WorkingModel
    _copula: Copula
    _options: ErrorOptions
    _coefficients: Array
    _deviations: Deviations

    def tidy(self) -> pd.DataFrame:
        """A row per term of the basis, with its coefficient and interval."""
        table = self._deviations.table(self._coefficients, self._options.level)
        return pd.DataFrame(dict(term=self._names, **table))

    def covariance(self) -> pd.DataFrame:
        """The covariance of the coefficients."""
        self._require_errors()
        return pd.DataFrame(self._deviations.covariance(), self._names, self._names)

    def predict(self, strata: object) -> pd.DataFrame:
        """The working model at strata (m1, m0), whether or not data lie there."""
        where = Strata.of(strata)
        values, deviations = self._at(where)
        table = deviations.table(values, self._options.level)
        return pd.DataFrame({"m1": where.values(1), "m0": where.values(0), **table})

    def compare(
        self,
        strata: object = None,
        *,
        kernel: str = "gaussian",
        bandwidth: Bandwidth = "auto",
        debias: bool = True,
    ) -> pd.DataFrame:
        """The local estimate less the projection, with the error of that difference.

        Differences beyond their intervals show where the working model is wrong.
        """
        self._require_errors()
        fitted = self._fitted
        where = typical_strata(fitted.study) if strata is None else Strata.of(strata)
        with collect_warnings(repeat=True):
            target, _ = make_target(
                fitted,
                where,
                self._copula,
                kernel=kernel,
                bandwidth=bandwidth,
                debias=debias,
            )
            local = analyse(fitted, target, self._options)
            warn_of_doubts([local], fitted)
        projected, deviations = self._at(where)
        gap = local.require_deviations().minus(deviations)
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
        some = self._fitted.study.intermediate[:1].repeat(101)
        return list(self._model.terms(some, some))

    def _at(self, strata: Strata) -> tuple[Array, Deviations]:
        terms = self._model.terms(strata.values(1), strata.values(0))
        basis = np.array(list(terms.values()))
        return self._coefficients @ basis, self._deviations.mapped(lambda b: b @ basis)

    def _require_errors(self) -> None:
        if self._options.method is None:
            raise DataError('This needs standard errors: project with se="analytic".')

    def _title(self) -> str:
        labels = self._labels
        return (
            f"{wording.effect_name(labels, DIFFERENCE)} ({wording.arms(labels)}), "
            f"projected on a working model in {labels.intermediate}; "
            f"{wording.copula_name(self._copula)}"
        )
