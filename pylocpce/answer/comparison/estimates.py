"""The estimates of one comparison of arms in one subgroup, for all its markers."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pylocpce._arrays import Indices
from pylocpce.analyses.kinds import strata_analysis
from pylocpce.analyses.marker_sets import SharedAnalysis
from pylocpce.answer.odds_ratios import choose_odds_ratios
from pylocpce.inference.bootstrap import Refits, identity
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.stacked import Estimate, Share
from pylocpce.inference.targets import EstimatorOptions
from pylocpce.nuisances.given_markers import from_nuisances
from pylocpce.nuisances.learning import learn
from pylocpce.scores.copula import Copula

ALL = "all"

Found = dict[str, Estimate | Share]  # by quantity
MarkerGroup = tuple[tuple[str, ...], float]  # and the landmark of survival that it has


@dataclass(frozen=True)
class StrataSettings:
    """For the share that goes with a change in each marker."""

    copula: Copula
    odds_ratio: float | None
    estimator: EstimatorOptions
    chooses_law: bool


@dataclass(frozen=True, eq=False)
class Single:
    on_marker: Estimate
    natural_direct: Estimate
    dissociative: Estimate | None = None  # a time or a graded marker has none
    assumed: str = ""  # of its two potential values


def single_marker(
    shared: SharedAnalysis, name: str, settings: StrataSettings
) -> Single:
    control, treated = shared.marker_means(name)
    if landmark := shared.landmark_of([name]):
        return Single(treated - control, shared.direct([name], landmark))
    modelled = _modelled(shared, name, settings.chooses_law)
    given = from_nuisances(shared.learning.on(modelled.study), modelled.nuisances)
    copula: Copula | None = settings.copula
    odds_ratio, estimator = None, settings.estimator
    if not modelled.study.marker.continuous_arms:
        copula, estimator = None, EstimatorOptions()
        odds_ratio = choose_odds_ratios(modelled, settings.odds_ratio).middle
    analysis = strata_analysis(modelled.study)(
        modelled, None, copula, odds_ratio, estimator, _analytic
    )
    natural = shared.direct_given(given, [name])
    return Single(treated - control, natural, *analysis.dissociative())


def _modelled(shared: SharedAnalysis, name: str, chooses_law: bool) -> ModelledStudy:
    """One marker's own models, but for the propensity, which all share."""
    study, seed = shared.alone(name), shared.learning.trainer.seed
    chooses_law = chooses_law and bool(study.marker.continuous_arms)
    recipe = replace(shared.learning.recipe, chooses_law=chooses_law)
    known = replace(study, known_propensity=shared.unclipped_propensity)
    learned = learn(known, replace(recipe, propensity=None), seed)
    return ModelledStudy.of(
        learned, Refits(study, partial(identity, recipe), seed, 1, False)
    )


def _analytic(orthogonal: bool) -> ErrorOptions:
    return ErrorOptions()


@dataclass(eq=False)
class Cell:
    """One arm against control, in one subgroup."""

    arm: str
    subgroup: str
    shared: SharedAnalysis
    units: Indices  # of the whole table, for each of its own patients or clusters
    singles: dict[str, Single] = field(default_factory=dict)
    directs: dict[MarkerGroup, Estimate] = field(default_factory=dict)

    def add(self, name: str, single: Single) -> None:
        self.singles[name] = single
        self.directs[(name,), self.shared.landmark_of([name])] = single.natural_direct

    def groups_needed(self) -> list[MarkerGroup]:
        """Those whose natural direct effect is still to be found."""
        wanted = [self._without(None), *map(self._without, self.singles)]
        wanted += [((), self.shared.landmark_of([name])) for name in self.singles]
        return [each for each in dict.fromkeys(wanted) if each not in self.directs]

    def _without(self, name: str | None) -> MarkerGroup:
        """Survival stays, or a time would be credited with the deaths themselves."""
        others = tuple(each for each in self.singles if each != name)
        return others, self.shared.landmark_of(list(self.singles))

    def quantities(self) -> dict[str, Found]:
        """By marker."""
        total, together = self.shared.total, self.directs[self._without(None)]
        found: dict[str, Found] = {}
        for name, single in self.singles.items():
            own: Found = dict(
                average_on_marker=single.on_marker, average_on_outcome=total
            )
            if (direct := single.dissociative) is not None:
                own.update(carried=Share(total - direct, total), direct=direct)
            own["explained"] = Share(total - single.natural_direct, total)
            if landmark := self.shared.landmark_of([name]):
                past = self.directs[(), landmark]
                own["explained_by_survival"] = Share(total - past, total)
                own["added_by_marker"] = Share(past - single.natural_direct, total)
            past = self.directs[self._without(name)]
            found[name] = {**own, "added_to_others": Share(past - together, total)}
        explained = Share(total - together, total)
        return {**found, ALL: dict(average_on_outcome=total, explained=explained)}

    def in_table(self, estimate: Estimate, count: int) -> Estimate:
        """With an influence for each of the table's `count` patients or clusters."""
        influence = np.zeros(count)
        influence[self.units] = estimate.influence
        return replace(estimate, influence=influence)
