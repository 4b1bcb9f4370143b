"""Stata, SAS, Parquet and rds. files/make_files.R wrote the SAS files."""

import importlib.util
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pylocpce._r_files import find_rscript
from pylocpce.data import size_limits
from pylocpce.data.checks.identifiers import is_date
from pylocpce.errors import DataError, LocPCEWarning, collect_warnings
from pylocpce.readers.files import read_table

FILES = Path(__file__).parent / "files"


def cells(column):
    return [None if pd.isna(value) else value for value in column]


def test_stata_value_labels(tmp_path):
    path = tmp_path / "trial.dta"
    frame = pd.DataFrame({"z": [1, 0, 1], "age": [40, 99, 61], "m": [0.1, np.nan, 3]})
    labels = {"z": {0: "Placebo", 1: "Drug"}, "age": {99: "refused"}}
    frame.to_stata(path, write_index=False, value_labels=labels)
    with pytest.warns(LocPCEWarning, match="'age' stays numeric.*99 = refused"):
        read_table(path)
    read = read_table(path, na_values=[99])
    assert cells(read["z"]) == ["Drug", "Placebo", "Drug"]
    assert read["z"].cat.categories.tolist() == ["Placebo", "Drug"]
    assert cells(read["age"]) == [40, None, 61]
    assert cells(read["m"]) == [0.1, None, 3]
    assert cells(read_table(path, value_labels=False)["z"]) == [1, 0, 1]


@pytest.mark.parametrize(
    "name",
    [
        "trial.xpt",
        "trial.sas7bdat",
        pytest.param("trial_v8.xpt", marks=pytest.mark.r("haven")),
    ],
)
def test_sas_files_are_exact_zeros_included(name):
    frame = read_table(FILES / name)
    assert cells(frame["z"]) == [1, 0, 1, 0]
    assert cells(frame["m"]) == [0, 1 / 3, -2.5, None]
    assert cells(frame["town"]) == ["Köln", "Bad Homburg v.d.H.", None, "Ulm"]
    assert pd.Timestamp(frame["day"][1]) == pd.Timestamp("2021-03-02")


def test_sas_columns_that_lost_their_names_are_refused(tmp_path):
    path = tmp_path / "trial.sas7bdat"
    path.write_bytes((FILES / path.name).read_bytes().replace(b"day", b"   "))
    with pytest.raises(DataError, match="column names"):
        read_table(path)


def test_blank_text_costs_a_transport_file_no_rows():
    assert cells(read_table(FILES / "blanks.xpt")["m"]) == [1, 2, 3, 4, 5]


def test_transport_files_that_cannot_be_read(tmp_path):
    whole, path = (FILES / "trial.xpt").read_bytes(), tmp_path / "trial.xpt"
    path.write_bytes(whole[:-80])
    with pytest.raises(DataError, match="cut off"):
        read_table(path)
    newer = (FILES / "trial_v8.xpt").read_bytes()
    path.write_bytes(newer[:-50])
    with pytest.raises(DataError, match="cut off"):
        read_table(path)
    for content in (whole, newer):
        path.write_bytes(content + content[240:])
        with pytest.raises(DataError, match="several data sets"):
            read_table(path)


@pytest.mark.parametrize("ending", ["parquet", "feather", "arrow"])
def test_arrows_files_are_read_or_the_package_is_named(tmp_path, ending, monkeypatch):
    path = tmp_path / f"trial.{ending}"
    if importlib.util.find_spec("pyarrow"):
        frame = pd.DataFrame({"z": [1, 0], "m": [0.1, 1 / 3]})
        if ending == "parquet":
            frame.set_index("z").to_parquet(path)
        else:
            frame.to_feather(path)
        assert read_table(path).to_dict("list") == frame.to_dict("list")
        monkeypatch.setattr(size_limits, "MAX_ROWS", 1)
        monkeypatch.setattr(pd, "read_parquet", None)
        monkeypatch.setattr(pd, "read_feather", None)
        with pytest.raises(DataError, match="Too many rows: 2"):
            read_table(path)
    else:
        path.write_bytes(b"PAR1")
        with pytest.raises(DataError, match="pip install pyarrow"):
            read_table(path)


