"""The members of the Python ensemble. Importing this loads scikit-learn."""

from collections.abc import Callable

from pylocpce.learners.base import Model, Task
from pylocpce.learners.common import MeanModel, weighted_mean
from pylocpce.learners.members.network import fit_network
from pylocpce.learners.members.splines import fit_splines
from pylocpce.learners.members.terms import fit_linear
from pylocpce.learners.members.tree import fit_tree

MEMBERS: dict[str, Callable[[Task], Model]] = {
    "mean": lambda task: MeanModel(weighted_mean(task)),
    "linear": fit_linear,
    "splines": fit_splines,
    "network": fit_network,
    "tree": fit_tree,
}
