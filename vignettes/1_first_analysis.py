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
    covariates=["cd40", "age", "wtkg", "karnof", "z30", "str2", "symptom"],
    score_model=pce.GaussianScore(heteroscedastic=True),
    labels={"cd420": "CD4 at week 20", "cd496": "CD4 at week 96"},
)
print(fit)

# %% [markdown]
# That was the slow step. It learned three models: the chance of treatment, the mean
# outcome, and the distribution of the week-20 count. The covariates include the count
# before treatment, `cd40`: the method needs the common causes of both later counts.
# The week-20 count spreads more in patients who start high, which `heteroscedastic`
# allows for. Without it, the checks below would say so. `labels` are what summaries,
# figures and the report call the columns.
#
# ## What randomization shows
#
# Start with the plain comparison of arms, which needs none of the method's assumptions.

# %%
print(fit.average_effects())

# %% [markdown]
# ## Do the models fit?
#
# The first two panels check the model of the week-20 count. Points should lie on
# the line.

# %%
diagnostics = fit.diagnostics()
print(diagnostics)
diagnostics.plot()

# %% [markdown]
# ## One curve
#
# No patient shows both counts, so their correlation given the covariates, `rho`, is
# yours to choose. A good surrogate has no effect on the outcome where the treatment
# leaves the count alone, and a larger one the more it raises the count. `debias` and
# `robust` each take off one kind of bias, and suit any randomized trial.

# %%
options = dict(rho=0.5, debias=True, robust=True)
fit.curve(**options).plot()

# %% [markdown]
# ## The surface, and the verdict
#
# The curve averages over the level of the count. The surface keeps m1 and m0 apart.

# %%
print(fit.estimate([(340, 340), (450, 340)], **options))
fit.surface(**options).plot()

# %%
print(fit.surrogacy(rho=0.5))

# %% [markdown]
# The week-20 count carries about 60% of the effect. "Contradicted" means that it does
# not carry all: patients whose count is unchanged at week 20 still gain about 25 cells
# by week 96. With the paper's covariates, which leave out `cd40`, it carries about 80%
# and is [supported](2_actg175.py).
#
# ## Handing it on
#
# The report is one HTML file, and repeats the analysis for three values of rho. The
# saved fit opens without R. It holds patient-level data; so do the report's plots.

# %%
fit.report("report.html")
fit.save("trial.pce")
print(pce.load("trial.pce").estimate([(450, 340)], rho=0, debias=True, robust=True))

# %% [quick]
# surrogacy(rho -> surrogacy([250, 350, 450], rho
# fit.report("report.html") -> fit.report("report.html", rho=0.5)
