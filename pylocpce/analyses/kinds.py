"""The analysis of strata that each kind of marker has."""

from pylocpce.analyses.binary_marker.by_odds_ratio import ByOddsRatio
from pylocpce.analyses.binary_marker.survivors import AmongSurvivors
from pylocpce.analyses.by_copula import ByCopula
from pylocpce.data.kinds.lookup import for_kind
from pylocpce.data.kinds.markers import BinaryMarker, Marker, TruncatingMarker
from pylocpce.data.study import Study

_ANALYSES: dict[type, type[ByCopula | ByOddsRatio]] = {
    Marker: ByCopula,
    BinaryMarker: ByOddsRatio,
    TruncatingMarker: AmongSurvivors,
}


def strata_analysis(study: Study) -> type[ByCopula | ByOddsRatio]:
    return for_kind(_ANALYSES, study.marker)
