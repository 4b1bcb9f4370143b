"""One small regression tree; for a binary target its leaves are proportions."""

from dataclasses import dataclass

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from pylocpce._arrays import Array
from pylocpce._interception import warning_state_kept
from pylocpce.learners.base import Model, Task

# Conventions, which keep the tree too small to need cross-fitting.
_MOST_LEAVES = 16
_FEWEST_ROWS_IN_LEAF = 20
_LEAST_SHARE_EXPLAINED = 0.01  # rpart's default cp


@dataclass(frozen=True, eq=False)
class _Tree(Model):
    tree: DecisionTreeRegressor

    @warning_state_kept()
    def predict(self, features: Array) -> Array:
        return np.asarray(self.tree.predict(features))

    def predict_along(self, features: Array, values: Array) -> Array:
        # Values between the same two cuts share their predictions. The tree
        # compares in single precision.
        nodes = self.tree.tree_
        cuts = np.sort(nodes.threshold[nodes.feature == features.shape[1]])
        cells = np.searchsorted(cuts, values.astype(np.float32).astype(float))
        _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
        return super().predict_along(features, values[first])[:, cell]


@warning_state_kept()
def fit_tree(task: Task) -> Model:
    """Split while a split explains a hundredth of the variance, as rpart does."""
    variance = float(np.cov(task.target, aweights=task.weights, ddof=0))
    tree = DecisionTreeRegressor(
        max_leaf_nodes=_MOST_LEAVES,
        min_samples_leaf=_FEWEST_ROWS_IN_LEAF,
        min_impurity_decrease=_LEAST_SHARE_EXPLAINED * variance,
        random_state=int(task.seed) % 2**32,
    )
    return _Tree(tree.fit(task.features, task.target, sample_weight=task.weights))
