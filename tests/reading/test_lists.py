from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from sensorplace.cities.city import build_city
from sensorplace.errors import InputError
from sensorplace.reading.load import load_counted
from sensorplace.reading.matching.lists import read_segment_list
from sensorplace.storage import csv_text

IDS = ["007", "NA", "12", "=A1", "Allée", "-x"]
X, Y = 390_000, 5_820_000


@pytest.fixture(scope="module")
def city():
    """Six streets of 100 m, end to end from west to east."""
    lines = [shapely.LineString([(X + 100 * at, Y), (X + 100 * at + 100, Y)]) for at in range(6)]
    return build_city("Row", gpd.GeoSeries(lines, crs=32633), pd.DataFrame(index=range(6)), ids=IDS)


def listed(tmp_path, city, content):
    (tmp_path / "list.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_segment_list(tmp_path / "list.csv", city)


def drawn(tmp_path, city, *shapes):
    gpd.GeoSeries(shapes, crs=32633).to_crs(4326).to_file(tmp_path / "list.geojson")
    return read_segment_list(tmp_path / "list.geojson", city)


def test_a_list_that_we_wrote_is_read_back(tmp_path, city):
    assert listed(tmp_path, city, csv_text(pd.DataFrame({"segment_id": IDS[::-1]}))).rows == [
        5,
        4,
        3,
        2,
        1,
        0,
    ]


@pytest.mark.parametrize(
    "content",
    [
        "segment_id\n12\nAllée\n12\n",
        "12\nAllée",
        'segment_id\n="12"\nAllée\nTotal\n',
        "Sensors, 2024\n\n Segment ID \r\n12.0\r\n\r\nAlle\u0301e\r\n",
        "note;SEGMENT_ID;\na, b;12;\n;Allée;\n;;\n",
        "segment_id\tnote\n12\ta\nAllée\tb\n".encode("utf-16"),
        "segment_id,note\n12,a\nAllée,b\n".encode("cp1252"),
    ],
)
def test_every_way_to_save_a_list_gives_the_same_rows(tmp_path, city, content):
    assert listed(tmp_path, city, content).rows == [2, 4]


def test_a_number_in_a_workbook_matches_its_text(tmp_path, city):
    pd.DataFrame({"segment_id": [12, "007", "NA"]}).to_excel(tmp_path / "list.xlsx", index=False)
    assert read_segment_list(tmp_path / "list.xlsx", city).rows == [2, 0, 1]


def test_a_header_alone_is_an_empty_list(tmp_path, city):
    assert listed(tmp_path, city, "segment_id\n").rows == []


def test_an_id_that_lost_its_zeros_is_refused_with_the_reason(tmp_path, city):
    with pytest.raises(InputError, match=r'line 3: "7" .* is not "007"'):
        listed(tmp_path, city, "segment_id\n12\n7\n")


def test_points_snap_to_the_nearest_segment(tmp_path, city):
    found = drawn(tmp_path, city, shapely.Point(X + 310, Y + 20), shapely.Point(X + 5, Y - 3))
    assert found.rows == [3, 0]
    assert found.distances == pytest.approx({3: 20, 0: 3}, abs=0.05)


def test_the_citys_own_id_column_is_used_unless_there_is_geometry(tmp_path, city):
    city, (lon, lat) = replace(city, columns={"id": "id"}), city.streets.lonlat[5]
    assert listed(tmp_path, city, "id,note\n12,a\n").rows == [2]
    assert listed(tmp_path, city, f"id,lon,lat\n12,{lon},{lat}\n").rows == [5]


def test_an_area_may_be_drawn_as_kml(tmp_path, city):
    area = gpd.GeoSeries([shapely.box(X + 90, Y - 9, X + 320, Y + 9)], crs=32633)
    area.to_crs(4326).to_file(tmp_path / "list.kml", driver="KML")
    assert read_segment_list(tmp_path / "list.kml", city).rows == [1, 2]


def test_a_far_point_is_refused(tmp_path, city):
    with pytest.raises(InputError, match="feature 2: 80 m from the nearest"):
        drawn(tmp_path, city, shapely.Point(X, Y), shapely.Point(X + 310, Y + 80))


def test_swapped_coordinates_are_named(tmp_path, city):
    lon, lat = city.streets.lonlat[2]
    assert listed(tmp_path, city, f"Latitude,Longitude\n{lat},{lon}\n").rows == [2]
    with pytest.raises(InputError, match="look swapped"):
        listed(tmp_path, city, f"lon,lat\n{lat},{lon}\n")


def test_an_area_names_the_midpoints_in_it_and_a_line_the_segments_along_it(tmp_path, city):
    assert drawn(tmp_path, city, shapely.box(X + 90, Y - 9, X + 320, Y + 9)).rows == [1, 2]
    assert drawn(tmp_path, city, shapely.LineString([(X + 300, Y + 1), (X + 500, Y + 1)])).rows == [3, 4]


def test_a_counts_table_is_read_against_the_citys_segments(tmp_path, city):
    (tmp_path / "truth.csv").write_text(
        "segment_id;date;count\n007;13.03.2024;1,5\nNA;14.03.2024;0\nX;13.03.2024;4\n12;13.03.2024;-1\n"
    )
    counts = load_counted(city, tmp_path / "truth.csv")
    assert list(counts.streets.times) == list(pd.date_range("2024-03-13", periods=2))
    np.testing.assert_array_equal(counts.counts[:3], [[1.5, np.nan], [np.nan, 0], [np.nan, np.nan]])
    assert any('line 4: dropped 1 row with 1 ID that no segment has: "X"' in note for note in counts.notes)


def test_counts_with_coordinates_are_snapped(city):
    lon, lat = city.streets.lonlat[[4, 1]].T
    counts = load_counted(city, pd.DataFrame({"lon": lon, "lat": lat, "count": [40, 10]}))
    np.testing.assert_array_equal(counts.counts[:, 0], [np.nan, 10, np.nan, np.nan, 40, np.nan])


def test_a_point_excludes_both_directions_and_an_id_only_its_own(tmp_path):
    line = shapely.LineString([(X, Y), (X + 100, Y)])
    lines = gpd.GeoSeries([line, line.reverse(), line.offset_curve(500)], crs=32633)
    city = build_city("Two ways", lines, pd.DataFrame(index=range(3)))
    assert drawn(tmp_path, city, shapely.Point(X + 50, Y + 5)).to_exclude(city.streets) == (0, 1)
    assert listed(tmp_path, city, "segment_id\n1\n").to_exclude(city.streets) == (1,)
