import zipfile

import openpyxl
import pytest

from sensorplace.errors import InputError
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.sources import CountSource


@pytest.fixture
def book(tmp_path):
    def call(rows, *merged):
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        for each in merged:
            workbook.active.merge_cells(each)
        workbook.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return call


def cells(file):
    rows = read_table(file).rows
    return [list(rows), *rows.astype(object).where(rows.notna(), None).to_numpy().tolist()]


def test_a_site_merged_over_its_rows_stands_in_each_but_a_title_and_a_total_do_not_spread(book):
    header = ["site", "hour", "n"]
    rows = [["Counts of 2024"], header, ["A", 7, 10], [None, 8, 20], ["B", 7, 30], [], ["Total", None, 60]]
    found = cells(book(rows, "A1:C1", "A3:A4", "A5:A6", "A7:B7"))
    assert found == [header, ["A", 7, 10], ["A", 8, 20], ["B", 7, 30]]


def test_a_header_of_two_rows_names_each_column_once(book):
    rows = [["site", 2023, None, 2024], [None, "north", "south", "north", "east"], ["A", 1, 2, 3, 4]]
    found = cells(book(rows, "A1:A2", "B1:C1", "D1:E1"))
    assert found == [["site", "2023 north", "south", "2024 north", "east"], ["A", 1, 2, 3, 4]]


def test_cells_merged_for_width_alone_stay_one_column(book):
    rows = [["site", "n", None, "m"], ["A", 1, None, 2], ["B", 3]]
    assert cells(book(rows, "B1:C1", "B2:C2", "B3:D3")) == [["site", "n", "m"], ["A", 1, 2], ["B", 3, 3]]


def test_a_count_merged_over_two_directions_is_one_count_and_over_two_sites_is_each_ones(book):
    rows = [["site", "way", "n"], ["A", "north", 900], [None, "south"], ["B", "both", 50], ["C", "both"]]
    source = CountSource(file=book(rows, "A2:A3", "C2:C3", "C4:C5"), id="site", value="n")
    assert [(row[0], row[2]) for row in cells(source)[1:]] == [("A", 900), ("B", 50), ("C", 50)]


def test_opendocument_merges_too(tmp_path):
    def cell(text, more=""):
        return (
            f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'
        )

    rows = (
        cell("site") + cell("way"),
        cell("A", 'table:number-rows-spanned="2"') + cell("north"),
        "<table:covered-table-cell/>" + cell("south"),
    )
    spaces = (
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {" ".join(spaces)}><table:table table:name="one">'
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:document-content>",
        )
    assert cells(tmp_path / "t.ods") == [["site", "way"], ["A", "north"], ["A", "south"]]


def test_a_stray_cell_far_from_the_table_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["site", "n"])
    book.active.append(["A", 1])
    book.active["Z1048576"].number_format = "0.0"
    book.save(tmp_path / "styled.xlsx")
    assert cells(tmp_path / "styled.xlsx") == [["site", "n"], ["A", 1]]
    book.active["Z1048576"] = "x"
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="stray cell in row 1,048,576 or column 26"):
        read_table(tmp_path / "stray.xlsx")
