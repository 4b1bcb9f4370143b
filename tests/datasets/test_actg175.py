import subprocess
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pylocpce._r_files import find_rscript
from pylocpce.datasets import ACTG175_ROLES, actg175

EXPORT_SCRIPT = Path(__file__).parents[2] / "r" / "export_actg175.R"
SHIPPED = resources.files("pylocpce.datasets") / "actg175_data"


def rscript(*arguments):
    return subprocess.run([find_rscript(), *arguments], capture_output=True, text=True)


def test_the_cohort_is_the_papers():
    cohort = actg175()
    assert cohort["arms"].value_counts().to_dict() == {1: 324, 0: 316}
    assert cohort["cd420"].sum() == 241_303
    assert list(cohort.index) == list(range(640))


def test_the_whole_trial_keeps_every_arm_and_its_missing_outcomes():
    trial = actg175(cohort=False)
    assert trial.shape == (2139, 27)
    assert set(trial["arms"]) == {0, 1, 2, 3}
    assert trial["cd496"].isna().equals(trial["r"] == 0)


def test_the_roles_name_fifteen_complete_columns():
    roles = dict(ACTG175_ROLES)
    columns = [*roles.pop("covariates"), *roles.values()]
    assert set(roles) == {"treatment", "intermediate", "outcome"}
    assert len(set(columns)) == 15
    assert np.isfinite(actg175()[columns].to_numpy(dtype=float)).all()


def test_changing_one_copy_leaves_the_next_alone():
    changed = actg175()
    changed.loc[0, "age"] = -1
    assert actg175().loc[0, "age"] > 0


def test_source_and_licence_ship_beside_the_table():
    notice = (SHIPPED / "NOTICE.md").read_text()
    assert "speff2trial" in notice and "Hammer" in notice
    assert "Version 2, June 1991" in (SHIPPED / "GPL-2.txt").read_text()


@pytest.mark.r("speff2trial")
def test_the_export_script_writes_the_shipped_table(tmp_path):
    exported = tmp_path / "actg175.csv"
    run = rscript(EXPORT_SCRIPT, exported)
    assert run.returncode == 0, run.stderr
    assert exported.read_text() == (SHIPPED / "actg175.csv").read_text()


@pytest.mark.r("speff2trial")
def test_the_loaded_values_are_those_of_speff2trial(tmp_path):
    # Raw doubles, so that a rounding in the CSV export would show.
    dump = tmp_path / "actg175.bin"
    code = (
        "trial <- speff2trial::ACTG175; cat(names(trial));"
        "writeBin(as.double(t(trial)), commandArgs(TRUE))"
    )
    run = rscript("-e", code, dump)
    assert run.returncode == 0, run.stderr
    names = run.stdout.split()
    values = np.fromfile(dump).reshape(-1, len(names))
    pd.testing.assert_frame_equal(
        actg175(cohort=False).astype(float),
        pd.DataFrame(values, columns=names),
        rtol=1e-14,
        atol=0,
    )
