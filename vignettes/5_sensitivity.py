# %% [markdown]
# # Sensitivity to what the data cannot tell
#
# Two assumptions leave no trace in the data: the copula of a patient's two intermediate
# values, and weak principal ignorability. `fit.sensitivity` varies both, with no refit.

# %%
import numpy as np

import pylocpce as pce

fit = pce.fit(pce.datasets.actg175(), **pce.datasets.ACTG175_ROLES, learner="linear")
strata = [(340, 340), (520, 340), (190, 340)]
rhos = np.linspace(-0.9, 0.9, 7)

# %% [markdown]
# ## The strength of the dependence
#
# With the paper's estimator and a wide bandwidth, conclusions tip as rho grows.

# %%
plain = fit.sensitivity(strata, rho=rhos, bandwidth=pce.sd(0.5))
plain.plot()
columns = ["m1", "m0", "varied", "tips_at", "below", "above"]
print(plain.tipping_points()[columns].round(2))

# %% [markdown]
# The warning gives the reason. Once the bias is taken off, rho hardly matters here.

# %%
debiased = fit.sensitivity(strata, rho=rhos, bandwidth=pce.sd(0.5), debias=True)
debiased.plot()
print(debiased)

# %% [markdown]
# ## The shape of the dependence
#
# Families can be compared at one Kendall's tau.

# %%
families = [pce.GaussianCopula, pce.StudentCopula, pce.Clayton, pce.Gumbel, pce.Frank]
copulas = [family.from_tau(0.4) for family in families]
table = fit.sensitivity([(520, 340)], copula=copulas, bandwidth=50, debias=True).tidy()
print(table[["copula", "parameter", "estimate", "conf_low", "conf_high"]].round(1))

# %% [markdown]
# ## Weak principal ignorability
#
# Suppose two treated patients have the same covariates and the same week-20 count, but
# one would have had a count higher by 1 under control. `delta1` is how much higher that
# patient's mean outcome is; ignorability says 0. For scale, the observed count's own
# slope is about 0.8. `delta0` is the same for control patients.

# %%
departures = fit.sensitivity(
    strata, rho=0.5, delta1=np.linspace(-0.5, 1.5, 5), bandwidth=50, debias=True
)
departures.plot()
print(departures.tipping_points()[columns].round(2))

# %% [markdown]
# This assumption matters far more than the copula: read each `tips_at` against that
# slope of 0.8, and ask whether a departure of that size is plausible.
