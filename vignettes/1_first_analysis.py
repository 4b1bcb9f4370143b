# %% [markdown]
# # A first analysis
#
# In the ACTG 175 trial, patients with HIV were randomized to zidovudine alone or with
# didanosine. Their CD4 count was taken at week 20 (`cd420`) and at week 96 (`cd496`).
# Does the treatment's effect at week 96 follow its effect at week 20?
#
# Each patient has two week-20 counts: m1 under treatment and m0 under control. One is
# observed. The pair is the patient's *stratum*, and we estimate the effect on the
# outcome within strata.

# %%
import pylocpce as pce

trial = pce.datasets.actg175()  # your own: pce.read_table("trial.csv")
fit = pce.fit(
    trial,
    treatment="arms",
    intermediate="cd420",
    outcome="cd496",
    covariates=["age", "wtkg", "karnof", "z30", "str2", "symptom"],
)
print(fit)

# %% [markdown]
# That was the slow step: it learned the propensity, the outcome and the law of the
# intermediate. Check them before reading any effect. The estimator has no protection
# against a wrong law of the intermediate, so the first two panels matter most.

# %%
diagnostics = fit.diagnostics()
print(diagnostics)
diagnostics.plot()

# %% [markdown]
# ## The effect in a few strata
#
# No patient shows both counts, so their correlation given the covariates, `rho`, is
# yours to choose. A good surrogate has no effect at (340, 340), where the treatment
# leaves the count alone, and a positive one at (520, 340), where it raises it.

# %%
result = fit.estimate([(340, 340), (520, 340)], rho=0.5, debias=True)
print(result)
print(result.contrast({"raised less unchanged": [-1, 1]}).round(1).to_string())

# %% [markdown]
# The estimator averages over nearby strata, which biases it. The column `bias` shows
# by how much, and `debias=True` has taken that off.
#
# ## The whole surface, and the verdict
#
# Any sharp edges in the figure are the steps of the regression tree in SuperLearner's
# library. The standard errors allow for them.

# %%
fit.surface(rho=0.5, debias=True).plot()
print(fit.surrogacy(rho=0.5))

# %% [markdown]
# ## Handing it on
#
# The report is one HTML file, and repeats the analysis for three values of rho. The
# saved fit opens without R. It holds patient-level data; so do the report's plots.

# %%
fit.report("report.html")
fit.save("trial.pce")
print(pce.load("trial.pce").estimate([(520, 340)], rho=0, debias=True))
