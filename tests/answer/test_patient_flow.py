"""The flow of patients, the numbers at risk, and discrepancies above the conclusion."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pylocpce as pce
from pylocpce.answer.patient_flow import flow_table
from pylocpce.presentation.survival_plots import kaplan_meier

pytestmark = pytest.mark.usefixtures("quiet")
TRIAL = pce.datasets.actg175(cohort=False)


@pytest.fixture
def loaded(tmp_path):
    assayed = TRIAL.eval("cens == 1 or age > 30")
    data = TRIAL.assign(rose=(1 * (TRIAL["cd420"] > TRIAL["cd40"])).where(assayed))
    outcome = pce.Survival("days", "cens", 730, landmark=140)
    options = dict(treated=1, control=0, where={"gender": 1}, learner="linear")
    pce.fit(data, "arms", "rose", outcome, **options).save(tmp_path / "fit.pce")
    return pce.load(tmp_path / "fit.pce")


def test_the_flow_accounts_for_every_row(loaded):
    table = flow_table(loaded._modelled.study).cells.set_index("Rows")
    kept = "days > 140 and (cens == 1 or age > 30)"
    for row, query in {
        "In the two arms": "days > 0",
        "Set aside: an event by the landmark": "days <= 140 and cens == 1",
        "Set aside: censored by the landmark": "days <= 140 and cens == 0",
        "Set aside: missing rose": "days > 140 and cens == 0 and age <= 30",
        "Analysed": kept,
        "Of those, with the event by the horizon": f"{kept} & days <= 730 & cens == 1",
        "Of those, censored before it": f"{kept} and days < 730 and cens == 0",
    }.items():
        arms = TRIAL.query(f"gender == 1 and {query}")["arms"]
        counts = [(arms == 1).sum(), (arms == 0).sum(), (arms <= 1).sum()]
        assert table.loc[row].tolist() == [f"{n:,}" for n in counts], row
    totals = pd.to_numeric(table["All"].str.replace(",", ""))
    assert totals["In the file"] == len(TRIAL)
    assert totals.filter(regex="^Set aside|Analysed").sum() == len(TRIAL)


def test_numbers_at_risk(loaded):
    study = loaded._modelled.study
    ax = kaplan_meier(study.all_follow_up, study.labels, None)
    selected = TRIAL.query("gender == 1")
    expected = ["At risk"]
    for arm, name in ((1, "treated"), (0, "control")):
        days = selected.loc[selected["arms"] == arm, "days"]
        expected += [name, *(str(np.sum(days >= t)) for t in ax.get_xticks())]
    assert [text.get_text() for text in ax.texts] == expected


def test_a_loaded_fit_shows_its_discrepancy_above_the_conclusion(loaded, tmp_path):
    loaded.report(tmp_path / "report.html", odds_ratio=[1])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("tell another story") < page.index('<div class="headline')


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("reference/version*.pce"))
)
def test_older_fits_have_a_flow(path):
    fit = pce.load(path)
    totals = flow_table(fit._modelled.study).cells.set_index("Patients")["All"]
    assert totals["In the file"] == f"{fit.rows.total:,}"
    assert totals["Analysed"] == f"{fit.n:,}"
