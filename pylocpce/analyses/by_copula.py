"""`Fit.estimate` and `Fit.sensitivity` where a copula joins M1 and M0."""

from dataclasses import replace

import pandas as pd

from pylocpce._arguments import listed
from pylocpce._types import Pairs
from pylocpce.analyses.request import Request
from pylocpce.analyses.sensitivity.result import Sensitivity
from pylocpce.analyses.sensitivity.sweep import Departures, Sweep, labelled_table
from pylocpce.analyses.strata.result import Estimates
from pylocpce.data.study import Study
from pylocpce.errors import DataError
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.result_warnings import warn_of_unreliable_rows
from pylocpce.inference.targets import make_target
from pylocpce.integration.strata import Strata, typical_strata
from pylocpce.scores.copula import is_singular
from pylocpce.scores.families import choose_copula, listed_copulas

_DEFAULT_RHOS = (-0.8, -0.5, 0.0, 0.5, 0.8)  # a convention


class ByCopula(Request):
    def estimate(self, strata: Strata) -> Estimates:
        modelled, study = self.modelled, self.modelled.study
        study.marker.require_surface("fit.estimate")
        refuse_odds_ratio(study, self.odds_ratio)
        dependence = choose_copula(self.rho, self.copula)
        with modelled.analysing("estimating") as notes:
            errors = self.errors(self.estimator.robust)
            target = make_target(modelled, strata, dependence, self.estimator)
            effects = infer_local_effects(modelled, target, errors)
            warn_of_unreliable_rows([effects], modelled)
        return Estimates(study.labels, tuple(notes), effects, modelled)

    def sweep(
        self, strata: Pairs | None, bandwidth: object, departures: Departures
    ) -> Sensitivity:
        modelled, study, estimator = self.modelled, self.modelled.study, self.estimator
        study.marker.require_surface("fit.sensitivity")
        refuse_odds_ratio(study, self.odds_ratio)
        copulas = listed_copulas(self.rho, self.copula, _DEFAULT_RHOS)
        if any(departures.prognostic) and any(map(is_singular, copulas)):
            raise DataError(
                "prognostic= needs |rho| < 1: at +-1 one arm's marker fixes the "
                "other's, so principal ignorability cannot fail. Give a value such as "
                "rho=0.95."
            )
        where = typical_strata(study) if strata is None else Strata.of(strata)
        with modelled.analysing("sweeping") as notes:
            orthogonal = estimator.robust and min(departures.reliability) == 1
            errors = self.errors(orthogonal)
            targets = [
                target
                for each in copulas
                for width in listed("bandwidth", bandwidth)
                for target in departures.applied_to(
                    make_target(
                        modelled, where, each, replace(estimator, bandwidth=width)
                    )
                )
            ]
            results = [
                infer_local_effects(modelled, target, errors) for target in targets
            ]
            warn_of_unreliable_rows(results, modelled)
        table = pd.concat(dict(enumerate(map(labelled_table, results))))
        sweep = Sweep(modelled, replace(errors, checkpoint=None), targets, table)
        return Sensitivity(study.labels, tuple(notes), sweep)


def refuse_odds_ratio(study: Study, odds_ratio: object) -> None:
    if odds_ratio is not None:
        raise DataError(
            f"odds_ratio= is for a binary marker, and {study.labels.intermediate!r} is "
            "continuous. Give rho= or copula= instead."
        )
