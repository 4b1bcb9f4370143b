"""Small files that stand for huge tables are read or refused in little memory."""

import subprocess
import tracemalloc
from contextlib import contextmanager

import openpyxl
import pytest

from pylocpce import read_table
from pylocpce._r_files import find_rscript
from pylocpce.data import size_limits
from pylocpce.errors import DataError
from pylocpce.readers import formats, sizes  # noqa: F401  (loaded before measuring)


@contextmanager
def within(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def workbook(path, strays):
    book = openpyxl.Workbook()
    for row in [["z", "m"], [1, 0.5], [0, 1.5]]:
        book.active.append(row)
    for place, value in strays.items():
        book.active[place] = value
    book.save(path)
    return path


@pytest.mark.parametrize("stray, shape", [(" ", (2, 2)), ("checked", (3, 3))])
def test_a_stray_far_cell_costs_nothing(tmp_path, stray, shape):
    path = workbook(tmp_path / "t.xlsx", {"XFD2000": stray})
    with within(10):
        table = read_table(path)
    assert table.shape == shape and table["m"].tolist()[:2] == [0.5, 1.5]


def test_a_workbooks_limits_apply_to_what_it_unpacks_to(tmp_path, monkeypatch):
    path = workbook(tmp_path / "t.xlsx", {"F9": 1, "H12": 1})
    monkeypatch.setattr(sizes, "MAX_SHEET_CELLS", 19)
    with pytest.raises(DataError, match="Too many cells: 20; the limit is 19"):
        read_table(path)
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", path.stat().st_size)
    with pytest.raises(DataError, match="Too many bytes"):
        read_table(path)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_long_line_is_refused_unsplit(tmp_path, separator, given):
    (tmp_path / "t.csv").write_text((f"12{separator}" * 500_000 + "1\n") * 2)
    with within(20), pytest.raises(DataError, match="Too many columns: 500,001"):
        read_table(tmp_path / "t.csv", separator=separator if given else None)


def test_separators_within_long_text_are_no_columns(tmp_path):
    (tmp_path / "t.csv").write_text(f'z,a,b\n1,"{"a," * 30_000}",{"a " * 30_000}\n')
    assert read_table(tmp_path / "t.csv").shape == (1, 3)


@pytest.mark.r
def test_r_hands_over_no_table_past_the_limits(tmp_path):
    code = (
        "rows <- data.frame(a = 1:4e7); small <- data.frame(a = 1:3);"
        "cells <- list2DF(setNames(rep(list(1:1e7), 51), paste0('v', 1:51)));"
        "save(rows, cells, small, file = 't.RData')"
    )
    subprocess.run([find_rscript(), "--vanilla", "-e", code], cwd=tmp_path, check=True)
    for name in ("rows", "cells"):
        with within(10), pytest.raises(DataError, match=f"Too many {name}"):
            read_table(tmp_path / "t.RData", sheet=name)
    assert read_table(tmp_path / "t.RData", sheet="small")["a"].tolist() == [1, 2, 3]
