"""Text files as people save them."""

import bz2
import gzip
import lzma
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylocpce.data import size_limits
from pylocpce.data.build import build_study
from pylocpce.errors import DataError, LocPCEWarning, collect_warnings
from pylocpce.readers.files import read_table

CLEAN = "z,m,y,town\n1,0.25,1200,Köln\n0,-3.5,15,Bonn\n1,,34000,Bad Ems\n"
TABLE = {
    "z": [1, 0, 1],
    "m": [0.25, -3.5, None],
    "y": [1200, 15, 34000],
    "town": ["Köln", "Bonn", "Bad Ems"],
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FROM_R = (
    '"z" "m" "y" "town"\n"1" 1 0.25 1200 "Köln"\n"2" 0 -3.5 15 "Bonn"\n'
    '"3" 1 NA 34000 "Bad Ems"\n'
)


def cells(frame):
    return {name: [None if pd.isna(x) else x for x in frame[name]] for name in frame}


@pytest.fixture
def read(tmp_path):
    def read(content, name="trial.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


SAME_TABLE = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("34000", "34.000"),
    "thousands spaces": GERMAN.replace("34000", "34\u202f000"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "quoted decimal commas": CLEAN.replace("0.25", '"0,25"').replace("-3.5", '"-3,5"'),
    "title": "Trial 12, final data\n\n" + CLEAN,
    "padded title": "Trial;;;\nRows;3;;\n;;;\n" + GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("Bonn", '"Bonn" '),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "header with a trailing separator": CLEAN.replace("town", "town,"),
    "rows with a trailing separator": CLEAN.replace("\n", ",\n").replace(
        ",\n", "\n", 1
    ),
    "NA": CLEAN.replace(",,", ",NA,"),
    "spreadsheet error": CLEAN.replace(",,", ",#DIV/0!,"),
    "point for NA": GERMAN.replace(";;", ";.;"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "write.table": FROM_R,
    "write.table with commas": FROM_R.replace(".", ","),
    "write.csv": '"",' + re.sub(" (?!Ems)", ",", FROM_R),
    "aligned, with a title": "My own trial data\n\n"
    + re.sub(" (?!Ems)", "   ", FROM_R),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table(read, form):
    assert cells(read(SAME_TABLE[form])) == TABLE


def test_code_pages(read):
    with pytest.warns(LocPCEWarning, match="line 2.*cp1252.*Köln.*encoding="):
        assert cells(read(CLEAN.encode("cp1252"))) == TABLE
    russian = CLEAN.replace("Köln", "Омск").encode("cp1251")
    assert read(russian, encoding="cp1251")["town"][0] == "Омск"


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from(".,"))
def test_floats_are_exact(values, mark):
    values = [0.5, *values]
    lines = [f"1;{value!r}".replace(".", mark) for value in values]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "floats.csv"
        path.write_text("\n".join(["z;m", *lines]))
        assert read_table(path)["m"].tolist() == values


def test_options_settle_what_is_ambiguous(read):
    unclear = "z;m\n1;1.234\n0;12\n"
    assert read(unclear, decimal=".")["m"].tolist() == [1.234, 12]
    assert read(unclear, decimal=",")["m"].tolist() == [1234, 12]
    assert read(unclear.replace(";", ","))["m"].tolist() == [1.234, 12]
    assert read("z;m\n1;1.234\n0;1.234.567\n")["m"].tolist() == [1234, 1234567]
    assert cells(read(CLEAN.replace(",", ":"), separator=":")) == TABLE
    assert cells(read("a,b,c,d\n" + CLEAN, header_row=2)) == TABLE
    assert cells(read("z,m\n1,-99.0\n0,?\n1,2\n", na_values=[-99, "?"]))["m"] == [
        None,
        None,
        2,
    ]
    sites = read("z,site\n1,1.1\n0,1.10\n", categorical="Site")["site"]
    assert sites.cat.categories.tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_each_column_has_its_own_decimal_mark(read, separator, decimal):
    text = 'm|y|w\n"50,1"|1.007|"1,250"\n"48,0"|0.963|"0,875"\n'
    frame = read(text.replace("|", separator), decimal=decimal)
    assert cells(frame) == {"m": [50.1, 48], "y": [1.007, 0.963], "w": [1.25, 0.875]}


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_a_column_that_contradicts_itself_is_refused(read, decimal):
    text = 'z,y\n1,0.963\n0,1.007\n1,"2,5"\n'
    with pytest.raises(DataError, match="'0.963' in data row 1.*'2,5' in data row 3"):
        read(text, decimal=decimal)
    assert cells(read(text, categorical="y"))["y"] == ["0.963", "1.007", "2,5"]


def test_a_column_that_does_not_show_its_mark(read):
    mixed = "m;x;y\n50,1;0.5;1.007\n48,2;1.5;1.012\n"
    with pytest.raises(DataError, match="'1.007'.*column 'y'.*decimal="):
        read(mixed)
    assert cells(read(mixed, decimal=".")) == {
        "m": [50.1, 48.2],
        "x": [0.5, 1.5],
        "y": [1.007, 1.012],
    }
    with pytest.warns(LocPCEWarning, match="'1.007'.*read as thousands.*decimal="):
        assert cells(read("m;y\n50,1;1.007\n48,2;1.012\n"))["y"] == [1007, 1012]
    assert cells(read("m;y\n50,1;1.007e3\n48,2;1.012\n"))["y"] == [1007, 1.012]


def test_one_slip_does_not_turn_thousands_into_decimals(read):
    text = "z,y\n" + '1,"1,200"\n' * 60 + '0,"12,5"\n'
    with pytest.raises(DataError, match="'12,5' in data row 61.*thousands"):
        read(text)
    assert read(text, decimal=",")["y"][0] == 1.2


@pytest.mark.parametrize("ending, module", [("gz", gzip), ("bz2", bz2), ("XZ", lzma)])
def test_compressed_files(read, ending, module):
    packed = module.compress(GERMAN.encode("cp1252"))
    assert cells(read(packed, f"trial.csv.{ending}", encoding="cp1252")) == TABLE
    with pytest.raises(DataError, match="damaged"):
        read(packed[:-9], f"trial.csv.{ending}")


def test_the_size_limit_is_on_the_unpacked_file(read, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(DataError, match="Too many bytes"):
        read(gzip.compress(b"z,m\n" + b"1,2\n" * 1000), "trial.gz")


def test_labels_that_python_would_misread_stay_text(read):
    frame = read("z,a,b,c\n1,1_2,9007199254740993,None\n0,1_3,9007199254740992,Some\n")
    assert frame.iloc[0].tolist() == [1, "1_2", "9007199254740993", "None"]


def test_numbers_beside_odd_entries_keep_their_meaning(tmp_path):
    rows = [f"{i % 2};{i + 1}.500;{i},5" for i in range(12)]
    path = tmp_path / "trial.csv"
    path.write_text("\n".join(["z;m;y", *rows, "2;<50;1,5"]))
    roles = {"treatment": "z", "intermediate": "m", "outcome": "y"}
    study = build_study(read_table(path, decimal=","), **roles, treated=1, control=0)
    assert study.intermediate.tolist() == list(range(1500, 13_000, 1000))


@pytest.mark.parametrize(
    "typed, meant",
    [
        (["40", "1.280", "2.560", ">10.240"], [40, 1280, 2560, 10240]),
        (["<0,5", "4,5", "6,25", "1:1.280"], [0.5, 4.5, 6.25, 1280]),
    ],
)
def test_numbers_keep_their_meaning_where_most_rows_have_a_word(read, typed, meant):
    rows = [f"1;{m};{i},5" for i, m in enumerate(typed)]
    rows += [f"0;<10;{i},25" for i in range(8)]
    table = read("\n".join(["z;m;y", *rows]), decimal=",")
    with collect_warnings():
        study = build_study(table, treatment="z", intermediate="m", outcome="y")
    assert study.intermediate.tolist() == meant + [10] * 8


def test_a_long_file_is_whole(read):
    values = np.arange(25_000)
    frame = read("z,m\n" + "".join(f"1,{value}\n" for value in values))
    assert frame["m"].tolist() == values.tolist()


def test_row_names_that_are_not_r_s_own_are_announced(read):
    with pytest.warns(LocPCEWarning, match="row names"):
        frame = read("z,m\n7,1,2.5\n9,0,3.5\n")
    assert frame.index.tolist() == [7, 9] and frame["z"].tolist() == [1, 0]


def test_a_row_of_units_is_named(read):
    with pytest.warns(LocPCEWarning, match="Line 2 has 'g/L', 'kg' above.*units"):
        assert len(read(CLEAN.replace("town\n", "town\n,g/L,kg,\n"))) == 4
    assert len(read("z,m,y\ndrug,NA,\nnone,1,2\ndrug,3,4\n")) == 3
    assert len(read("z,m,y\ndrug,<10,5\nnone,1,2\ndrug,3,4\n")) == 3


REFUSALS = [
    ("", {}, "no rows of data"),
    ("z,m,y\n", {}, "no rows of data"),
    ("1,2,a\n0,3,b\n1,4,c\n", {}, "No header"),
    ("z;m\n1;1.234\n", {}, "'1.234' in data row 1 of column 'm'.*decimal="),
    ('z,m\n1,"1,234"\n', {}, "'1,234'.*decimal="),
    ('z,m,visits\n1,1.234,"1,2"\n', {}, "'1.234'.*decimal="),
    ("z;m\n1;1.5\n0;2,5\n", {}, "two decimal marks"),
    (CLEAN + "1,2,5,30,Ulm\n", {}, "Line 5 has 5 values"),
    (CLEAN + "Total,1,2,", {}, "Line 5 looks like a summary"),
    (CLEAN + "1,2", {}, "Line 5 has 2 values"),
    ("z,m\n1,2,5\n1,3,5\n0,4,5\n", {}, "has 2 names, but the rows have 3"),
    (CLEAN.replace("Köln", '"Köln'), {}, "quotation marks from line 2"),
    (CLEAN.replace("Köln", '"').replace("Bonn", '"'), {}, "runs over whole rows"),
    (CLEAN.replace(",", ":").replace(" ", ""), {}, "separator="),
    (CLEAN.encode() + "0,1,2,Köln\n".encode("cp1252"), {}, "line 5.*encoding="),
    (b"PK\x03\x04", {}, "workbook"),
    (CLEAN, {"encoding": "klingon"}, "encoding='klingon'"),
    (CLEAN, {"separator": "::"}, "one character"),
    (CLEAN, {"decimal": ";"}, "decimal= must be"),
    (CLEAN, {"header_row": 0}, "header_row="),
    (CLEAN, {"sheet": 1}, "sheet= does not apply"),
    (CLEAN, {"categorical": ["twon"]}, "Did you mean 'town'"),
    (CLEAN, {"name": "trial.ods"}, "Save it as"),
    (CLEAN, {"name": "trial.csv.gz"}, "not a .gz file"),
    (CLEAN, {"name": "trial.xlsx"}, "not a .xlsx file"),
    (CLEAN, {"name": "trial.dta"}, "not a .dta file"),
    (CLEAN, {"name": "trial.xpt"}, "not a .xpt file"),
    (CLEAN, {"name": "trial.sas7bdat"}, "not a .sas7bdat file"),
]


@pytest.mark.parametrize(
    "content, options, message", REFUSALS, ids=[case[2] for case in REFUSALS]
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(DataError, match=f"Cannot read trial.*{message}"):
        read(content, **options)


def test_codes_by_column_are_refused(read):
    with pytest.raises(DataError, match="na_values= takes one list"):
        read(CLEAN, na_values={"y": [15]})


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(DataError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(DataError, match="There is no file"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_FILE_COLUMNS", "MAX_FILE_BYTES"])
def test_limits_are_enforced(read, limit, monkeypatch):
    monkeypatch.setattr(size_limits, limit, 2)
    with pytest.raises(DataError, match="Too many.*the limit is 2"):
        read(CLEAN)


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs/reference/files.md").read_text("utf-8")
    for name, value in vars(size_limits).items():
        if name.isupper():
            assert f"| {value:,} |" in manual, name
