"""Data to try the method on: the ACTG 175 trial and the paper's generators."""

from pylocpce.datasets.generators import (
    PAPER_STRATA,
    SCENARIOS,
    Scenario,
    SurrogateExample,
)
from pylocpce.datasets.trial import ACTG175_ROLES, actg175

__all__ = [
    "ACTG175_ROLES",
    "PAPER_STRATA",
    "SCENARIOS",
    "Scenario",
    "SurrogateExample",
    "actg175",
]
