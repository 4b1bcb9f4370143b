# %% [markdown]
# # SuperLearner libraries and custom learners
#
# A learner fits the propensity and the outcome. Scenario 212 of the paper makes both
# non-linear, so the linear learner gets both wrong.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.ensemble import HistGradientBoostingRegressor

import pylocpce as pce

design = pce.datasets.Scenario("212")
trial = design.sample(300 if os.environ.get("PYLOCPCE_QUICK") else 2000, seed=1)
fits = {
    name: pce.fit(trial, **design.roles, learner=name, clip=0)
    for name in ("linear", "python", "superlearner")
}
print(fits["superlearner"].learner_weights().round(3))

# %% [markdown]
# ## Another library
#
# Any of SuperLearner's wrappers can be named, alone or followed by screeners.

# %%
library = ["SL.mean", "SL.glm.interaction", ("SL.earth", "screen.corP")]
learner = pce.SuperLearner(library, method="method.NNLS", cv_folds=5)
fits["own library"] = pce.fit(trial, **design.roles, learner=learner, clip=0)
print(fits["own library"])

# %% [markdown]
# The fit was cross-fitted: `folds="auto"` does that for any library with a member that
# is not known to be rigid.
#
# ## Your own wrapper
#
# Put it in an R file, with its predict method. This one adds squares to a linear model.

# %%
Path("wrappers.R").write_text(
    """
with_squares <- function(X) data.frame(X, X^2)

SL.squares <- function(Y, X, newX, family, obsWeights, ...) {
  fit <- SL.glm(Y, with_squares(X), with_squares(newX), family, obsWeights)
  class(fit$fit) <- "SL.squares"
  fit
}

predict.SL.squares <- function(object, newdata, ...) {
  stats::predict(object$object, with_squares(newdata), type = "response")
}
"""
)
learner = pce.SuperLearner(["SL.squares", "SL.earth"], cv_folds=5, source="wrappers.R")
fits["own wrapper"] = pce.fit(trial, **design.roles, learner=learner, clip=0)
weights = fits["own wrapper"].learner_weights()
print(weights.groupby(["nuisance", "learner"])["weight"].mean().round(2))

# %% [markdown]
# ## scikit-learn, and one learner for each model
#
# `propensity=` and `outcome_model=` override `learner=`. In a randomized trial, give
# the known probability of treatment, as in `propensity=0.5`.

# %%
fits["boosting"] = pce.fit(
    trial,
    **design.roles,
    propensity="python",
    outcome_model=HistGradientBoostingRegressor(max_depth=3),
    clip=0,
)

# %% [markdown]
# ## Side by side

# %%
stratum = [(1, 0)]
_, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for name, fit in fits.items():
    row = fit.estimate(stratum, rho=0.5, bandwidth=0.15).tidy().iloc[0]
    reach = row["conf_high"] - row["estimate"]
    ax.errorbar(row["estimate"], name, xerr=reach, fmt="o", color="#0072B2")
ax.axvline(design.truth(stratum)[0], color="black", linestyle="--")
ax.set_xlabel("Effect in the stratum (1, 0), with its 95% interval; dashed: the truth")
