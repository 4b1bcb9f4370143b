"""What a file says of its columns: their labels, and R's Surv objects."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest

from pylocpce import read_table
from pylocpce._r_files import find_rscript
from pylocpce.errors import LocPCEWarning, collect_warnings

FILES = Path(__file__).parent / "files"
LABELS = {"m": "Größe (µm)"}
WRITE = """
d <- data.frame(z = c(1, 0), m = c(0.5, 2), y = c(3, 4))
attr(d$m, "label") <- "Gr\\u00f6\\u00dfe  (\\u00b5m) "
attr(d$y, "label") <- " "
attr(d$z, "labels") <- c(Placebo = 0, Drug = 1)
saveRDS(d, "t.rds")
save(d, file = "t.RData")
haven::write_sav(d, "t.sav")
haven::write_sas(d, "t.sas7bdat")
for (v in c(5, 8)) haven::write_xpt(d, paste0("v", v, ".xpt"), version = v)

library(survival)
s <- data.frame(z = 1:3)
s$os <- structure(Surv(c(5, 7.5, NA), c(2, 1, 2)), label = "Survival")
s$counting <- Surv(0:2, 3:5, c(1, 0, 1))
s$interval <- Surv(1:3, c(2, NA, 5), type = "interval2")
s$left <- Surv(1:3, c(1, 0, 1), type = "left")
causes <- c("none", "relapse", "death")
s$causes <- Surv(1:3, factor(causes, causes))
s$pfs <- Surv(1:3, c(1, 0, 1))
s$PFS.time <- 4:6
saveRDS(s, "surv.rds")
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from_r")
    (folder / "write.R").write_text(WRITE)
    subprocess.run([find_rscript(), "--vanilla", "write.R"], cwd=folder, check=True)
    return folder


@pytest.mark.r("haven", "survival")
@pytest.mark.parametrize("name", "t.rds t.RData t.sav t.sas7bdat v5.xpt v8.xpt".split())
def test_labels_of_files_that_r_wrote(from_r, name):
    table = read_table(from_r / name)
    assert list(table) == ["z", "m", "y"] and table.attrs == {"labels": LABELS}


def test_labels_of_a_sas_data_set():
    labels = read_table(FILES / "trial.sas7bdat").attrs["labels"]
    assert labels == {"town": "The town in which the patient lives"}


def test_a_text_file_has_none(tmp_path):
    (tmp_path / "t.csv").write_text("z,m\n1,2\n")
    assert read_table(tmp_path / "t.csv").attrs == {"labels": {}}


def test_labels_of_stata_files(tmp_path):
    table, path = pd.DataFrame({"z": [1], "m": [0.5]}), tmp_path / "t.dta"
    table.to_stata(path, version=118, variable_labels=LABELS, write_index=False)
    assert read_table(path).attrs["labels"] == LABELS
    table.to_stata(path, version=114, variable_labels=LABELS, write_index=False)
    assert read_table(path, encoding="cp1252").attrs["labels"] == LABELS
    with pytest.warns(LocPCEWarning, match="label of column 'm'.*encoding="):
        assert read_table(path).attrs["labels"] == LABELS


def test_a_label_cut_within_a_character_costs_only_that_character(tmp_path):
    content, cut = (FILES / "trial.xpt").read_bytes(), ("a" + "ж" * 20).encode()[:40]
    content = content.replace(b"m".ljust(48), b"m".ljust(8) + cut, 1)
    (tmp_path / "t.xpt").write_bytes(content)
    assert read_table(tmp_path / "t.xpt").attrs["labels"] == {"m": "a" + "ж" * 19}


@pytest.mark.r("haven", "survival")
def test_only_a_right_censored_surv_becomes_a_time_and_a_status(from_r):
    with collect_warnings() as said:
        table = read_table(from_r / "surv.rds")
    assert table.fillna(-1).to_dict("list") == {
        "z": [1, 2, 3],
        "os.time": [5, 7.5, -1],
        "os.status": [1, 0, 1],
        "PFS.time": [4, 5, 6],
    }
    assert table.attrs == {
        "labels": {"os.time": "Survival", "os.status": "Survival (status)"},
        "survival": {"os": ("os.time", "os.status")},
    }
    reasons = ["'counting'", "'interval'", "'left'", "'mright'", "'PFS.time' already"]
    assert len(said) == len(reasons)
    assert all(why in note and "left out" in note for why, note in zip(reasons, said))
