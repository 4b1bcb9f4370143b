# %% [markdown]
# # A vaccine trial
#
# Does efficacy rise with the antibody response? Placebo recipients have no response, so
# there is one marker and not two, and no copula to assume. This made-up trial has the
# usual troubles too: some vaccinees stay at the assay's lower limit, some participants
# are lost to follow-up, and the assay is run only on the cases and a fifth of the
# others.

# %%
import numpy as np
import pandas as pd
from scipy.special import expit

import pylocpce as pce

n, rng = 30_000, np.random.default_rng(1)
age, vaccine = rng.normal(50, 12, n), rng.integers(0, 2, n)
titre = rng.normal(3 - (age - 50) / 60, 0.5)  # log10
titre[rng.random(n) < expit(-1.8 + (age - 50) / 25)] = 1.0  # the lower limit


def true_efficacy(titre):
    return expit(1.5 * (titre - 2.5))


risk = 0.08 * np.exp((age - 50) / 40) * (1 - vaccine * true_efficacy(titre))
infected = np.where(rng.random(n) < risk, rng.uniform(0, 365, n), np.inf)
followed = np.minimum(rng.exponential(3000, n), 365)
case = infected <= followed

chance = np.where(case | (vaccine == 0), 1, 0.2)
chosen = rng.random(n) < chance
trial = pd.DataFrame(
    {
        "age": age,
        "vaccine": vaccine,
        "titre": np.where(chosen & (vaccine == 1), titre, np.nan),
        "day": np.minimum(infected, followed),
        "infected": case.astype(int),
        "weight": chosen / chance,
    }
)

# %% [markdown]
# ## Fitting
#
# This is *two-phase sampling*: a participant's weight is one over their chance of being
# assayed, and zero if they were not. The fit recognises the rest, and says so.

# %%
outcome = pce.Survival("day", "infected", horizon=365)
fit = pce.fit(
    trial, "vaccine", "titre", outcome, ["age"], weights="weight", learner="linear"
)
print(fit, fit.average_effects(effect="vaccine_efficacy"), sep="\n\n")

# %% [markdown]
# ## Efficacy by titre
#
# The curve compares vaccinees who reached a titre with the placebo recipients who would
# have. Those at the limit are a group of their own, drawn as a square.

# %%
curve = fit.curve(effect="vaccine_efficacy", estimator="robust")
ax = curve.plot()
titres = curve.tidy()["m1"].to_numpy()
ax.plot(titres[1:], true_efficacy(titres[1:]), "k--")
ax.plot(titres[0], true_efficacy(titres[0]), "k_", markersize=14)
print(fit.curve([1, 2.5, 3, 3.5], effect="vaccine_efficacy", estimator="robust"))

# %% [markdown]
# The dashes are the truth. Randomization gives the overall efficacy. The curve needs
# more: given age, the titre that someone would have reached says nothing about their
# risk under placebo. If people who respond well are also less exposed, part of the rise
# is not the vaccine's doing, and these data cannot show it.

# %% [quick]
# 30_000 -> 6000
