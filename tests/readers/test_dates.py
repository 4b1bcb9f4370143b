"""Dates that SAS, Stata and SPSS store as numbers."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pylocpce import read_table
from pylocpce._r_files import find_rscript

FILES = Path(__file__).parent / "files"
OF_DAYS = (
    "DATE9 WEEKDATE WORDDATX JULIAN YYQ6 YYMON NLDATE YYMMDDN8 E8601DA10 EURDFDD MONTH"
).split()
OF_SECONDS = "DATETIME20 DATEAMPM DTDATE MDYAMPM E8601DN NLDATM EURDFDT".split()
NO_DATES = "BEST12 DATEGRP YEARS DAYS TIME8 TOD E8601TM".split()


def run_r(code, folder):
    subprocess.run([find_rscript(), "--vanilla", "-e", code], cwd=folder, check=True)


@pytest.mark.r("haven")
def test_sas_formats_are_read_alike_in_versions_5_and_8(tmp_path):
    formats = ", ".join(map(repr, OF_DAYS + OF_SECONDS + NO_DATES))
    run_r(
        f"d <- lapply(c({formats}), function(f)"
        "  structure(c(22472, -9, NA, 1e12), format.sas = f));"
        "d <- data.frame(setNames(d, paste0('v', seq_along(d))), last = 1);"
        "for (v in c(5, 8)) haven::write_xpt(d, paste0('v', v, '.xpt'), version = v)",
        tmp_path,
    )
    expected = (
        [["2021-07-11", None, None, "1000000000000"]] * len(OF_DAYS)
        + [["1960-01-01T06:14:32", None, None, "1000000000000"]] * len(OF_SECONDS)
        + [[22472, None, None, 1e12]] * len(NO_DATES)
    )
    for version in (5, 8):
        table = read_table(tmp_path / f"v{version}.xpt", na_values=[-9])
        columns = [[None if pd.isna(x) else x for x in table[n]] for n in table]
        assert columns[:-1] == expected


def test_a_sas_data_set_has_the_same_formats_and_survives_a_code(tmp_path):
    content, path = (FILES / "trial.sas7bdat").read_bytes(), tmp_path / "t.sas7bdat"
    assert content.count(b"DATE") == 1
    path.write_bytes(content.replace(b"DATE", b"YYQZ"))
    assert read_table(path)["day"][1] == pd.Timestamp("2021-03-02")
    path.write_bytes(content.replace(np.float64(22340).tobytes(), b"\0\0\0\0\0\0\xf0A"))
    assert read_table(path)["day"].tolist()[:2] == [str(2**32), "2021-03-02"]


def stata_file(path, values, display):
    pd.DataFrame({"at": np.array(values, float)}).to_stata(path, write_index=False)
    path.write_bytes(path.read_bytes().replace(b"%10.0g", display.ljust(6, b"\0")))
    return path


@pytest.mark.parametrize(
    "display, count, expected",
    [
        (b"%td", 22472, "2021-07-11"),
        (b"%-td", -1, "1959-12-31"),
        (b"%dD_m", 22472, "2021-07-11"),
        (b"%tc", 1941624000250, "2021-07-11 12:00:00.250"),
        (b"%tw", 61 * 52 + 2, "2021-01-15"),
        (b"%tm", -1, "1959-12-01"),
        (b"%tq", 61 * 4 + 2, "2021-07-01"),
        (b"%th", 61 * 2 + 1, "2021-07-01"),
        (b"%ty", 2021, "2021-01-01"),
    ],
)
def test_stata_dates_with_and_without_a_code(tmp_path, display, count, expected):
    path = stata_file(tmp_path / "t.dta", [count, np.nan, 1e15], display)
    dates = read_table(path, na_values=[1e15])["at"]
    assert dates[0] == pd.Timestamp(expected) and dates[1:].isna().all()
    texts = read_table(path)["at"]
    assert texts[0][:10] == expected[:10] and texts[2] == "1000000000000000"


@pytest.mark.r("haven")
def test_spss_quarters_are_dates(tmp_path):
    seconds = (np.datetime64("2021-07-01") - np.datetime64("1582-10-14")).astype(
        "m8[s]"
    )
    run_r(
        f"q <- structure({seconds.astype(float)}, format.spss = 'QYR8');"
        "haven::write_sav(data.frame(q = q), 't.sav')",
        tmp_path,
    )
    assert read_table(tmp_path / "t.sav")["q"][0] == "2021-07-01"
