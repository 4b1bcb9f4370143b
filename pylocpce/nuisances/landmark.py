"""The weights of patients who are followed to a landmark, for those who are not."""

from dataclasses import replace

import numpy as np

from pylocpce._arrays import Array, Mask
from pylocpce.data.kinds.endpoints import CensoredRisk
from pylocpce.data.kinds.time_marker import TimeMarker
from pylocpce.nuisances.censoring import Censoring
from pylocpce.nuisances.given_markers import Learning


def followed_to(learning: Learning, time: Array, ended: Mask, landmark: float) -> Array:
    """One over the chance of being followed that far, given the arm and the covariates.

    A patient who has `ended` need only be followed to `time`. The others get 0 if
    their `time` comes before the landmark.
    """
    done = (ended & (time <= landmark)).astype(np.float64)
    endpoint = CensoredRisk(np.minimum(time, landmark), done, landmark, 0.0)
    if not endpoint.censored.any():
        return np.ones(len(time))
    outcome = np.where(endpoint.censored, np.nan, done)
    own = learning.on(replace(learning.study, endpoint=endpoint, outcome=outcome))
    predictors = own.predictors(np.empty((len(time), 0)))
    loss = Censoring(own.study, predictors, own.recipe.edition)
    return own.weighing(loss, np.zeros(len(time)))[1]


def markers_known(learning: Learning, markers: list[TimeMarker]) -> Array:
    """The same for a marker's own follow-up, among patients who are still alive."""
    known = np.array([each.is_known for each in markers])
    times = np.array([np.minimum(each.time, each.landmark) for each in markers])
    first_loss = np.where(known, np.inf, times).min(axis=0)
    is_known, landmark = known.all(axis=0), max(each.landmark for each in markers)
    time = np.where(is_known, times.max(axis=0), first_loss)
    return followed_to(learning, time, is_known & (time < landmark), landmark)
