"""What only SAS writes, put into the files of files/make_files.R byte by byte."""

import struct
from pathlib import Path

import pytest
from pandas.io.sas import sas_constants

from pylocpce import read_table
from pylocpce.errors import DataError, LocPCEWarning

FILES = Path(__file__).parent / "files"
DATA_SET = (FILES / "trial.sas7bdat").read_bytes()  # 64-bit, little-endian
ENCODING_BYTE, WCYRILLIC, UNDECLARED = 70, 61, 0


def replaced(content, old, new):
    assert content.count(old) == 1 and len(old) == len(new)
    return content.replace(old, new)


@pytest.fixture
def read(tmp_path):
    def read(content, ending="sas7bdat", **options):
        (tmp_path / f"trial.{ending}").write_bytes(content)
        return read_table(tmp_path / f"trial.{ending}", **options)

    return read


def test_deleted_rows_are_refused(read):
    content = bytearray(DATA_SET)
    rows = content.index(b"\xf7" * 4) + 6 * 8
    assert struct.unpack_from("<2q", content, rows) == (4, 0)
    struct.pack_into("<q", content, rows + 8, 1)
    with pytest.raises(DataError, match="1 of its 4 rows as deleted.*set lib.old"):
        read(content)


def test_deleted_rows_are_named_where_pandas_fails_on_them(read):
    """In a compressed file a deleted row is a subheader that pandas does not know."""
    content = bytearray(replaced(DATA_SET, b"\xf6" * 4, b"gone"))
    with pytest.raises(DataError, match="damaged"):
        read(content)
    struct.pack_into("<q", content, content.index(b"\xf7" * 4) + 7 * 8, 1)
    with pytest.raises(DataError, match="1 of its 4 rows as deleted"):
        read(content)


def test_names_are_decoded_as_values_are(read):
    assert read(DATA_SET.replace(b"town", "Örs".encode()))["Örs"][0] == "Köln"


def test_a_code_page_is_declared_or_given(read, monkeypatch):
    names = dict(sas_constants.encoding_names)
    names[UNDECLARED] = "cp1252"  # as in pandas 3.1
    monkeypatch.setattr(sas_constants, "encoding_names", names)
    content = replaced(DATA_SET, "Köln".encode(), "Томск".encode("cp1251"))
    content = bytearray(content.replace(b"town", "село".encode("cp1251")))
    content[ENCODING_BYTE] = WCYRILLIC
    assert read(content)["село"][0] == "Томск"
    content[ENCODING_BYTE] = UNDECLARED
    assert read(content, encoding="cp1251")["село"][0] == "Томск"
    with pytest.warns(LocPCEWarning, match="cp1252.*encoding="):
        read(content)


@pytest.mark.parametrize("width", [3, 4, 6])
def test_codes_match_in_a_short_column(read, width):
    """LENGTH m 4 keeps the four leading bytes, the last in a little-endian file."""
    content = DATA_SET
    for old, new in ((1 / 3, 999.9), (-2.5, 999.0)):
        stored = struct.pack("<d", new)[-width:].ljust(8, b"\0")
        content = replaced(content, struct.pack("<d", old), stored)
    offset_and_width = struct.pack("<qi", 8, 8)
    content = replaced(content, offset_and_width, struct.pack("<qi", 8, width))
    assert 999.8 < read(content)["m"][1] < 999.9
    m = read(content, na_values=[999.9])["m"]
    assert m.isna().tolist()[:3] == [False, True, False]


def test_codes_match_in_a_short_column_of_a_transport_file(read):
    content = (FILES / "blanks.xpt").read_bytes()
    # The type, width and number of each column; m gives four bytes to the text.
    for column, width in ((1, 4), (2, 12)):
        old, new = (struct.pack(">4h", column, 0, w, column) for w in (8, width))
        content = replaced(content, old, new)
    for row, value in enumerate(["433e7e66", "433e7000", "41300000", "41400000"], 1):
        old = bytes.fromhex(f"41{row}0000000000000")
        content = replaced(content, old, bytes.fromhex(value) + b"    ")
    content = replaced(content, b"\x41\x50" + bytes(6), b"\x41\x50\0\0    ")
    assert 999.899 < read(content, "xpt")["m"][0] < 999.9
    m = read(content, "xpt", na_values=[999.9])["m"]
    assert m.fillna(-1).tolist() == [-1, 999, 3, 4, 5]
