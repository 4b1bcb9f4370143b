# %% [markdown]
# # From ADaM tables to a report
#
# A sponsor's trial comes as CDISC ADaM tables. ADQS has a row for each patient,
# questionnaire and visit. This one is simulated: the drug lowers a symptom score by
# week 8, and acts on the score at week 24 through that alone. Patients who do badly
# leave more often, and the table carries their last value forward.

# %%
import numpy as np
import pandas as pd

import pylocpce as pce

rng, n = np.random.default_rng(9), 3000
arm = rng.choice(["Placebo", "Drug 40 mg", "Drug 80 mg"], n)
age, base = rng.normal(68, 7, n).round(), rng.normal(24, 4, n)
early = -2 * (arm == "Drug 40 mg") - 4 * (arm == "Drug 80 mg") - 0.2 * (base - 24)
early = early + rng.normal(0, 4, n)
late = 0.5 * early + 0.1 * (age - 68) + rng.normal(0, 3, n)
left = rng.logistic(size=n) < -1 + 0.15 * early

patients = pd.DataFrame(dict(TRTP=arm, AGE=age, BASE=base, PARAMCD="TOTAL"))
patients.insert(0, "USUBJID", [f"PC01-{i:04}" for i in range(n)])
week_8 = patients.assign(AVISIT="Week 8", AVAL=base + early, DTYPE="")
week_24 = patients.assign(
    AVISIT="Week 24",
    AVAL=base + np.where(left, early, late),
    DTYPE=np.where(left, "LOCF", ""),
)
adqs = pd.concat([week_8, week_24]).sort_values("USUBJID", kind="stable").round(1)
adqs.to_csv("adqs.csv", index=False)
print(adqs.head(4).to_string(index=False))

# %% [markdown]
# ## The file as it comes
#
# `subject` and `visit` say how the rows are laid out, and `"AVAL@Week 8"` names a
# column at a visit. A real file would be `"adqs.xpt"`, and its `where` would also have
# `"ANL01FL": "Y"`. The truth here is an effect of -2 at week 24.

# %%
roles = dict(
    treatment="TRTP",
    treated="Drug 80 mg",
    control="Placebo",
    marker="AVAL@Week 8",
    outcome="AVAL@Week 24",
    covariates=["AGE", "BASE"],
    subject="USUBJID",
    visit="AVISIT",
    labels={"AVAL": "the score"},
    learner="linear",
)
print(pce.fit("adqs.csv", **roles, where={"PARAMCD": "TOTAL"}).average_effects())

# %% [markdown]
# ## Only what was observed
#
# The warning matters: a value that was carried forward copies the marker into the
# outcome. `"DTYPE": None` keeps only the observed rows, and `missing="keep"` keeps the
# patients who left, by weighting those who stayed.

# %%
observed = {"PARAMCD": "TOTAL", "DTYPE": None}
analysis = pce.analyze("adqs.csv", **roles, where=observed, missing="keep")
print(analysis)
analysis.report("report.html")
analysis.plot()

# %% [markdown]
# The command line does the same:
#
# ```sh
# pylocpce analyze adqs.csv --subject USUBJID --visit AVISIT \
#     --treatment TRTP --treated "Drug 80 mg" --control Placebo \
#     --marker "AVAL@Week 8" --outcome "AVAL@Week 24" --covariates AGE,BASE \
#     --where PARAMCD=TOTAL --where DTYPE= --missing keep
# ```
#
# ## A time to an event
#
# If the outcome is in ADTTE, join its two columns to the table by `USUBJID`, under
# names such as `DAYS` and `CNSR`. Then give
# `pce.Survival("DAYS", "CNSR", horizon=730, landmark=56)` as the outcome, where the
# landmark is the day of the marker's visit. `CNSR` is read as ADaM defines it, with 0
# for an event.

# %% [quick]
# , 3000 -> , 450
# missing="keep") -> missing="keep", rho=0)
