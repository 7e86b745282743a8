import json
import shutil
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.features import columns

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
CORNERS = [(13.4, 52.5), (13.401, 52.5), (13.401, 52.501), (13.4, 52.501)]
STREETS = gpd.GeoDataFrame(
    {
        "name": ["007", "NA", "12"],
        "highway": ["primary", "service", "primary"],
        "maxspeed": ["50", "", "20 mph"],
    },
    geometry=[shapely.LineString(CORNERS[at : at + 2]) for at in range(3)],
    crs=4326,
).assign(aadt=[100, 0, 30])
SETTINGS = {"segments": {"id": "name"}, "counts": {"value": "aadt"}}
CITY_FILE = 'name = "Köln"\n[segments]\nfile = "data/s.geojson"\nid = "name"\n[counts]\nvalue = "aadt"\n'


def assert_is_the_city(city):
    assert list(city.streets.ids) == ["007", "NA", "12"]
    assert list(city.counts[:, 0]) == [100, 0, 30]
    assert list(city.streets.features["degree"]) == [1, 2, 1]
    np.testing.assert_allclose(city.streets.lonlat, np.add(CORNERS[:3], CORNERS[1:]) / 2, atol=1e-7)


@pytest.mark.parametrize("crs", [4326, 25833])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "zip", "parquet", "csv", "frame"])
def test_every_format_gives_the_same_city(tmp_path, suffix, crs):
    streets, source, settings = STREETS.to_crs(crs), tmp_path / f"s.{suffix}", SETTINGS
    if suffix == "zip":
        (tmp_path / "in" / "folder").mkdir(parents=True)
        streets.to_file(tmp_path / "in" / "folder" / "s.shp")
        shutil.make_archive(tmp_path / "s", "zip", tmp_path / "in")
    elif suffix == "csv":
        streets.to_csv(source, index=False)
        settings = SETTINGS | {"segments": {"id": "name", "crs": f"EPSG:{crs}"}}
    elif suffix == "frame":
        source = streets
    else:
        (streets.to_parquet if suffix == "parquet" else streets.to_file)(source)
    city = load_city(source, **settings)
    assert_is_the_city(city)
    np.testing.assert_allclose(city.streets.features["speed_limit"], [50, np.nan, 32.18688])
    assert "aadt" not in city.streets.features


def test_files_in_different_crss_are_brought_to_one(tmp_path):
    STREETS[:1].to_file(tmp_path / "a.gpkg")
    STREETS[1:].to_crs(3857).to_file(tmp_path / "b.gpkg")
    assert_is_the_city(
        load_city(STREETS, **SETTINGS | {"segments": {"id": "name", "file": tmp_path / "*.gpkg"}})
    )


def test_multi_parts_heights_and_empty_geometry():
    shapes = [shapely.MultiLineString([STREETS.geometry[0]]), *STREETS.geometry[1:].force_3d(35)]
    extra = gpd.GeoDataFrame({"name": ["a", "b"]}, geometry=[None, shapely.LineString()], crs=4326)
    city = load_city(pd.concat([extra, STREETS.set_geometry(shapes, crs=4326)]), **SETTINGS)
    assert_is_the_city(city)
    assert city.tally == {"segments_without_geometry": 2}
    assert list(load_city(pd.concat([extra, STREETS])).streets.ids) == ["2", "3", "4"]


def test_geojson_ids_stay_as_written(write):
    content = json.loads(STREETS.to_json())
    for feature, name in zip(content["features"], [2**60 + 1, "2024/01/02", 7.0], strict=True):
        feature["properties"]["name"] = name
    city = load_city(write("s.geojson", json.dumps(content).encode("utf-16")), **SETTINGS)
    assert list(city.streets.ids) == [str(2**60 + 1), "2024/01/02", "7"]


def test_a_layer_is_asked_for(tmp_path):
    STREETS.to_file(tmp_path / "s.gpkg", layer="roads")
    STREETS[:1].to_file(tmp_path / "s.gpkg", layer="rails")
    with pytest.raises(InputError, match=r'2 layers: "roads", "rails". Set layer'):
        load_city(tmp_path / "s.gpkg")
    assert_is_the_city(
        load_city(tmp_path / "s.gpkg", **SETTINGS | {"segments": {"id": "name", "layer": "roads"}})
    )


