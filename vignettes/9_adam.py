# %% [markdown]
# # From ADaM tables to a report
#
# A sponsor's trial comes as CDISC ADaM tables: ADSL has a row for each patient, ADLB
# one for each laboratory test and visit, and ADTTE one for each endpoint. These are
# simulated. The drug lowers PSA, and prolongs life through that alone.

# %%
import numpy as np
import pandas as pd

import pylocpce as pce

rng, n = np.random.default_rng(9), 1500
patient = [f"PC01-{i:04}" for i in range(n)]
arm = rng.choice(["Placebo", "Drug 40 mg", "Drug 80 mg"], n)
age, baseline = rng.normal(68, 7, n).round(), rng.normal(3.5, 0.7, n)
psa = baseline - 0.4 * (arm == "Drug 40 mg") - 0.7 * (arm == "Drug 80 mg")
psa = psa + rng.normal(0, 0.6, n)
early = rng.exponential(4000, n)  # no effect before the test of week 12, on day 84
later = 84 + rng.exponential(700 * np.exp(-0.9 * (psa - 3.5) - 0.02 * (age - 68)))
death, contact = np.where(early < 84, early, later), rng.uniform(400, 1400, n)
progression = np.minimum(death, rng.exponential(600, n))

adsl = pd.DataFrame(dict(USUBJID=patient, TRT01P=arm, AGE=age))
adsl["ITTFL"] = np.where(rng.random(n) < 0.99, "Y", "N")
adlb = pd.concat(
    pd.DataFrame(
        dict(USUBJID=patient, PARAMCD="LOGPSA", AVISIT=visit, AVAL=value, BASE=baseline)
    )[death > day]
    for visit, day, value in [("Baseline", 0, baseline), ("Week 12", 84, psa)]
)
adtte = pd.concat(
    pd.DataFrame(dict(USUBJID=patient, PARAMCD=code)).assign(
        AVAL=np.ceil(np.minimum(time, contact)), CNSR=1 * (contact < time)
    )
    for code, time in [("OS", death), ("PFS", progression)]
)

# %% [markdown]
# ## One table
#
# With real tables, begin with `pce.read_table("adsl.xpt")`. Take the marker's test and
# visit from ADLB, and join from the left. Patients with no test then stay in the table,
# where the fit can count them and compare them with the rest.

# %%
marker = adlb.query("PARAMCD == 'LOGPSA' and AVISIT == 'Week 12'")
marker = marker[["USUBJID", "AVAL", "BASE"]].rename(columns={"AVAL": "PSA12"})
trial = adsl.merge(marker, on="USUBJID", how="left").merge(adtte, on="USUBJID")

roles = dict(
    treatment="TRT01P",
    treated="Drug 80 mg",
    control="Placebo",
    intermediate="PSA12",
    covariates=["AGE", "BASE"],
    learner="linear",
)
death_by_two_years = pce.Survival("AVAL", "CNSR", horizon=730, landmark=84)
try:
    pce.fit(trial, outcome=death_by_two_years, **roles)
except pce.DataError as error:
    print(error)

# %% [markdown]
# ## One endpoint, in one population
#
# The table still has two endpoints, and `where=` picks one. `CNSR` is read as ADaM
# defines it, with 0 for an event. Check the counts of events against the study report.

# %%
fit = pce.fit(
    trial,
    outcome=death_by_two_years,
    where={"PARAMCD": "OS", "ITTFL": "Y"},
    labels={"PSA12": "log PSA at week 12", "AVAL": "days", "TRT01P": "arm"},
    **roles,
)
print(fit)
print(fit.average_effects())

# %% [markdown]
# The landmark is the day of the test. Without it, those who died earlier are dropped
# for want of a marker, and the fit says what that does to the risks:

# %%
no_landmark = pce.Survival("AVAL", "CNSR", horizon=730)
mistaken = pce.fit(trial, outcome=no_landmark, where={"PARAMCD": "OS"}, **roles)

# %% [markdown]
# ## The report
#
# It has the flow of patients by arm, and Kaplan-Meier curves with their numbers at
# risk. A lower marker should lower the risk, which is the default direction.

# %%
fit.report("report.html", rho=[0.5])

# %% [markdown]
# Once the joined table is in a file, the command line does the same:
#
# ```sh
# pylocpce analyze trial.csv --treatment TRT01P --treated "Drug 80 mg" \
#     --control Placebo --intermediate PSA12 --covariates AGE,BASE \
#     --outcome AVAL --status CNSR --horizon 730 --landmark 84 \
#     --where PARAMCD=OS --where ITTFL=Y --learner linear --rho 0.5
# ```

# %% [quick]
# , 1500 -> , 450
