"""`na_values`, value labels and encodings mean the same in every format."""

import gzip
import subprocess
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import pylocpce as pce
from pylocpce._r_files import find_rscript
from pylocpce.errors import DataError, LocPCEWarning
from pylocpce.readers.codes import blank_missing
from pylocpce.readers.options import ReadOptions
from pylocpce.readers.tables import as_table

LABELS = {0: "No", 1: "Yes", -9: "Refused"}
MAKE_FILES = r"""
setwd(commandArgs(TRUE)[1])
trial <- data.frame(y = c(21.5, 999.9, 1 / 3, 0))
trial$smoker <- haven::labelled(c(0, 1, -9, 1), c(No = 0, Yes = 1, Refused = -9))
age <- c(30, 998, 41, -1)
trial$age <- haven::labelled_spss(age, na_values = -1, na_range = c(990, 999))
trial$note <- haven::labelled_spss(c("a", "X", "K\u00f6ln", ""), na_values = "X")
haven::write_sav(trial, "trial.sav")
haven::write_sav(trial, "trial.zsav", compress = "zsav")
saveRDS(trial, "trial.rds")
sites <- data.frame(site = 1:2)
seed <- 1
save(seed, trial, file = "trial.RData")
save(sites, trial, file = "two.rda")
save(seed, file = "none.rda")
haven::write_xpt(data.frame(a_long_column_name = c(0, 999.9), t = "QQQQ"), "long.xpt")
omsk <- rawToChar(as.raw(c(0xce, 0xec, 0xf1, 0xea)))
saveRDS(data.frame(town = omsk), "cp1251.rds", version = 2)
haven::write_sav(data.frame(town = "QQQQ"), "plain.sav", compress = "none")
"""


