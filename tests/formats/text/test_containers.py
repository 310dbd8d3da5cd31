"""Zip archives, workbooks and Parquet files, as their own libraries write them."""

import sys
import zipfile
from datetime import datetime

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from beliefmgr.formats import FormatError, RowReader, TextFile

ROWS = [
    ["when", "id", "x", "note"],
    [datetime(2024, 3, 4, 13, 2), 7, -1.5, 'a;b, "c"'],
    [None, -1, 2.0, "007"],
]
CELLS = [ROWS[0], ["2024-03-04T13:02:00", "7", "-1.5", 'a;b, "c"'], ["", "-1", "2", "007"]]


def rows_in(path, warn=pytest.fail):
    with TextFile(path, warn=warn) as file:
        return list(RowReader(file, file.name))


def test_a_workbook_gives_its_first_sheet_with_cells_or_the_one_that_is_named(tmp_path):
    book, said = openpyxl.Workbook(), []
    first, second = book.create_sheet("Tracks"), book.create_sheet("Who")
    for row in [[], *ROWS]:
        first.append(row)
    second.append(["Ada", "Bo"])
    book.save(tmp_path / "b.xlsx")
    assert rows_in(tmp_path / "b.xlsx", said.append) == list(enumerate(CELLS, 2))
    assert "'Tracks', 'Who'" in said[0]
    assert rows_in(f"{tmp_path}/b.xlsx#Who") == [(1, ["Ada", "Bo"])]
    with pytest.raises(FormatError, match="the sheets are 'Sheet', 'Tracks', 'Who'"):
        rows_in(f"{tmp_path}/b.xlsx#What")


def test_parquet_is_read_even_inside_an_archive_and_names_its_extra(tmp_path, monkeypatch):
    table = pyarrow.table({column[0]: list(column[1:]) for column in zip(*ROWS, strict=True)})
    pyarrow.parquet.write_table(table, tmp_path / "t.parquet")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.write(tmp_path / "t.parquet", "t.parquet")
    assert rows_in(tmp_path / "t.parquet") == rows_in(tmp_path / "t.zip") == list(enumerate(CELLS, 1))
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(FormatError, match=r"beliefmgr\[parquet\]"):
        rows_in(tmp_path / "t.parquet")


def test_an_archive_gives_its_only_data_file_or_the_one_that_is_named(tmp_path):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day/1.csv", ("Zoë,1\n" * 30_000).encode("utf-16"))
        archive.writestr("README.txt", "About")
        archive.writestr("__MACOSX/day/._1.csv", "")
    assert rows_in(path) == [(line, ["Zoë", "1"]) for line in range(1, 30_001)]
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("day/2.csv", "Bo,2")
    with pytest.raises(FormatError, match=r"choose one, as in .*a\.zip#day/1\.csv"):
        rows_in(path)
    assert rows_in(f"{path}#2.csv") == [(1, ["Bo", "2"])]


@pytest.mark.parametrize("head", [b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"])
def test_a_damaged_container_is_refused(head, tmp_path):
    (tmp_path / "t").write_bytes(head + bytes(600))
    with pytest.raises(FormatError, match=r"damaged|no workbook"):
        rows_in(tmp_path / "t")
