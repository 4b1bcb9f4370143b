"""Excel workbooks, new and old."""

import datetime
import sys

import openpyxl
import pandas as pd
import pytest

import pylocpce as pce
from pylocpce.data.checks.identifiers import is_date
from pylocpce.errors import DataError
from pylocpce.readers.files import read_table
from pylocpce.readers.tables import as_table

READ_ME = [["Trial 12, final export"], ["Ask the data centre before sharing."]]
CODEBOOK = [["name", "meaning"], ["z", "arm"], ["m", "marker"], ["y", "outcome"]]
DATA = [["z", "m", "y"], [1, 0.5, 3], [0, 1.5, 4]]


def cells(column):
    return [None if pd.isna(value) else value for value in column]


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_xls(path, sheets):
    xlwt = pytest.importorskip("xlwt")
    book, date = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for name, rows in {"Sheet": [], **sheets}.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if isinstance(value, datetime.date):
                    sheet.write(i, j, value, date)
                elif value is not None:
                    sheet.write(i, j, value)
    book.save(path)
    return path


@pytest.fixture(
    params=["xlsx", "xlrd", pytest.param("readxl", marks=pytest.mark.r("readxl"))]
)
def any_workbook(request, tmp_path, monkeypatch):
    if request.param == "xlsx":
        return lambda **sheets: write_xlsx(tmp_path / "trial.XLSX", sheets)
    if request.param == "xlrd":
        pytest.importorskip("xlrd")
    else:
        monkeypatch.setitem(sys.modules, "xlrd", None)
    return lambda **sheets: write_xls(tmp_path / "trial.xls", sheets)


@pytest.fixture
def workbook(tmp_path):
    return lambda **sheets: write_xlsx(tmp_path / "trial.xlsx", sheets)


def test_a_workbook_with_notes_a_title_and_gaps(any_workbook):
    day = datetime.date(2021, 3, 1)
    rows = [
        [],
        ["Trial 12"],
        [],
        [None, "z ", "m", "typed", "Größe", "day", "ill"],
        [None, 1, 1.234, "1,5", 1 / 3, day, True],
        [],
        [None, 0, "NA", "2,5", 999.9, day, False],
        [None, 1, " 7 ", 1.125, None, day, True],
    ]
    path = any_workbook(notes=READ_ME, data=rows)
    frame = read_table(path, na_values=[999.9])
    assert frame.columns.tolist() == ["z", "m", "typed", "Größe", "day", "ill"]
    assert cells(frame["m"]) == [1.234, None, 7]
    assert cells(frame["typed"]) == [1.5, 2.5, 1.125]
    assert cells(frame["Größe"]) == [1 / 3, None, None]
    assert frame["day"][0].startswith("2021-03-01") and is_date(frame["day"][0])
    assert [str(x).lower() for x in frame["ill"]] == ["true", "false", "true"]
    assert read_table(path, sheet=3, header_row=4)["z"].tolist() == [1, 0, 1]


def test_without_xlrd_and_r_both_are_named(tmp_path, monkeypatch):
    path = write_xls(tmp_path / "trial.xls", {"data": DATA})
    monkeypatch.setitem(sys.modules, "xlrd", None)
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sys.prefix", str(tmp_path))  # conda's own R lies there
    with pytest.raises(DataError, match='readxl.*pip install "xlrd>=2"'):
        read_table(path)


def test_number_cells_do_not_settle_numbers_typed_as_text(workbook):
    path = workbook(data=[["m", "y"], [0.5, "1,234"]])
    assert cells(read_table(path).iloc[0]) == [0.5, "1,234"]
    assert cells(read_table(path, decimal=".").iloc[0]) == [0.5, 1234]
    assert cells(read_table(path, decimal=",").iloc[0]) == [0.5, 1.234]


@pytest.mark.parametrize("decimal", [None, ","])
def test_each_column_typed_as_text_has_its_own_mark(workbook, decimal):
    rows = [["m", "y"], ["50,1", "1.007"], [1.234, "0.963"], ["7", 1.234]]
    assert read_table(workbook(data=rows), decimal=decimal).to_dict("list") == {
        "m": [50.1, 1.234, 7],
        "y": [1.007, 0.963, 1.234],
    }
    with pytest.raises(DataError, match="two decimal marks.*row 4 of column 'y'"):
        read_table(workbook(data=[*rows, [1, "2,5"]]), decimal=decimal)


def test_one_of_several_tables_must_be_chosen(workbook):
    old, new = [["z", "m"], [1, 2]], [["z", "m"], [1, 3]]
    path = workbook(Old=old, New=new, Notes=READ_ME)
    for read in (read_table, lambda path: as_table(path, ["z", "m"])):
        with pytest.raises(DataError, match=r"'Old', 'New'\. .*sheet="):
            read(path)
    with pytest.raises(DataError, match="no sheet 'Nev'. Did you mean 'New'"):
        read_table(path, sheet="Nev")
    assert [read_table(path, sheet=s)["m"][0] for s in ("new", 2, "3")] == [3, 2, 3]


def test_the_only_table_is_taken(workbook):
    path = workbook(**{"Read me": READ_ME, "Codebook": CODEBOOK, "Data": DATA})
    assert read_table(path)["m"].tolist() == [0.5, 1.5]


def test_the_wanted_columns_single_out_a_sheet(workbook):
    numbered = [[i, *row] for i, row in enumerate(CODEBOOK)]
    path = workbook(Codebook=numbered, Sites=[["site", "m"], [1, 9]], Data=DATA)
    assert as_table(path, ["Z", "m", object()])["m"].tolist() == [0.5, 1.5]
    with pytest.raises(DataError, match="Several sheets"):
        read_table(path)


def test_fit_finds_its_sheet(workbook):
    trial = pce.datasets.actg175()[["arms", "cd420", "cd496"]].head(60)
    rows = [trial.columns.tolist(), *trial.to_numpy().tolist()]
    path = workbook(Other=DATA, Trial=rows)
    assert pce.fit(path, *trial.columns, learner="linear").n == 60


def test_xlrd_is_called_without_pandas(tmp_path, monkeypatch):
    """pandas 3.1 deprecates that engine."""
    pytest.importorskip("xlrd")
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for j, name in enumerate(["m", "at", "day"]):
        sheet.write(0, j, name)
    sheet.row(1).set_cell_error(0, "#DIV/0!")
    sheet.write(1, 1, 0.5, xlwt.easyxf(num_format_str="hh:mm"))
    sheet.write(1, 2, 99999999, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    sheet.write(2, 0, 1 / 3)
    book.save(tmp_path / "trial.xls")
    monkeypatch.delattr(pd, "ExcelFile")
    monkeypatch.setenv("R_HOME", str(tmp_path))
    frame = read_table(tmp_path / "trial.xls")
    assert cells(frame.iloc[0]) == [None, "12:00:00", 99999999]
    assert cells(frame["m"]) == [None, 1 / 3]