@pytest.mark.parametrize("form", ["graph", "graphml", "gpkg"])
def test_what_osmnx_exports_loads(tmp_path, form):
    import osmnx

    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((at, {"x": x, "y": y}) for at, (x, y) in enumerate(CORNERS))
    two_way = {"osmid": [1, 2], "highway": ["residential", "primary"], "lanes": ["2", "3"], "oneway": False}
    graph.add_edges_from([(0, 1, two_way | {"reversed": False}), (1, 0, two_way | {"reversed": True})])
    bend = shapely.LineString([CORNERS[2], (13.402, 52.5005), CORNERS[1]])
    graph.add_edge(2, 1, osmid=3, highway="service", maxspeed="25 mph", oneway=True, geometry=bend)
    osmnx.save_graphml(graph, tmp_path / "s.graphml")
    osmnx.save_graph_geopackage(graph, tmp_path / "s.gpkg")
    streets = load_city(graph if form == "graph" else tmp_path / f"s.{form}").streets
    assert list(streets.features["road_class"]) == ["primary", "service"]
    expected = [[2.5, np.nan, 0, 1], [np.nan, 40.2336, 1, 1]]
    np.testing.assert_allclose(streets.features[["lanes", "speed_limit", "oneway", "degree"]], expected)
    assert shapely.equals_exact(streets.geometry.to_crs(4326)[1], bend, 1e-7)


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        ("x,y\n390000,5820000\n", {}, "which CRS"),
        ("x,y\n13.4,52.5\n", {}, "EPSG:4326"),
        ("x,y\n13.4,52.5\n", {"crs": "Berlin"}, "not a known CRS"),
        ("lon,lat\n390000,5820000\n", {}, "not longitude and latitude"),
        ("lon,lat\n286.1,40.7\n", {}, "not longitude and latitude"),
        ("lon,lat\n35.7,139.7\n", {}, "line 2: .* look swapped"),
        ("lon,lat\n40.7,-74\n", {}, "look swapped"),
        ("lon,lat\n13.4,52.5\n", {"x": "lat", "y": "lon"}, "look swapped"),
        ("lon,lat\n13.4,52.5\n13.5,52.5\n52.5,13.4\n13.4,52.4\n", {}, "line 4: .* look swapped"),
        ("id,lon,lat\nA,13.4,52.5\nA,13.5,52.5\n", {"id": "id"}, "line 3: .* merge"),
        ("id,lon,lat\nA,13.4,52.5\n,13.5,52.5\n", {"id": "id"}, "line 3: the ID is blank"),
        ("id,name\nA,a\n", {}, "no geometry"),
    ],
)
def test_doubtful_segments_are_named_and_not_guessed(write, table, settings, message):
    with pytest.raises(InputError, match=message):
        load_city(write("s.csv", table), segments=settings)


def test_a_city_in_the_sea_is_queried_and_can_be_swapped_back(write):
    path = write("s.csv", "lon;lat\n52,512;13,405\n")
    assert any("look swapped" in note for note in load_city(path).notes)
    city = load_city(path, segments={"swap_xy": True})
    assert list(city.streets.lonlat[0]) == pytest.approx([13.405, 52.512])
    assert not any("swapped" in note for note in city.notes)


def test_the_lanes_of_a_site_are_merged_by_the_rule(write):
    path = write("s.csv", "id,lane,lon,lat,n\nA,1,13.4,52.5,10\nB,1,13.5,52.5,1\nA,2,13.4,52.5,10\n")
    features = {"lanes": "rows_merged"}
    city = load_city(path, segments={"id": "id", "merge": "sum"}, features=features, counts={"value": "n"})
    assert (list(city.counts[:, 0]), list(city.streets.features["lanes"])) == ([20, 1], [2, 1])


