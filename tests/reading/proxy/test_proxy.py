import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorplace.cities import load_city
from sensorplace.errors import InputError

CORNER = (500_000, 5_700_000)
# A main road from west to east, a side street at its middle, and a dual carriageway further north.
STREETS = {
    "west": [(0, 0), (200, 0)],
    "east": [(200, 0), (400, 0)],
    "side": [(200, 0), (200, 300)],
    "out": [(0, 590), (400, 590)],
    "back": [(400, 610), (0, 610)],
}


def lines(corners, **columns):
    shapes = [shapely.LineString(np.add(each, CORNER)) for each in corners]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=32632)


def streets(**columns):
    oneway = ["no"] * 3 + ["yes"] * 2
    return lines(STREETS.values(), segment_id=list(STREETS), highway="primary", oneway=oneway, **columns)


def read(network=None, **keys):
    """The proxy by segment, and the notes."""
    city = load_city(streets() if network is None else network, proxy=keys)
    return pd.Series(city.streets.proxy, city.streets.ids).dropna().to_dict(), " ".join(city.notes)


def test_a_column_keeps_its_zeros_and_halves_an_upper_limit():
    found, notes = read(streets(model=["1200", "0", "<5", None, "-1"]), value="model")
    assert found == {"west": 1200, "east": 0, "side": 2.5}
    assert "3 of 5 segments, 46% of the network's length" in notes  # 700 m of 1,500
    assert "negative number" in notes


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("segment_id,trips\neast,30\nwest,20\nelsewhere,9", {"west": 20, "east": 30}),
        ("Model run 7\n\nsegment_id;volume\r\nwest;1234,5\r\neast;2,5\r\n", {"west": 1234.5, "east": 2.5}),
        ("segment_id,name,volume\n,,-\nwest,A,20\neast,B,5", {"west": 20, "east": 5}),
        ("link_id,volume\nwest,20\nwest,25\neast,5", {"west": 45, "east": 5}),
        ("segment_id,direction,volume\nwest,N,20\nwest,S,25\nwest,total,45", {"west": 45}),
        ("segment_id,year,volume\nwest,2022,9\nwest,2019,7\neast,2019,3", {"west": 9, "east": 3}),
        ("segment_id,date,volume\nwest,2024-05-01,10\nwest,2024-05-02,20", {"west": 15}),
    ],
)
def test_a_table_goes_by_id(write, table, expected):
    assert read(file=write("model.csv", table))[0] == expected


def test_a_links_two_directions_are_added_and_a_crossing_street_gets_nothing():
    links = lines([[(0, 6), (400, 6)], [(400, 6), (0, 6)]], volume=[700, 500])
    assert read(file=links)[0] == {"west": 1200, "east": 1200}


@pytest.mark.parametrize("by_id", [False, True])
def test_the_edges_of_a_directed_street_file_are_added(by_id):
    west, east = STREETS["west"], STREETS["east"]
    edges = lines(
        [west, east, west[::-1]], link_id=[7, 8, 9], A=[1, 2, 2], B=[2, 3, 1], volume=[700, 90, 500]
    )
    keys = {"file": pd.DataFrame(edges[["link_id", "volume"]])} if by_id else {"value": "volume"}
    network = edges.drop(columns="volume") if by_id else edges
    assert list(read(network, **keys)[0].values()) == [1200, 90]


def test_directions_that_are_drawn_apart_are_added_on_a_two_way_street():
    links = lines([[(0, -5), (200, -5)], [(200, 5), (0, 5)]], volume=[700, 500])
    assert read(file=links)[0] == {"west": 1200}


def test_each_carriageway_takes_its_own_direction_or_half_of_a_link_between_them():
    swapped = lines([[(0, 602), (400, 602)], [(400, 598), (0, 598)]], volume=[700, 500])
    assert read(file=swapped)[0] == {"out": 700, "back": 500}
    assert read(file=lines([[(0, 600), (400, 600)]], volume=[1200]))[0] == {"out": 600, "back": 600}


def test_a_link_must_overlap_half_of_a_segment():
    assert read(file=lines([[(0, 3), (250, 3)]], volume=[90]))[0] == {"west": 90}