def cells(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from_r")
    (folder / "make.R").write_text(MAKE_FILES)
    subprocess.run([find_rscript(), "--vanilla", folder / "make.R", folder], check=True)
    return folder


@pytest.fixture
def stata(tmp_path):
    def write(columns, name="trial.dta", **options):
        pd.DataFrame(columns).to_stata(tmp_path / name, write_index=False, **options)
        return tmp_path / name

    return write


def test_codes_match_in_a_four_byte_float(stata):
    path = stata({"y": np.array([21.5, 999.9, -99.9, 99999999, 999.8], "float32")})
    read = pce.read_table(path, na_values=[999.9, "-99.9", 99999999])["y"]
    assert read.isna().tolist() == [False, True, True, True, False]


def test_codes_match_after_a_four_byte_float_was_exported(tmp_path):
    path = tmp_path / "trial.csv"
    spellings = ["999.90002", "999.900024414062", "999.90", "999.90001", "100000000"]
    path.write_text("z,y\n" + "".join(f"1,{y}\n" for y in spellings))
    read = pce.read_table(path, na_values=[999.9, 99999999])["y"]
    assert cells(read) == [None, None, None, 999.90001, 1e8]


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([Decimal("1.50"), Decimal("999.90"), None]),
        pd.Series([1.5, 999.9, None], dtype="Float32"),
        pd.Series([1, -9, None], dtype="Int64"),
        pd.Series(["<5", "-9.0", None]),
        pd.Series(["<5", -9, None]),
        pd.Series(["1", "-9.0", None], dtype="category"),
        pd.Series([1.5, 999.9, None], dtype="float32").astype("category"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_codes_match_in_every_type_of_column(column):
    blanked = blank_missing(column, ReadOptions(na_values=[999.9, -9]))
    assert blanked.isna().tolist() == [False, True, True]


def test_codes_in_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    columns = {"d": [Decimal("1.50"), Decimal("999.90")], "f": np.float32([1.5, 999.9])}
    pd.DataFrame(columns).to_parquet(tmp_path / "trial.parquet")
    read = pce.read_table(tmp_path / "trial.parquet", na_values=[999.9])
    assert cells(read["d"]) == cells(read["f"]) == [1.5, None]


@pytest.mark.parametrize("code", [-9, "-9", "Refused"])
def test_codes_go_before_labels(stata, code):
    columns = {"smoker": [0, 1, -9, 1], "age": [30, -9, 41, 52]}
    path = stata(columns, value_labels={"smoker": LABELS, "age": {-9: "Refused"}})
    read = pce.read_table(path, na_values=[code])
    assert cells(read["smoker"]) == ["No", "Yes", None, "Yes"]
    assert read["smoker"].cat.categories.tolist() == ["No", "Yes"]
    assert cells(read["age"]) == [30, None, 41, 52]
    read = pce.read_table(path, na_values=[code], value_labels=False)
    assert cells(read["smoker"]) == [0, 1, None, 1]


@pytest.mark.parametrize("roles", [("z", "m", "pain"), ("z", "pain", "m")])
def test_a_refused_labelled_column_names_the_way_to_its_codes(stata, roles):
    columns = {"z": [0, 1] * 15, "m": np.sin(range(30)), "pain": [0, 1, 2] * 10}
    path = stata(columns, value_labels={"pain": {0: "none", 1: "mild", 2: "bad"}})
    with pytest.raises(DataError, match="'pain'.*value_labels=False"):
        pce.fit(path, *roles, learner="linear")


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_text_in_a_code_page(stata, version):
    columns = {"QQQQQQQ": ["QQQQQQQ", "b"], "z": [0, 1]}
    labels = {"z": {0: "QQQQQQQ", 1: "b"}}
    path = stata(columns, version=version, value_labels=labels)
    path.write_bytes(path.read_bytes().replace(b"Q" * 7, "плацебо".encode("cp1251")))
    read = pce.read_table(path, encoding="cp1251")
    assert read.to_dict("list") == {"плацебо": ["плацебо", "b"], "z": ["плацебо", "b"]}
    if version < 118:
        with pytest.warns(LocPCEWarning, match="cp1252.*encoding="):
            pce.read_table(path)


def test_unicode_in_stata_files_and_in_a_compressed_one(stata):
    path = stata({"town": ["Омск", "Köln"]}, version=118)
    packed = path.with_suffix(".dta.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    for file in (path, packed):
        assert cells(pce.read_table(file)["town"]) == ["Омск", "Köln"]


@pytest.mark.r("haven")
@pytest.mark.parametrize("ending", ["sav", "zsav", "rds", "RData"])
def test_spss_and_r_files(from_r, ending):
    read = pce.read_table(from_r / f"trial.{ending}", na_values=[999.9, -9])
    assert {name: cells(read[name]) for name in read} == {
        "y": [21.5, None, 1 / 3, 0],
        "smoker": ["No", "Yes", None, "Yes"],
        "age": [30, None, 41, None],
        "note": ["a", None, "Köln", None],
    }


@pytest.mark.r("haven")
def test_one_data_frame_of_a_workspace_is_chosen(from_r):
    path = from_r / "two.rda"
    with pytest.raises(DataError, match="data frames.*'sites', 'trial'.*sheet="):
        pce.read_table(path)
    assert cells(pce.read_table(path, sheet="sites")["site"]) == [1, 2]
    assert as_table(path, ["y", "age"]).shape == (4, 4)
    with pytest.raises(DataError, match="no data frame, only: seed"):
        pce.read_table(from_r / "none.rda")


@pytest.mark.r("haven")
@pytest.mark.parametrize("name", ["cp1251.rds", "plain.sav", "long.xpt"])
def test_text_in_a_code_page_through_r(from_r, tmp_path, name):
    content = (from_r / name).read_bytes().replace(b"QQQQ", "Омск".encode("cp1251"))
    (tmp_path / name).write_bytes(content)
    read = pce.read_table(tmp_path / name, encoding="cp1251", na_values=[999.9])
    assert read.iloc[0, -1] == "Омск"
    if name == "long.xpt":
        assert cells(read["a_long_column_name"]) == [0, None]


@pytest.mark.r("haven")
def test_a_missing_r_package_is_named(from_r, tmp_path, monkeypatch):
    """The first library on R's path holds a haven that cannot be loaded."""
    (tmp_path / "haven").mkdir()
    (tmp_path / "haven" / "DESCRIPTION").write_text("Package: haven\nVersion: 1.0\n")
    monkeypatch.setenv("R_LIBS", str(tmp_path))
    with pytest.raises(DataError, match="SPSS file.*`pylocpce install-r haven`"):
        pce.read_table(from_r / "trial.sav")
