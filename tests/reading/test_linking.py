import pandas as pd
import pytest

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.load import load_counted
from sensorplace.reading.matching.lists import read_segment_list


@pytest.fixture
def numbered(grid):
    """Streets whose only ID runs from 1, so that OBJECTID 3 is row 2."""
    grid.streets = grid.streets.drop(columns="segment_id").assign(OBJECTID=range(1, 13))
    return grid


def test_a_header_is_matched_to_the_streets_column_of_that_name(numbered):
    assert numbered.read("objectid,count", "3,900", "12,50") == {"2": 900, "11": 50}
    assert 'column "OBJECTID"' in numbered.notes
    table = numbered.table("OBJECTID,n", "3,900")
    assert numbered.by_id(
        load_city(numbered.streets, counts={"file": table, "id": "OBJECTID", "value": "n"})
    ) == {"2": 900}
    assert read_segment_list(table[["OBJECTID"]], numbered.city).rows == [2]


def test_a_geopackages_fid_is_such_a_column(numbered, tmp_path):
    numbered.streets.drop(columns="OBJECTID").to_file(tmp_path / "s.gpkg")
    assert numbered.by_id(load_counted(tmp_path / "s.gpkg", numbered.table("fid,count", "3,900"))) == {
        "2": 900
    }


def test_segment_id_stays_a_row_number_with_a_warning_that_names_the_flag(numbered):
    assert numbered.read("segment_id,count", "3,900") == {"3": 900}
    assert "--id-column OBJECTID" in numbered.notes
    listed = read_segment_list(pd.DataFrame({"segment_id": [3]}), numbered.city)
    assert (listed.rows, "--id-column OBJECTID" in listed.notes[0]) == ([3], True)
    with pytest.raises(InputError, match="--id-column OBJECTID"):
        read_segment_list(pd.DataFrame({"segment_id": [3, 12]}), numbered.city)


@pytest.mark.parametrize(
    ("header", "flag"), [("segment_id", "OBJECTID"), ("link", "OBJECTID"), ("link", "link=OBJECTID")]
)
def test_the_flag_names_any_column(numbered, header, flag):
    assert numbered.read(f"{header},count", "3,900", id_column=flag) == {"2": 900}
    assert read_segment_list(pd.DataFrame({header: [3]}), numbered.city, id_column=flag).rows == [2]
    with pytest.raises(InputError, match='Did you mean "OBJECTID"'):
        numbered.read(f"{header},count", "3,900", id_column="OBJECTJD")


def test_a_city_file_names_the_column_with_refers_to(numbered):
    counts = {"file": numbered.table("link,n", "3,900"), "id": "link", "value": "n"}
    assert numbered.by_id(load_city(numbered.streets, counts=counts)) == {"3": 900}
    assert 'refers_to = "OBJECTID"' in numbered.notes
    assert numbered.by_id(load_city(numbered.streets, counts=counts | {"refers_to": "OBJECTID"})) == {
        "2": 900
    }


def test_a_tables_own_row_ids_are_not_taken_for_streets(numbered):
    lines = ("OBJECTID,x,y,count", "1,100,402,900", "2,300,202,50")
    assert numbered.read(*lines) == {"4": 900, "3": 50}
    assert read_segment_list(numbered.table(*lines), numbered.city).rows == [4, 3]
    counts = {"file": numbered.table(*lines), "id": "OBJECTID", "value": "count"}
    assert numbered.by_id(load_city(numbered.streets, counts=counts)) == {"4": 900, "3": 50}
    with pytest.raises(InputError, match="own row numbers"):
        numbered.read("OBJECTID,station,count", "1,School,900", "2,Bridge,50")


def test_coordinates_settle_what_segment_id_refers_to(numbered):
    assert numbered.read("segment_id,x,y,count", "4,100,400,900", "1,300,0,50") == {"4": 900, "1": 50}
    assert "Does it name streets" not in numbered.notes
    assert numbered.read("segment_id,x,y,count", "5,100,400,900", "2,300,0,50") == {"4": 900, "1": 50}


def test_a_real_id_wins_over_coordinates_and_the_conflict_is_named(grid):
    assert grid.read("segment_id,x,y,count", "h00,100,400,900", "h01,300,0,50") == {"h00": 900, "h01": 50}
    assert '1 ID in "segment_id" ("h00") the coordinates lie at another segment' in grid.notes


def test_an_id_of_several_segments_excludes_them_all(grid):
    city = load_city(grid.streets.assign(osm_id=[7, 7, *range(20, 30)]))
    assert set(read_segment_list(pd.DataFrame({"osm_id": [7]}), city).to_exclude(city.streets)) == {0, 1}


def test_the_flag_leaves_a_plan_of_ours_its_row_numbers(numbered):
    plan = numbered.table("segment_id,x,y", "1,300,0", "4,100,400")
    assert read_segment_list(plan, load_city(numbered.streets), id_column="OBJECTID").rows == [1, 4]
