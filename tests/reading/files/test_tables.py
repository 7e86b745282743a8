import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace.errors import InputError
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files import opening as files
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.sources import Source

CLEAN = "id,name,n\n007,Straße,1200.5\nNA,Allée,0\n"


def content(table):
    return [*table.column("id"), *table.column("name"), *read_numbers(table, table.column("n"))]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,,\n  \n")),
        "Counts, 2024\nExported by:,me\n\n" + CLEAN,
        CLEAN + "Total,,1200.5\n",
        CLEAN.replace("id,name,n", " ID ,Name,N "),
        'id,name,n\n"007", "Straße","1,200.5"\nNA,Allée,0',
        "sep=;\nid;name;n\n007;Straße;1.200,5\nNA;Allée;0\n",
        "id;name;n\n007;Straße;1\u00a0200,5\nNA;Allée;0\n",
    ],
)
def test_every_way_to_save_a_table_gives_the_same_cells(write, saved):
    assert content(read_table(write("t.csv", saved))) == ["007", "NA", "Straße", "Allée", 1200.5, 0]


def test_packed_files_and_parquet_give_them_too(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", CLEAN)
    frame = pd.DataFrame({"id": ["007", "NA"], "name": ["Straße ", "Allée"], "n": [1200.5, 0]})
    frame.set_index("id").to_parquet(tmp_path / "t.parquet")
    for path in (
        write("t.CSV.GZ", gzip.compress(CLEAN.encode(), mtime=0)),
        tmp_path / "t.zip",
        tmp_path / "t.parquet",
    ):
        assert content(read_table(path)) == ["007", "NA", "Straße", "Allée", 1200.5, 0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("É4", "cp1252"), ("Neë Vâgü-Baçgôbö", "cp1252"), ("Большая Садовая улица", "cp1251")],
)
def test_a_code_page_is_found_and_named(write, text, encoding):
    table = read_table(write("t.csv", f"id,n\n{text},1\n".encode(encoding)))
    assert list(table.column("id")) == [text]
    assert f"read as {encoding}" in table.log.notes[0]


def test_the_setting_settles_a_code_page(write):
    path = write("t.csv", "id,n\nKřenová,1\n".encode("cp1250"))
    assert list(read_table(Source(file=path, encoding="cp1250")).column("id")) == ["Křenová"]


def test_a_cell_that_looks_like_a_column_name_is_not_the_header(write):
    assert len(read_table(write("t.csv", "id,n,closed\nA,1,\nB,2,x\nC,3,\n"), ["x", "y"])) == 3


def test_a_pattern_joins_files_and_remembers_where_each_row_stood(write):
    write("a [1]/1.csv", "id,n\nA,1\n")
    table = read_table(write("a [1]/2.csv", 'N;ID\n\n2;"B\nb"\n3;C\n').with_name("*.csv"))
    assert list(read_numbers(table, table.column("n"))) == [1, 2, 3]
    assert table.place(table.rows.index[-1]).endswith("2.csv, line 5")


def test_a_workbook_is_read_from_the_sheet_and_row_that_hold_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in (["Title"], [], [None, "ID", "day"], [None, 12, datetime.date(2024, 3, 1)], [], [None, "007"]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    assert list(map(str, table.column("id"))) == ["12", "007"]
    assert list(table.rows.index) == [4, 6]
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="could each be the table"):
        read_table(tmp_path / "t.xlsx")
    assert len(read_table(Source(file=tmp_path / "t.xlsx", sheet="Data"))) == 2


@pytest.mark.parametrize(
    ("name", "saved", "message"),
    [
        ("t.csv", "", "empty"),
        ("t.csv", "id,n\nA,1\nB,2,5\nC,1\nD,1\n", "line 3: more cells"),
        ("t.csv", "id,n\nA,1,5,5\nB,2\nC,1\nD,1\n", "line 2: more cells"),
        ("t.csv", "id,n\nA,1\nB,2,5,5\nC,1\nD,1\n", "line 3: more cells"),
        ("t.csv", 'id,n\nA,1\n"B,2\nC,3\n', "line 3: a quotation mark"),
        ("t.csv", "id,n\nüöäé,1\n".encode() + b"\xe9,2\n", "line 3: not UTF-8"),
        ("t.csv.gz", gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be read"),
        ("t.xlsx", b"PK\x03\x04 and no more", "workbook"),
        ("t.parquet", "id,n\n", "Parquet"),
        ("t.gpkg", "id,n\n", "as a GeoPackage"),
        ("t.geojson", '{"type":\n}', "line 2: not valid JSON"),
        ("t.graphml", "<graph", "GraphML"),
    ],
)
def test_a_broken_file_is_refused_with_the_place(write, name, saved, message):
    with pytest.raises(InputError, match=message):
        read_table(write(name, saved), ["id", "n"])


def test_a_long_row_is_caught_at_the_start_of_any_piece(write, monkeypatch):
    monkeypatch.setattr(files, "PIECE_CELLS", 6)
    with pytest.raises(InputError, match="line 4: more cells"):
        read_table(write("t.csv", "id,n\nA,1\nB,2\nC,1,2,3\nD,1\nE,1\n"), ["id", "n"])


def numbers(write, saved, **settings):
    table = read_table(Source(file=write("t.csv", saved), section="[counts]", **settings), ["n"])
    return list(read_numbers(table, table.column("n")))


@pytest.mark.parametrize(
    ("saved", "values"),
    [
        ("id;n\nA;1.200\nB;3,5\n", [1200, 3.5]),
        ("id;n\nA;1.200\nB;3.5\n", [1.2, 3.5]),
        ("id;n\nA;1.200\nB;1.000.000\n", [1200, 1e6]),
        ("lon;n\n13,4;1.200\n13,5;35\n", [1200, 35]),
        ('id,n\nA,"1,200"\nB,35\n', [1200, 35]),
        ("id,n\nA,1.200\nB,35.000\n", [1.2, 35]),
        ("id;n\nA;1'200\nB;\uff13\nC;1e3\nD;\u22122\nE;(4)\nF;5-\n", [1200, 3, 1000, -2, -4, -5]),
        ("id,n\nA,about 12\nB,inf\nC,1_000\nD,1.2.3\n", [np.nan] * 4),
    ],
)
def test_the_decimal_mark_is_decided_for_the_whole_column(write, saved, values):
    np.testing.assert_array_equal(numbers(write, saved), values)


@pytest.mark.parametrize("saved", ["id;n\nA;35\nB;1.200\n", "id,n\nA,35\nB,1.200\n"])
def test_a_doubtful_mark_is_asked_for(write, saved):
    with pytest.raises(InputError, match=r'line 3: "1.200" .* 1.2 or 1200. Set decimal'):
        numbers(write, saved)
    assert numbers(write, saved, decimal=",") == [35, 1200]


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_formatted_numbers_are_read_back(cents, marks):
    cells = [f"{each / 100:,.2f}".translate(str.maketrans(",.", marks)) for each in cents]
    table = read_table(pd.DataFrame({"n": cells}))
    assert list(read_numbers(table, table.column("n"))) == [each / 100 for each in cents]
