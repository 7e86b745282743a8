"""One grid of streets, written as each tool writes it. The plain file is the oracle."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from sensorplace import load_city, place
from sensorplace.reading.load import load_counted

CORNER = np.array([500_000, 5_700_000])
NODES = {f"n{r}{c}": CORNER + np.array([200 * c, 200 * r]) for r in range(3) for c in range(3)}
STREETS = [(f"n{r}{c}", f"n{r}{c + 1}") for r in range(3) for c in range(2)]
STREETS += [(f"n{r}{c}", f"n{r + 1}{c}") for r in range(2) for c in range(3)]
# The first street is one-way. Each other has an edge each way, under the IDs 1 and -1 and so on.
EDGES = [(str(at), a, b) for at, (a, b) in enumerate(STREETS)]
EDGES += [(f"-{name}", b, a) for name, a, b in EDGES[1:]]
IDS, FIRST, LAST = map(list, zip(*EDGES, strict=True))


def lines(beside=0.0, short=0.0):
    """Drawn to the right of the street's middle, and stopping short of its junctions."""
    starts, ends = (np.array([NODES[x] for x in each]) for each in (FIRST, LAST))
    ahead = (ends - starts) / 200
    shift = beside * ahead[:, ::-1] * [1, -1]
    return shapely.linestrings(np.stack([starts + shift + short * ahead, ends + shift - short * ahead], 1))


def layer(shapes=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=lines() if shapes is None else shapes, crs=32632)


def gmns(folder, **more):
    links = {"link_id": IDS, "from_node_id": FIRST, "to_node_id": LAST, "facility_type": "Arterial"}
    pd.DataFrame(links | {"lanes": 1, "free_speed": 50} | more).to_csv(folder / "link.csv", index=False)
    nodes = pd.DataFrame(NODES, ["x_coord", "y_coord"]).T
    nodes.to_csv(folder / "node.csv", index_label="node_id")
    (folder / "config.csv").write_text("dataset_name,speed,crs\ntown,kph,32632\n")
    return folder / "link.csv"


def gmns_with_shared_lines(folder):
    shapes = {"geometry_id": IDS[: len(STREETS)], "geometry": lines()[: len(STREETS)]}
    pd.DataFrame(shapes).to_csv(folder / "geometry.csv", index=False)
    flags = [-1 if "-" in x else 1 for x in IDS]
    return gmns(folder, geometry_id=[x.lstrip("-") for x in IDS], dir_flag=flags)


def sumo(folder):
    lanes = '<lane allow="pedestrian" speed="2.78"/><lane disallow="pedestrian tram" speed="13.89"/>'
    (folder / "town.net.xml").write_text(
        '<net><location netOffset="-500000,-5700000" projParameter="+proj=utm +zone=32 +datum=WGS84"/>'
        f'<edge id=":n11_0" function="internal">{lanes}</edge>'
        + "".join(
            f'<edge id="{x}" from="{a}" to="{b}" type="highway.primary">{lanes}</edge>' for x, a, b in EDGES
        )
        + "".join('<junction id="{}" x="{}" y="{}"/>'.format(x, *(xy - CORNER)) for x, xy in NODES.items())
        + "</net>"
    )
    return folder / "town.net.xml"


