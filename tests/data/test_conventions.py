"""Columns that mean something special in the software that wrote them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import pylocpce as pce
from pylocpce.errors import collect_warnings
from trials import fit_trial, trial


def effects(data, **options):
    return fit_trial(data, **options).average_effects().tidy()["estimate"].tolist()


@pytest.mark.parametrize("column", [".imp", "_Imputation_", "_mi_m"])
def test_imputed_copies_are_recognised_and_the_original_is_not(column, quiet):
    copies = [trial().assign(**{column: k, "id": range(300)}) for k in range(3)]
    stacked = pd.concat(copies)
    for table in (stacked, copies[1]):
        (warning,) = fit_trial(table).warnings
        assert warning.code == "imputed-rows" and 'missing="keep"' in warning
    assert not fit_trial(stacked, where={column: "0"}).warnings


def test_a_flag_of_y_or_blank_is_yes_or_no():
    data = trial()
    is_set = data["X"] > 0.5
    flagged = data.assign(DIABFL=np.where(is_set, "Y", None))
    plain = effects(data.assign(DIABFL=is_set), covariates=["DIABFL"])
    assert effects(flagged, covariates=["DIABFL"]) == pytest.approx(plain)
    assert fit_trial(flagged, where={"DIABFL": None}).n == (~is_set).sum()


def test_a_flag_that_spells_out_no_keeps_its_gaps(quiet):
    data = trial().assign(DIABFL=["Y", "N", None] * 100)
    assert fit_trial(data, covariates=["DIABFL"]).n == 200


def test_the_censoring_code_is_no_outcome():
    with pytest.raises(pce.DataError, match="Survival"):
        fit_trial(trial().assign(CNSR=np.arange(300) % 4), outcome="CNSR")


def test_one_outcome_after_death_is_named(quiet):
    data = trial(600).assign(M=lambda t: t["M"] > 0)
    first = int(np.flatnonzero(~data["M"])[0])
    data["Y"] = data["Y"].where(data["M"] | (data.index == first))
    warning = fit_trial(data).warnings[0]
    assert warning.code == "outcome-after-truncation" and f"row {first + 1}" in warning


def write_xlsx(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    book.active.row_dimensions[3].hidden = True
    book.save(path)


def write_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    sheet.merge(1, 3, 0, 0)
    sheet.row(2).hidden = True
    book.save(str(path))


@pytest.mark.parametrize("name, write", [("t.xlsx", write_xlsx), ("t.xls", write_xls)])
def test_merged_cells_fill_their_range_and_hidden_rows_count(tmp_path, name, write):
    rows = [["site", "y"], ["A", 1], ["", 2], ["", 3], ["", 4], ["B", 5]]
    write(tmp_path / name, rows)
    with collect_warnings() as notes:
        table = pce.read_table(tmp_path / name)
    assert table["site"].fillna("").tolist() == ["A", "A", "A", "", "B"]
    assert [(n.code, n.fields["count"]) for n in notes] == [("hidden-rows", 1)]


def test_arrows_dictionaries_are_categories_and_its_views_text():
    pa = pytest.importorskip("pyarrow", minversion="16")
    data, site = trial(), np.arange(300) % 3
    expected = effects(data.assign(site=pd.Categorical(site)), covariates=["site"])
    for array in (
        pa.array(site).dictionary_encode(),
        pa.array([f"s{each}" for each in site], pa.string_view()),
    ):
        table = data.assign(site=pd.arrays.ArrowExtensionArray(array))
        assert effects(table, covariates=["site"]) == pytest.approx(expected)
        assert hasattr(table["site"].dtype, "pyarrow_dtype")
