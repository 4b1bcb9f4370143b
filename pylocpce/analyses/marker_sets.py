"""What any set of markers explains, on the same patients and of one total effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pylocpce._arrays import Array, Mask
from pylocpce.analyses.explained import warn_of_poor_overlap
from pylocpce.data.kinds.endpoints import Endpoint, FollowUp
from pylocpce.data.marker_set import MarkerSet
from pylocpce.data.names import plural
from pylocpce.data.size_limits import MIN_ROWS_PER_ARM
from pylocpce.data.study import Study
from pylocpce.errors import DataError, warn
from pylocpce.inference.direct_effect import arm_mean, direct_effect
from pylocpce.inference.stacked import Estimate
from pylocpce.learners.linear import by_column
from pylocpce.nuisances.given_markers import GivenMarkers, Learning
from pylocpce.nuisances.landmark import followed_to, markers_known
from pylocpce.nuisances.learning import Recipe

Means = tuple[Estimate, Estimate]  # under control, and under treatment


@dataclass(frozen=True, eq=False)
class SharedAnalysis:
    """All that does not depend on which markers are in the set.

    Its study has the patients who were followed to the last landmark, if there is one,
    with weights that stand for the others. Their outcome is complete: where it was
    missing or censored it is a pseudo-outcome, given all the markers.
    """

    markers: MarkerSet
    learning: Learning
    unclipped_propensity: Array
    outcome: Array
    means: Means
    censored_early: int

    @classmethod
    def of(cls, markers: MarkerSet, recipe: Recipe, seed: int) -> "SharedAnalysis":
        count, study = markers.study.n, markers.study
        landmark = max((each.landmark for each in markers.times.values()), default=0.0)
        if landmark:
            _require_survivors(study, landmark)
            assert isinstance(study.endpoint, FollowUp)
            time, ended = study.endpoint.time, study.endpoint.ended
            # A patient who is last seen at the landmark is not known to outlive it.
            after = np.nextafter(landmark, np.inf)
            weights = followed_to(Learning.of(study, recipe, seed), time, ended, after)
            weighted = replace(study, weights=study.weights * weights)
            markers = replace(markers, study=weighted).take(np.flatnonzero(weights))
        groups = np.unique(markers.study.groups, return_inverse=True)[1]
        study = replace(markers.study, groups=groups)
        markers = replace(markers, study=study)
        learning = Learning.of(study, recipe, seed)
        unclipped = learning.propensity()
        propensity = np.clip(unclipped, recipe.clip, 1 - recipe.clip)
        _warn_of_clipping(unclipped, propensity)
        outcome = _complete_outcome(markers, learning, landmark)
        control, treated = (
            arm_mean(study, propensity, arm, outcome, learning.in_arm(arm, outcome))
            for arm in (0, 1)
        )
        means = control, treated
        return cls(markers, learning, unclipped, outcome, means, count - study.n)

    @property
    def study(self) -> Study:
        return self.markers.study

    @property
    def total(self) -> Estimate:
        return self.means[1] - self.means[0]

    @property
    def propensity(self) -> Array:
        clip = self.learning.recipe.clip
        return np.clip(self.unclipped_propensity, clip, 1 - clip)

    def alone(self, name: str) -> Study:
        """The study of one measured marker, with the shared outcome."""
        study = self.markers.alone(name)
        if study.outcome_known.all():
            return study
        labels = replace(study.labels, event=None, follow_up=None)
        return replace(study, outcome=self.outcome, endpoint=Endpoint(), labels=labels)

    def marker_means(self, name: str) -> Means:
        """For a time, the risk of its event or of death by the landmark."""
        if name in self.markers.measured:
            values = self.markers.measured[name].values
        else:
            marker = self.markers.times[name]
            alive = _alive(self.study, marker.landmark)
            values = ~alive + self._stands_for([name], alive) * marker.progressed
        zero = np.zeros(self.study.n)  # the linear terms alone
        control, treated = (
            arm_mean(self.study, self.propensity, arm, values, zero) for arm in (0, 1)
        )
        return control, treated

    def direct(self, names: Sequence[str], landmark: float = 0.0) -> Estimate:
        """The natural direct effect past these markers, and survival to the landmark.

        A patient who has died by then has the same outcome in either arm, and adds
        nothing to it.
        """
        if not names and not landmark:
            return self.total
        alive = _alive(self.study, landmark)
        stands_for = self._stands_for(names, alive)
        features = _features(self.markers, names)
        given = self.learning.given(features, self.outcome, stands_for)
        return self.direct_given(given, names)

    def direct_given(self, given: GivenMarkers, names: Sequence[str]) -> Estimate:
        clip = self.learning.recipe.clip
        found = direct_effect(self.study, self.propensity, given, clip)
        warn_of_poor_overlap(found, " and ".join(names) or "survival")
        return found.effect

    def landmark_of(self, names: Sequence[str]) -> float:
        times = self.markers.times
        return max((times[n].landmark for n in names if n in times), default=0.0)

    def _stands_for(self, names: Sequence[str], alive: Mask) -> Array:
        stands_for, rows = alive.astype(np.float64), np.flatnonzero(alive)
        times = self.markers.times
        if own := [times[name].take(rows) for name in names if name in times]:
            stands_for[rows] = markers_known(self.learning.among(rows), own)
        return stands_for


def _alive(study: Study, landmark: float) -> Mask:
    if not landmark:
        return np.ones(study.n, dtype=bool)
    assert isinstance(study.endpoint, FollowUp)
    return np.asarray(study.endpoint.time > landmark)


def _require_survivors(study: Study, landmark: float) -> None:
    alive, labels = _alive(study, landmark), study.labels
    for arm, label in ((1, labels.treated), (0, labels.control)):
        count = np.count_nonzero(alive & (study.treatment == arm))
        if count < MIN_ROWS_PER_ARM:
            raise DataError(
                f"In the arm {labels.treatment!r} = {label!r}, follow-up passes the "
                f"landmark, {landmark:g}, for {plural(count, 'patient')}. At least "
                f"{MIN_ROWS_PER_ARM} are needed: give the marker an earlier horizon."
            )


def _features(markers: MarkerSet, names: Sequence[str]) -> Array:
    columns = [
        markers.times[name].features
        if name in markers.times
        else markers.measured[name].values
        for name in names
    ]
    return by_column(np.empty((markers.study.n, 0)), *columns)


def _complete_outcome(markers: MarkerSet, learning: Learning, landmark: float) -> Array:
    outcome = markers.study.outcome.copy()
    rows = np.flatnonzero(_alive(markers.study, landmark))
    features = _features(markers, list(markers.texts))[rows]
    outcome[rows] = learning.among(rows).complete_outcome(features)
    return outcome


def _warn_of_clipping(unclipped: Array, propensity: Array) -> None:
    if count := np.count_nonzero(unclipped != propensity):
        warn(
            "clipped-propensities",
            f"{count:,} of {len(propensity):,} propensities were clipped to "
            f"[{propensity.min():.3g}, {propensity.max():.3g}]: the arms overlap "
            "poorly in the covariates.",
            count=count,
        )
