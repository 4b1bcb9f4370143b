"""`Fit.diagnostics`: its arguments, and the checks that it runs."""

import pandas as pd

from pylocpce._settings import documented
from pylocpce._types import LearnerName, SklearnEstimator
from pylocpce.analyses.diagnostics.result import Diagnostics
from pylocpce.analyses.diagnostics.tables import overlap_table, patient_table
from pylocpce.analyses.fit_state import FitState
from pylocpce.errors import collect_warnings
from pylocpce.estimation.bandwidth import Bandwidth, sd
from pylocpce.inference.local_effects import infer_local_effects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.score_checks import score_checks, warn_of_law
from pylocpce.inference.targets import EstimatorOptions, make_target
from pylocpce.integration.strata import Strata, central_values
from pylocpce.learners.choose import choose_learner
from pylocpce.learners.superlearner import SuperLearner
from pylocpce.scores.copula import Copula
from pylocpce.scores.families import choose_copula

_GRID_POINTS = 21
_SUPPORT_COLUMNS = ["m1", "m0", "density", "ess_treated", "ess_control", "supported"]


@documented
def diagnostics(
    fit: FitState,
    *,
    compare: LearnerName | SuperLearner | SklearnEstimator | None = None,
    rho: float | None = None,
    copula: Copula | None = None,
    bandwidth: Bandwidth = sd(0.25),
) -> Diagnostics:
    """Check the fitted models, and warn if the principal score fits badly.

    Parameters
    ----------
    compare : learner, optional
        The learner whose outcome model is set beside the fit's. It is "linear", or
        "python" if the fit is linear.
    rho, copula, bandwidth : optional
        These serve only the map of strata with enough data, which is for rho = 0 unless
        they say otherwise.

    Returns
    -------
    Diagnostics
        Its `tidy()` has a row for each check, and `plot()` draws them.

    Examples
    --------
    <linear_fit>
    >>> fit.diagnostics().tidy()["passed"].tolist()
    [True, True, True, True]
    """
    modelled = fit._modelled
    dependence = choose_copula(0.0 if rho is None and copula is None else rho, copula)
    is_asked = compare is not None
    if compare is None:
        compare = "python" if modelled.linear_outcome else "linear"
    with modelled.analysing("checking the models") as notes:
        support = _support(modelled, dependence, bandwidth)
        other = choose_learner(compare, "compare")
        # The warnings of a second fit would be read as those of the user's own.
        with collect_warnings(repeat=is_asked):
            patients = patient_table(modelled, other, modelled.refits.seed)
        checks = score_checks(modelled)
        warn_of_law(modelled)
    return Diagnostics(
        modelled.study.labels,
        tuple(notes),
        checks,
        patients,
        overlap_table(modelled),
        fit.learner_weights(),
        support,
        (fit._provenance.recipe["outcome"]["kind"], other.backend),
        modelled.better_law,
    )


def _support(
    modelled: ModelledStudy, copula: Copula, bandwidth: Bandwidth
) -> pd.DataFrame:
    """Empty unless strata are pairs of continuous values."""
    if len(modelled.study.marker.continuous_arms) < 2:
        return pd.DataFrame(columns=_SUPPORT_COLUMNS)
    axis = central_values(modelled.study, _GRID_POINTS)
    estimator = EstimatorOptions(bandwidth=bandwidth)
    target = make_target(modelled, Strata.grid(axis, axis), copula, estimator)
    table = infer_local_effects(modelled, target, ErrorOptions(None)).table()
    return table[_SUPPORT_COLUMNS]
