"""Weights by which the patients who were seen stand also for those who were not.

A patient who was seen gets 1 + exp(a + b'x), which is one over a logistic chance of
being seen. The coefficients are calibrated (Deville and Sarndal 1992): the weighted
patients have the number and the totals of x of the whole group. So a weighted mean
holds if the logistic model is right, or if what is averaged is linear in x.

Given b, the intercept shares out the unseen in proportion to exp(b'x), and b minimizes

    unseen * log sum over seen of exp(b'x)  -  sum over unseen of b'x  +  penalty.
"""

import numpy as np

from pylocpce._arrays import Array, Mask
from pylocpce.data.missing.calibrated_weights import CalibratedWeights

# A convention: the spread of a normal prior on each slope, in log odds for a standard
# deviation or a category. It gives small groups a solution, and fades in large ones.
_PRIOR_SPREAD = 1.0
_MOST_STEPS = 100  # Newton's method needs about ten, as the loss is strictly convex


def standing_for(terms: Array, seen: Mask | Array, counts: Array) -> CalibratedWeights:
    """For how many each patient stands: 0 for the unseen, and at least 1 for the rest.

    `counts` is how much each patient counts, and is positive. A patient may be `seen`
    in part, and then counts as unseen for the rest.
    """
    counts = counts / counts.mean()
    missed, own = counts * (1.0 - seen), (counts * seen)[seen > 0]
    seen = seen > 0
    x, unseen = terms[seen], missed.sum()
    if not unseen:
        return CalibratedWeights.of(len(seen), [])
    x = x - missed @ terms / unseen
    # The score's variance is this many times its slope, so the loss is a log
    # likelihood only once divided by it.
    dispersion = len(seen) / own.sum()
    ridge = dispersion / (unseen * _PRIOR_SPREAD**2)

    def loss_and_shares(slopes: Array) -> tuple[float, Array]:
        index = x @ slopes
        shares = own * np.exp(index - index.max())
        loss = index.max() + np.log(shares.sum()) + ridge * (slopes @ slopes) / 2
        return float(loss), shares / shares.sum()

    slopes = np.zeros(x.shape[1])
    loss, shares = loss_and_shares(slopes)
    for _ in range(_MOST_STEPS):
        mean = shares @ x
        gradient = mean + ridge * slopes
        hessian = (x.T * shares) @ x - np.outer(mean, mean) + ridge * np.eye(len(mean))
        step = np.linalg.solve(hessian, gradient)
        if step @ gradient < 1e-14:
            break
        while (tried := loss_and_shares(slopes - step))[0] > loss + 1e-13:
            step = step / 2
        slopes, (loss, shares) = slopes - step, tried
    # The same penalty shrinks the regression by which the weights remove variance.
    design = np.column_stack([np.ones(len(x)), x])
    gram = (design.T * shares) @ design + np.diag([0.0, *[ridge] * len(slopes)])
    pull = np.linalg.solve(gram, design.T * shares / own).T
    weights, group = np.zeros(len(seen)), np.zeros(len(seen), np.intp)
    scaled, per_residual = np.zeros((2, len(seen), len(gram)))
    weights[seen] = 1 + unseen * shares / own
    scaled[seen], per_residual[seen] = design * own[:, None], pull
    return CalibratedWeights(weights, group, scaled, per_residual)


def standardized(values: Array) -> Array:
    """Two values become 0 and 1, like a category."""
    span = np.ptp(values)
    if span == 0:
        return np.zeros(len(values))
    scaled = (values - values.min()) / span
    if (scaled * (1 - scaled)).any():
        scaled = (scaled - scaled.mean()) / scaled.std()
    return np.asarray(scaled)
