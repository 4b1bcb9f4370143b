"""Principal causal effects for a continuous intermediate, such as a surrogate marker.

The public interface is the names in `__all__`; the other modules are private.
"""

from pylocpce import datasets, simulation
from pylocpce._version import __version__
from pylocpce.api import fit, load
from pylocpce.data.files import read_table
from pylocpce.errors import DataError, LearnerError, LocPCEError, LocPCEWarning
from pylocpce.estimation.bandwidth import sd
from pylocpce.learners.superlearner import SuperLearner
from pylocpce.results.diagnostics import Diagnostics
from pylocpce.results.estimates import Estimates
from pylocpce.results.fit import Fit
from pylocpce.results.projection import Projection
from pylocpce.results.sensitivity import Sensitivity
from pylocpce.results.surrogacy import Surrogacy
from pylocpce.scores.copula import Copula
from pylocpce.scores.families import (
    FGM,
    Clayton,
    Frank,
    GaussianCopula,
    Gumbel,
    Independence,
    StudentCopula,
)
from pylocpce.scores.flexible import FlexibleScore
from pylocpce.scores.parametric import GaussianScore, LogNormalScore, StudentScore

__all__ = [
    "fit",
    "load",
    "read_table",
    "sd",
    "SuperLearner",
    "GaussianScore",
    "LogNormalScore",
    "StudentScore",
    "FlexibleScore",
    "Copula",
    "GaussianCopula",
    "Independence",
    "Clayton",
    "FGM",
    "Frank",
    "Gumbel",
    "StudentCopula",
    "Fit",
    "Estimates",
    "Surrogacy",
    "Sensitivity",
    "Projection",
    "Diagnostics",
    "LocPCEError",
    "DataError",
    "LearnerError",
    "LocPCEWarning",
    "datasets",
    "simulation",
    "__version__",
]
