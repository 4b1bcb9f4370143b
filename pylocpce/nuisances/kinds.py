"""The models that each kind of marker and of outcome needs."""

from pylocpce.data.kinds.endpoints import (
    CensoredRisk,
    Endpoint,
    Incidence,
    RestrictedMean,
)
from pylocpce.data.kinds.lookup import for_kind
from pylocpce.data.kinds.markers import BinaryMarker, Marker
from pylocpce.data.study import Study
from pylocpce.nuisances.attrition import Loss, Missingness
from pylocpce.nuisances.censoring import (
    Censoring,
    CensoringAmongRivals,
    CensoringOfTime,
)
from pylocpce.nuisances.markers import LearnedChances, MarkerLaw
from pylocpce.nuisances.regression import EDITION, Predictors

_LAWS: dict[type, type[MarkerLaw]] = {Marker: MarkerLaw, BinaryMarker: LearnedChances}
_LOSSES: dict[type, type[Loss]] = {
    Endpoint: Missingness,
    CensoredRisk: Censoring,
    Incidence: CensoringAmongRivals,
    RestrictedMean: CensoringOfTime,
}


def marker_law(study: Study) -> type[MarkerLaw]:
    return for_kind(_LAWS, study.marker)


def describe_loss(
    study: Study, predictors: Predictors, edition: int = EDITION
) -> Loss | None:
    if study.outcome_known.all():
        return None
    return for_kind(_LOSSES, study.endpoint)(study, predictors, edition)
