# %% [markdown]
# # Does the answer depend on the learner?
#
# The estimator rests on two regressions: the *propensity*, which is the chance of
# treatment given the covariates, and the mean outcome given covariates, arm and marker.
# A *learner* is the method that fits them. Here we analyse one study with six learners
# and compare what they say about one stratum.
#
# The study is drawn from the paper's scenario 212, so the truth is known. Treatment is
# not randomized, and both regressions are non-linear. `clip=0` leaves small
# propensities as they are, as the paper does.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.ensemble import HistGradientBoostingRegressor

import pylocpce as pce

design = pce.datasets.Scenario("212")
study = design.sample(2000, seed=1)
fits = {
    name: pce.fit(study, **design.roles, learner=name, clip=0)
    for name in ("linear", "python", "superlearner")
}
print(fits["superlearner"].learner_weights().round(3))

# %% [markdown]
# SuperLearner averages a *library* of methods. `weight` is each one's share, and
# `cv_risk` its squared error on patients it has not seen. `SL.glm` is the linear model.
# Its risk for the outcome is well above the best member's, which is a first sign that
# the linear learner will not do.
#
# ## Another library
#
# A member is named by its *wrapper*, the R function that fits it. A *screener* after
# the name picks the columns that it sees: `screen.corP` keeps those that correlate with
# the target.

# %%
library = ["SL.mean", "SL.glm.interaction", ("SL.earth", "screen.corP")]
learner = pce.SuperLearner(library, cv_folds=5)
fits["own library"] = pce.fit(study, **design.roles, learner=learner, clip=0)
print(fits["own library"])

# %% [markdown]
# This fit was *cross-fitted*: each patient's predictions come from models that were
# fitted without that patient. That is the default for any library with a member that
# might overfit.
#
# ## A wrapper of our own
#
# Suppose we expect curvature, and want a linear model with squared terms in the
# library. The wrapper and its predict method go in an R file.

# %%
wrappers = """
with_squares <- function(X) data.frame(X, X^2)

SL.squares <- function(Y, X, newX, family, obsWeights, ...) {
  fit <- SL.glm(Y, with_squares(X), with_squares(newX), family, obsWeights)
  class(fit$fit) <- "SL.squares"
  fit
}

predict.SL.squares <- function(object, newdata, ...) {
  predict(object$object, with_squares(newdata), type = "response")
}
"""
Path("wrappers.R").write_text(wrappers)
learner = pce.SuperLearner(["SL.squares", "SL.earth"], cv_folds=5, source="wrappers.R")
fits["own wrapper"] = pce.fit(study, **design.roles, learner=learner, clip=0)
weights = fits["own wrapper"].learner_weights()
print(weights.groupby(["nuisance", "learner"])["weight"].mean().round(2))

# %% [markdown]
# These are the shares, averaged over the folds of the cross-fitting.
#
# ## One learner for each regression
#
# Any scikit-learn estimator is a learner too. Here boosted trees fit the outcome, and
# the Python ensemble the propensity. In a randomized trial we would give the known
# chance of treatment instead, as in `propensity=0.5`.

# %%
fits["boosting"] = pce.fit(
    study,
    **design.roles,
    propensity="python",
    outcome_model=HistGradientBoostingRegressor(max_depth=3),
    clip=0,
)

# %% [markdown]
# ## Side by side
#
# Each fit now estimates the effect among patients whose marker would be 1 under
# treatment and 0 under control.

# %%
stratum = [(1, 0)]
_, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for name, fit in fits.items():
    row = fit.estimate(stratum, rho=0.5, debias=True).tidy().iloc[0]
    reach = row["conf_high"] - row["estimate"]
    ax.errorbar(row["estimate"], name, xerr=reach, fmt="o", color="#0072B2")
ax.axvline(design.truth(stratum)[0], color="black", linestyle="--")
ax.set_xlabel("Effect in the stratum (1, 0), with its 95% interval; dashed: the truth")

# %% [markdown]
# An interval takes its learner to be adequate, so it does not show the bias of one that
# is not. With real data there is no dashed line, and a comparison like this one is the
# check that remains. Name the learner in the analysis plan, and report the others as a
# sensitivity analysis. [Learners](../docs/guides/learners.md) has all the options.

# %% [quick]
# design.sample(2000 -> design.sample(300