@pytest.mark.parametrize("named", [True, False])
def test_connectors_are_passed_over(named):
    connector = [(200, 0), (200, 300)] if named else [(200, 0), (290, 220)]
    kinds = {"type": ["arterial", "Centroid Connector"]} if named else {}
    found, notes = read(file=lines([STREETS["west"], connector], volume=[90, 5000], **kinds))
    assert found == {"west": 90}
    assert "passed over 1" in notes


@settings(max_examples=8)
@given(st.floats(-8, 8), st.floats(-8, 8), st.permutations(range(3)), st.booleans())
def test_a_layer_may_be_shifted_reordered_and_reversed(east, north, order, reverse):
    corners = [np.add(each, (east, north))[:: -1 if reverse else 1] for each in list(STREETS.values())[:3]]
    links = lines(corners, volume=[10, 20, 30]).iloc[list(order)].to_crs(4326)
    assert read(file=links)[0] == {"west": 10, "east": 20, "side": 30}


def test_points_and_lines_may_stand_for_each_other():
    points = lines([STREETS["east"]], volume=[40])
    points.geometry = points.centroid
    assert read(file=points)[0] == {"east": 40}
    assert read(points.assign(segment_id="A"), file=lines([STREETS["east"]], volume=[7]))[0] == {"A": 7}


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([None] * 5, "blank in every row"),
        (["high", "low", "low", "high", "low"], 'no number above zero, only "high", "low"'),
        ([0] * 5, "no number above zero"),
        ([-3, -8, -1, 4, -2], "is negative"),
    ],
)
def test_a_column_that_holds_no_volumes_is_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        read(streets(model=cells), value="model")


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (pd.DataFrame({"segment_id": ["a", "b"], "volume": [1, 2]}), 'matches no street.*"a", "b"'),
        (pd.DataFrame({"volume": [1, 2]}), "matches no street. It has no geometry"),
        (lines([[(0, 90_000), (200, 90_000)]], volume=[5]), "matches no street. It lies 89 km"),
        (lines([[(0, -120), (200, -120)]], volume=[5]), "about 120 m from the streets.*max_distance"),
        (lines([STREETS["west"]], am=[5], pm=[6]), 'which column is the proxy.*"am", "pm"'),
        (pd.DataFrame({"segment_id": ["west"] * 3, "volume": [1, 2, 3]}), "has 3 rows for this street"),
    ],
)
def test_a_file_that_cannot_be_matched_says_why(file, cause):
    with pytest.raises(InputError, match=cause):
        read(file=file)


def test_roanoke_loads_as_published_and_by_name(shared, tmp_path, monkeypatch):
    folder = shutil.copytree(
        shared / "as-published" / "roanoke", tmp_path / "files", copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    shutil.copyfile(Path(__file__).parents[3] / "docs/examples/roanoke.toml", folder / "city.toml")
    monkeypatch.setenv("SENSORPLACE_DATA_URL", str(shared))
    links = pd.read_csv(folder / "links_vol.csv").query("AAWDT > 0")
    for city in (load_city(folder), load_city("roanoke")):
        assert city.total == links["AAWDT"].sum()
        assert city.streets.proxy[city.counted].sum() == links["mpo_vol_total"].sum()


def test_a_real_model_is_found_again_when_drawn_ten_metres_off(shared):
    folder = shared / "as-published" / "roanoke"
    links = gpd.read_file(folder / "links_shape.shp").set_crs(4326).to_crs(32617).drop_duplicates("ID")
    volumes = pd.read_csv(folder / "links_vol.csv").drop_duplicates("link_id").set_index("link_id")
    links = gpd.GeoDataFrame({"volume": links["ID"].map(volumes["mpo_vol_total"])}, geometry=links.geometry)
    truth = gpd.read_parquet(shared / "roanoke" / "segments.parquet")
    found, _ = read(truth.drop(columns="proxy"), file=links.set_geometry(links.translate(8, 6)))
    assert (truth["segment_id"].map(found) == truth["proxy"]).mean() > 0.97