ONEWAY = [x == "0" for x in IDS]
FORMS = {
    "osmnx": lambda _: layer(u=FIRST, v=LAST, oneway=ONEWAY, reversed=["-" in x for x in IDS]),
    "osmnx by index": lambda _: layer(u=FIRST, v=LAST, key=0, oneway=ONEWAY).set_index(["u", "v", "key"]),
    "osmnx without nodes": lambda _: layer(segment_id=IDS, oneway=ONEWAY),
    "model": lambda _: layer(A=FIRST, B=LAST, ID=range(len(IDS))),
    "gmns": gmns,
    "gmns with shared lines": gmns_with_shared_lines,
    "sumo": sumo,
    "sumo's export": lambda _: layer(lines(1.6, 7), id=IDS, element="edge"),
    "sumo's export with nodes": lambda _: layer(lines(1.6, 7), id=IDS, fromNode=FIRST, toNode=LAST),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_street_with_an_edge_each_way_is_one_segment(tmp_path, form):
    streets = load_city(FORMS[form](tmp_path)).streets
    plain = load_city(layer(lines()[: len(STREETS)])).streets
    assert list(streets.directions) == [1] + [0] * 11
    np.testing.assert_allclose(streets.positions, plain.positions, atol=4)
    assert streets.geometry.length.sum() == pytest.approx(2400, rel=0.02)
    assert (streets.adjacency != plain.adjacency).nnz == 0


@pytest.mark.parametrize("write", [gmns, sumo])
def test_a_models_lanes_are_added_and_its_speeds_are_in_kilometres_an_hour(tmp_path, write):
    roads = load_city(write(tmp_path)).streets.roads
    assert roads[["road_class", "lanes", "speed_limit"]][:2].values.tolist() == [
        ["primary", x, 50] for x in (1, 2)
    ]


def test_a_bus_lane_against_the_traffic_leaves_the_street_one_way(tmp_path):
    streets = load_city(
        gmns(tmp_path, allowed_uses=["bus" if x == "-1" else "auto, bus" for x in IDS])
    ).streets
    assert list(streets.directions[~streets.closed]) == [1, 1] + [0] * 10


def test_edges_with_counts_of_their_own_stay_as_directions():
    edges = layer(A=FIRST, B=LAST, n=np.arange(len(IDS)) + 100)
    city = load_city(edges, counts={"value": "n"})
    assert (list(city.counts[:, 0]), set(city.streets.directions)) == (list(edges["n"]), {1})


def test_the_counts_of_a_streets_two_links_are_added(tmp_path):
    counts = pd.DataFrame({"link_id": ["0", "1", "-1", "2", "-2"], "count": [50, 300, 400, 90, 10]})
    city = load_counted(gmns(tmp_path), counts)
    assert list(city.counts[city.counted, 0]) == [50, 700, 100]


def test_a_count_of_both_directions_is_counted_once_whether_or_not_the_edges_stay():
    site = gpd.GeoDataFrame(
        {"count": [1000]}, geometry=[shapely.Point(CORNER + np.array([300, 3]))], crs=32632
    )
    for names in ({}, {"segment_id": IDS}):
        assert np.nansum(load_counted(layer(A=FIRST, B=LAST, **names), site).counts) == 1000
        assert load_counted(layer(A=FIRST, B=LAST, **names), site).counted.sum() == 1 + len(names)


@pytest.mark.parametrize(
    "columns",
    [
        {
            "highway": ["primary", None, None],
            "railway": ["tram", "rail", None],
            "waterway": [None, None, "canal"],
        },
        {"highway": ["primary", None, None], "other_tags": [None, '"railway"=>"rail"', '"power"=>"line"']},
        {"fclass": ["primary", "light_rail", "river"]},
        {"class": ["primary", "standard_gauge", None], "subtype": ["road", "rail", "water"]},
        {"type": ["road", "Railroad", "Canal"]},
    ],
    ids=lambda columns: " ".join(columns),
)
@pytest.mark.parametrize("mode", [None, "pedestrian"])
def test_railways_and_canals_are_no_streets(columns, mode):
    assert list(load_city(layer(lines()[:3], **columns), mode=mode).streets.closed) == [False, True, True]


@pytest.mark.parametrize(
    "columns",
    [
        {"ONE_WAY": ["B", "FT", "TF"]},
        {"DIR_TRAVEL": ["B", "F", "T"]},
        {"sens_circulation": ["Double sens", "Sens direct", "Sens inverse"]},
        {"ONEWAY_DIR_CODE": [0, 1, -1]},
        {"fclass": "primary", "oneway": ["B", "F", "T"]},
        {
            "highway": "primary",
            "other_tags": ['"oneway"=>"reversible"', '"junction"=>"roundabout"', '"oneway"=>"-1"'],
        },
        {
            "highway": ["primary", "motorway", "primary"],
            "osm_id": [1, 2, 3],
            "oneway": ["alternating", None, "-1"],
        },
    ],
    ids=lambda columns: " ".join(columns),
)
def test_one_way_streets_in_any_spelling_reach_the_features_and_bind_vehicles_only(columns):
    streets = load_city(layer(lines()[:3], **columns)).streets
    assert (list(streets.directions), list(streets.features["oneway"])) == ([0, 1, -1], [0, 1, 1])
    assert not load_city(layer(lines()[:3], **columns), mode="pedestrian").streets.directions.any()


def test_a_plan_from_openstreetmaps_data_carries_its_credit():
    city = load_city(FORMS["osmnx"](None).assign(osmid=1), credit="Counts: the city.")
    assert place(city, 2).city.credit.startswith(
        "Counts: the city. Streets: © OpenStreetMap contributors, ODbL"
    )
