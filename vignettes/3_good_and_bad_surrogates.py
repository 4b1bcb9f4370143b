# %% [markdown]
# # Good and bad surrogates
#
# The paper has two made-up trials. In P(i) the marker is a perfect surrogate: the
# effect on the outcome is 0.75 (m1 - m0). In P(ii) the marker is noise, and the effect
# is zero in every stratum. The marker depends on different covariates in the two arms,
# so its model needs `by_arm=True`.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

import pylocpce as pce

QUICK = bool(os.environ.get("PYLOCPCE_QUICK"))
n = 600 if QUICK else 3000


def fit_to(trial):
    options = dict(learner="linear", score_model=pce.GaussianScore(by_arm=True))
    return pce.fit(trial, "Z", "M", "Y", ["X1", "X0"], **options)


designs = {name: pce.datasets.SurrogateExample(name) for name in ("P(i)", "P(ii)")}
trials = {name: design.sample(n, seed=1) for name, design in designs.items()}
fits = {name: fit_to(trial) for name, trial in trials.items()}

# %% [markdown]
# ## Mediation analysis sees no difference
#
# The natural indirect effect is the mean change in Y when M alone moves from M0 to M1.
# The natural direct effect is the mean change when the arm alone does. With linear
# models in each arm, both come from regressions.


# %%
def predictor(rows, inputs, target):
    design = np.column_stack([np.ones(len(rows)), rows[inputs]])
    slopes = np.linalg.lstsq(design, rows[target], rcond=None)[0]
    return lambda new: slopes[0] + new[inputs].to_numpy() @ slopes[1:]


for name, trial in trials.items():
    arms = [trial[trial["Z"] == z] for z in (0, 1)]
    m0, m1 = (predictor(arm, ["X1", "X0"], "M")(trial) for arm in arms)
    y0, y1 = (predictor(arm, ["X1", "X0", "M"], "Y") for arm in arms)
    indirect = np.mean(y1(trial.assign(M=m1)) - y1(trial.assign(M=m0)))
    direct = np.mean(y1(trial.assign(M=m0)) - y0(trial.assign(M=m0)))
    print(f"{name}: indirect effect {indirect:.2f}, direct effect {direct:.2f}")

# %% [markdown]
# All four are zero, up to noise. In P(i) the treatment raises the marker in half the
# patients and lowers it in the rest, and the outcome follows each time. An average over
# patients cancels the two halves. Strata keep them apart.
#
# ## The surfaces differ

# %%
_, axes = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
for ax, (name, fit) in zip(axes, fits.items()):
    verdict = fit.surrogacy(rho=0.25)
    verdict.plot(ax=ax).set_title(name, pad=18)
    ax.collections[0].set_clim(-3.5, 3.5)  # one colour scale for both
    print(name, *verdict.summary().split("\n\n")[1:4], sep="\n\n", end="\n\n")

# %% [markdown]
# The true diagonal is zero in both, so a rejection of necessity is a false alarm, which
# a test at the 5% level gives in one sample of twenty. Fresh samples show the pattern:

# %%
for name, design in designs.items():
    seeds = range(2, 4 if QUICK else 42)
    verdicts = [fit_to(design.sample(n, seed)).surrogacy(rho=0.25) for seed in seeds]
    rejected = sum(verdict.necessity.rejected for verdict in verdicts)
    found = sum(verdict.sufficiency.one_sided for verdict in verdicts)
    print(f"{name}, {len(seeds)} samples: necessity rejected in {rejected},", end=" ")
    print(f"sufficiency found in {found}")

# %% [markdown]
# A useless marker meets necessity too, so it is never enough. Sufficiency is what tells
# the two apart.
#
# A plane summarizes each surface in three numbers. The truth is 0, 0.75 and -0.75 in
# P(i), and zeros in P(ii).

# %%
for fit in fits.values():
    print(fit.project(rho=0.25), end="\n\n")