@pytest.mark.parametrize("encoding", [None, "cp1251"])
@pytest.mark.parametrize(
    "content",
    [
        np.random.default_rng(0).bytes(3000),
        np.arange(500).tobytes(),
        pickle.dumps(pd.DataFrame({"z": [1, 0], "m": [0.1, 1 / 3]})),
        (FILES / "trial.sas7bdat").read_bytes(),
    ],
    ids=["random", "integers", "pickle", "SAS"],
)
def test_a_binary_file_of_unknown_format_is_told_so(tmp_path, content, encoding):
    (tmp_path / "trial.bin").write_bytes(content)
    with pytest.raises(DataError, match="its format is not known"):
        read_table(tmp_path / "trial.bin", encoding=encoding)


def save_rds(expression, path):
    code = f"saveRDS({expression}, commandArgs(TRUE)[1])"
    plain = path.with_name("plain.rds")
    subprocess.run([find_rscript(), "--vanilla", "-e", code, str(plain)], check=True)
    return shutil.move(plain, path)


@pytest.mark.r
def test_rds_keeps_values_and_types(tmp_path):
    path = save_rds(
        "data.frame(m = c(1/3, NA, 1e-300), n = c(1L, NA, 3L), b = c(TRUE, NA, FALSE),"
        "f = factor(c('ok', NA, 'ill'), c('ok', 'ill')), none = NA_character_,"
        "t = c(intToUtf8(c(75, 246)), NA, 'a,b'), d = as.Date('2021-03-01') + 0:2,"
        "s = scale(1:3), l = I(list(1, 2, 3)), v = structure(c(2, 1, 2),"
        "labels = c(Drug = 2, Placebo = 1)))",
        tmp_path / 'it\'s a "trial" é.rds',
    )
    with collect_warnings() as said:
        frame = read_table(path)
    assert said == ["Column 'l' is a list or a matrix in R, and is left out."]
    assert cells(frame["m"]) == [1 / 3, None, 1e-300]
    assert cells(frame["n"]) == [1, None, 3]
    assert cells(frame["b"]) == [True, None, False]
    assert cells(frame["f"]) == ["ok", None, "ill"]
    assert frame["f"].cat.categories.tolist() == ["ok", "ill"]
    assert cells(frame["none"]) == [None] * 3
    assert cells(frame["t"]) == ["Kö", None, "a,b"]
    assert frame["d"][2] == "2021-03-03" and is_date(frame["d"][2])
    assert cells(frame["s"]) == [-1, 0, 1]
    assert cells(frame["v"]) == ["Drug", "Placebo", "Drug"]


@pytest.mark.r
def test_rds_without_a_table(tmp_path):
    path = save_rds("list(1, 2)", tmp_path / "trial.rds")
    with pytest.raises(DataError, match="class list"):
        read_table(path)
    path.write_text("z,m")
    with pytest.raises(DataError, match="R cannot read it.*saveRDS"):
        read_table(path)


@pytest.mark.r
@pytest.mark.parametrize(
    "variable, line",
    [("R_ENVIRON_USER", "R_LIBS={}"), ("R_PROFILE_USER", ".libPaths('{}')")],
)
def test_r_reads_with_the_library_of_the_users_start_up_files(
    tmp_path, monkeypatch, variable, line
):
    """A broken haven there hides the installed one, as it does from install-r."""
    (tmp_path / "haven").mkdir()
    (tmp_path / "haven" / "DESCRIPTION").write_text("Package: haven\nVersion: 99.0\n")
    (tmp_path / "start").write_text(line.format(tmp_path.as_posix()) + "\n")
    monkeypatch.setenv(variable, str(tmp_path / "start"))
    with pytest.raises(DataError, match="install-r haven"):
        read_table(FILES / "trial_v8.xpt")


@pytest.mark.r
def test_a_talkative_r_profile_stays_out_of_messages(tmp_path, monkeypatch):
    path = save_rds("list(1, 2)", tmp_path / "trial.rds")
    (tmp_path / "start").write_text("message('Welcome'); cat('back')\n")
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "start"))
    with pytest.raises(DataError, match="trial.rds: It holds an object of class list"):
        read_table(path)


def test_rds_without_r(tmp_path, monkeypatch):
    path = tmp_path / "trial.rds"
    path.touch()
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(DataError, match="Correct or unset R_HOME"):
        read_table(path)
    monkeypatch.delenv("R_HOME")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sys.prefix", str(tmp_path))  # conda's own R lies there
    with pytest.raises(DataError, match="Install R"):
        read_table(path)