def test_features_of_a_table_are_numbers_or_categories(write, monkeypatch):
    path = write("s.csv", "lon;lat;width;zone;v\n13,4;52,5;3,5;1;30\n13,5;52,5;n/a;2;20\n")
    settings = {"features": {"width": "width", "zone": "zone", "speed_limit": "v"}, "categories": ["zone"]}
    features = load_city(path, segments={"speed_unit": "mph"}, **settings).streets.features
    np.testing.assert_allclose(features[["width", "speed_limit"]], [[3.5, 48.28032], [np.nan, 32.18688]])
    assert list(features["zone"]) == ["1", "2"]
    monkeypatch.setattr(columns, "MAX_CATEGORIES", 1)
    with pytest.raises(InputError, match='2 categories in "zone"'):
        load_city(path, **settings)


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        *(("city.toml", CITY_FILE.encode(each)) for each in ("utf-8-sig", "utf-16", "cp1252")),
        ("city.toml.txt", CITY_FILE.replace("\n", "\r\n")),
        ("City.TOML", CITY_FILE.replace('"data/s.geojson"', "'data\\s.geojson'")),
        ("city.toml", CITY_FILE.replace(' = "name"', "\u00a0= \u201cname\u201d")),
    ],
)
def test_a_city_file_loads_as_notepad_saves_it(write, name, saved):
    write("data/s.geojson", STREETS.to_json())
    city = load_city(write(name, saved).parent)
    assert_is_the_city(city)
    assert city.name == "Köln"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CITY_FILE.replace("value", "vaule"), r'"vaule" is not a key under \[counts\]. Did you mean "value"'),
        (CITY_FILE.replace("[counts]", "[count]"), 'Did you mean "counts"'),
        (CITY_FILE + 'label = "x"', "belongs at the top"),
        (CITY_FILE + 'drop_outliers = "no"', "must be true or false"),
        (CITY_FILE + 'merge = "add"', 'must be "sum", "mean"'),
        (CITY_FILE + "min_coverage = 80", "at most 1"),
        (CITY_FILE + 'resample = "day"', "has no time"),
        (CITY_FILE + '[features]\nbusy = "AADT"', "holds the counts"),
        (CITY_FILE + '[features]\nlanes = "lanes"', 'no column "lanes"'),
        (CITY_FILE.replace("a/s", "a\\s"), "line 3: .* Write paths with /"),
        (CITY_FILE.replace("a/s", "a\\ts"), "Write paths with /"),
        (CITY_FILE.replace("s.geojson", "t.geojson"), 'no such file.* Did you mean "s.geojson"'),
        ("format_version = 2\n" + CITY_FILE, "Upgrade"),
        ("", "names no streets"),
    ],
)
def test_a_wrong_city_file_gets_its_remedy(write, text, message):
    write("data/s.geojson", STREETS.to_json())
    with pytest.raises(InputError, match=message):
        load_city(write("city.toml", text))


def test_a_boundary_is_the_study_area():
    box = gpd.GeoSeries([shapely.box(391_000, 5_817_000, 392_000, 5_818_500)], crs=32633)
    assert load_city(STREETS, segments={"boundary": box.to_crs(4326)}).streets.area.area == pytest.approx(
        1.5e6
    )
    with pytest.raises(InputError, match="no segment lies in"):
        load_city(STREETS, segments={"boundary": box.translate(9000)})


def published(shared, tmp_path, name):
    shutil.copytree(shared / "as-published" / name, tmp_path / name, copy_function=shutil.copyfile)
    return Path(shutil.copyfile(EXAMPLES / f"{name}.toml", tmp_path / name / "city.toml"))


def test_berlin_loads_as_published(shared, tmp_path):
    path = published(shared, tmp_path, "berlin")
    march = load_city(path, counts={"file": "mq_hr_2023_03.csv.gz"})
    assert (len(march.streets), march.counted.sum()) == (292, 214)
    assert (march.observations, march.total) == (143_537, 64_464_943)
    assert (march.tally["rows_without_segment"], march.tally["unknown_ids"]) == (153_625 - 143_537, 15)
    assert set(load_city(path).streets.times.month) == {3, 10}


def test_barcelona_loads_as_published(shared, tmp_path):
    path = published(shared, tmp_path, "barcelona")
    city = load_city(path)
    assert (len(city.streets), city.observations, city.total) == (881, 52_860 - 4_608, 480_754_476)
    assert city.tally == {"text_counts": 4_608}
    assert sorted(set(city.streets.time_features["weekday"])) == [0, 2, 4, 5, 6]
    assert len(load_city(path, segments={"where": {"Codi_tipus_aforament": 2}}).streets) == 412


def test_manhattan_loads_with_its_published_total(shared):
    city = load_city(shared / "manhattan")
    assert (city.counts.shape, city.total, city.notes) == ((8168, 24), 8_016_290, ())
