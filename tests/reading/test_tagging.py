import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import connected_components

from sensorplace.cities import load_city
from sensorplace.errors import InputError

NODES = [(9, 51), (9.001, 51), (9.002, 51), (9.003, 51), (9.001, 51.001), (9.002, 51.001)]
WAYS = {1: ("primary", [0, 1, 2, 3]), 2: ("footway", [1, 4]), 3: ("residential", [2, 5])}


@pytest.fixture
def paths(grid):
    for at, kind in enumerate(["footway", "cycleway", "steps", "motorway"]):
        grid.add(kind, None, kind, [(0, 4 + 50 * at), (200, 4 + 50 * at)])
    return grid


def closed(city):
    return set(city.streets.ids[city.streets.closed])


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        (None, {"footway", "cycleway", "steps"}),
        ("bicycle", {"footway", "steps", "motorway"}),
        ("pedestrian", {"motorway"}),
    ],
)
def test_each_mode_has_its_closed_ways(paths, mode, expected):
    city = load_city(paths.streets, mode=mode)
    assert (closed(city), city.tally["closed_segments"]) == (expected, len(expected))


def test_access_tags_overrule_the_class(paths):
    streets = paths.streets.set_index("segment_id")
    streets.loc["h00", "access"], streets.loc["footway", "bicycle"] = "no", "yes"
    streets.loc["h00", "bicycle"], streets.loc["steps", "access"] = "yes", "yes"
    assert closed(load_city(streets)) == {"h00", "footway", "cycleway", "steps"}
    assert closed(load_city(streets, mode="bicycle")) == {"steps", "motorway"}


def test_a_closed_way_takes_no_snapped_count_but_one_by_id(paths):
    assert paths.read("x,y,count", "100,3,900") == {"h00": 900}
    assert paths.read("segment_id,count", "footway,20") == {"footway": 20}
    assert closed(paths.city) == {"cycleway", "steps"}


def test_a_city_file_with_counts_and_no_mode_closes_the_same_ways(paths):
    counts = {"file": paths.table("x,y,n", "100,3,900"), "value": "n"}
    assert paths.by_id(load_city(paths.streets, counts=counts)) == {"h00": 900}
    assert closed(paths.city) == {"footway", "cycleway", "steps"}


def test_geofabriks_codes_reach_the_road_attributes_and_the_features(grid):
    streets = (
        grid.streets[:3]
        .drop(columns="highway")
        .assign(fclass=["primary", "unknown", "track_grade2"], oneway=list("BFT"), maxspeed=[50, 0, 0])
    )
    read = load_city(streets).streets
    np.testing.assert_array_equal(
        read.roads[["oneway", "speed_limit"]].astype(float), [[0, 50], [1, np.nan], [1, np.nan]]
    )
    assert list(read.roads["road_class"].fillna("")) == ["primary", "", "track"]
    assert (list(read.roads["backward"]), list(read.given["speed_limit"].fillna(-1))) == (
        [False, False, True],
        [50, -1, -1],
    )


def test_own_words_are_counted_until_they_are_mapped(grid):
    streets = grid.streets[:3].assign(kind=[3.0, 7.0, 9.0], way=["Ja", "nein", "ja"])
    features = {"road_class": "kind", "oneway": "way"}
    assert load_city(streets, features=features).tally["unknown_road_classes"] == 3
    values = {
        "road_class": {"3": "primary", "7": "residential", "9": "steps"},
        "oneway": {"ja": "yes", "nein": False},
    }
    city = load_city(streets, features=features, values=values)
    assert city.streets.given[list(features)].to_numpy().tolist() == [
        ["primary", 1],
        ["residential", 0],
        ["steps", 1],
    ]
    assert (closed(city), "unknown_road_classes" in city.tally) == ({"h10"}, False)
    with pytest.raises(InputError, match=r'"3" under \[values.road_class\] is "main"'):
        load_city(streets, values={"road_class": {"3": "main"}})


def test_an_extract_is_filtered_by_mode_split_at_its_junctions_and_cut_to_a_boundary(write):
    nodes = (f'<node id="{at + 1}" lon="{x}" lat="{y}"/>' for at, (x, y) in enumerate(NODES))
    ways = (
        f'<way id="{way}">'
        + "".join(f'<nd ref="{at + 1}"/>' for at in own)
        + f'<tag k="highway" v="{kind}"/></way>'
        for way, (kind, own) in WAYS.items()
    )
    path = write("town.osm", f'<?xml version="1.0"?>\n<osm version="0.6">{"".join([*nodes, *ways])}</osm>')
    assert list(load_city(path).streets.ids) == ["1-0", "1-2", "3-0"]
    assert list(load_city(path, mode="pedestrian").streets.ids) == ["1-0", "1-1", "1-2", "2-0", "3-0"]
    west = gpd.GeoSeries([shapely.box(8.99, 50.99, 9.0015, 51.01)], crs=4326)
    assert list(load_city(path, segments={"boundary": west}).streets.ids) == ["1-0"]


def test_torontos_unsplit_ways_have_five_parts(shared):
    streets = load_city(shared / "as-published" / "toronto" / "roads_downtown.geojson").streets
    assert (len(streets), connected_components(streets.adjacency)[0]) == (4757, 5)
