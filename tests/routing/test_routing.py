from itertools import pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.routing import TripColumns, route_trips, write_routed_city

CORNER = np.array([400_000, 5_800_000])
METRES = TripColumns(crs="EPSG:32633")


def city_of(lines, **tags):
    shapes = [
        shapely.transform(shapely.LineString(x) if isinstance(x, list) else x, CORNER.__add__) for x in lines
    ]
    return load_city(gpd.GeoDataFrame(tags, geometry=shapes, crs=32633))


def trips_of(ends, times=None):
    table = pd.DataFrame(np.add(ends, CORNER).reshape(-1, 4), columns=["from_x", "from_y", "to_x", "to_y"])
    return table if times is None else table.assign(started_at=times)


@pytest.mark.parametrize("oneway", [True, False])
@pytest.mark.parametrize("cost", ["time", "length"])
def test_counts_equal_those_of_networkx(cost, oneway):
    rng = np.random.default_rng(3)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(15, 15), label_attribute="at")
    places = np.array([at for _, at in grid.nodes(data="at")]) * 400 + rng.normal(0, 40, (225, 2))
    edges = list(grid.edges) + list(grid.edges)[::9]  # some junctions are joined twice
    tags = rng.choice(["no", "yes", "-1"], len(edges), p=[0.4, 0.3, 0.3])
    speeds = rng.uniform(20, 70, len(edges))
    lines = [[places[a], places[[a, b]].mean(axis=0) + rng.normal(0, 30, 2), places[b]] for a, b in edges]
    graph = nx.MultiDiGraph()
    for row, ((a, b), tag) in enumerate(zip(edges, tags, strict=True)):
        weight = shapely.LineString(lines[row]).length / (speeds[row] if cost == "time" else 1)
        for pair in {"yes": [(a, b)], "-1": [(b, a)]}.get(tag if oneway else "", [(a, b), (b, a)]):
            graph.add_edge(*pair, key=row, weight=weight)

    pairs, hours = np.array([rng.choice(225, 2, replace=False) for _ in range(700)]), rng.integers(0, 3, 700)
    expected, lost = np.zeros((len(edges), 3)), 0
    for (start, end), hour in zip(pairs, hours, strict=True):
        if not nx.has_path(graph, start, end):
            lost += 1
            continue
        for a, b in pairwise(nx.shortest_path(graph, start, end, "weight")):
            expected[min((link["weight"], row) for row, link in graph[a][b].items())[1], hour] += 1
    trips = trips_of(places[pairs] + 20, [f"2024-03-01 0{hour}:59" for hour in hours])
    routed = route_trips(
        city_of(lines, oneway=tags, maxspeed=speeds), trips, cost=cost, oneway=oneway, columns=METRES
    )
    np.testing.assert_array_equal(routed.counts, expected)
    assert routed.dropped["no_route"] == lost
    assert (lost > 0) == oneway


ROW = [[(0, 0), (1000, 0)], [(1000.1, 0), (2000, 0)], [(2000, 0), (3000, 0)]]


def test_each_dropped_trip_has_its_reason():
    good = [(400, 20), (2000, 0)]  # it starts beside a long street, far from any junction
    ends = [good] * 200 + [[(np.nan, 0), (0, 0)], [-CORNER, (0, 0)], [(0, 200), (0, 0)], [(0, 0), (9, 0)]]
    ends += [good[::-1], good, good]
    times = ["2024-03-01 07:10"] * 199 + ["2024-03-01 09:00"] * 6 + [None, "2042-03-01 07:00"]
    routed = route_trips(city_of(ROW, oneway=["yes"] * 3), trips_of(ends, times), columns=METRES)
    assert routed.dropped == dict.fromkeys(routed.dropped, 1) | {"bad_coordinates": 2}
    assert routed.counts.tolist() == [[199, 0, 1], [199, 0, 1], [0, 0, 0]]
    assert (list(routed.times.hour), routed.routed) == ([7, 8, 9], 200)


def test_a_trip_prefers_the_main_road_under_the_same_limit():
    lines = [[(0, 0), (900, 0)], [(0, 0), (450, 200), (900, 0)]]
    city = city_of(lines, highway=["residential", "primary"], maxspeed=[40, 40])
    assert route_trips(city, trips_of([lines[0]]), columns=METRES).counts.tolist() == [[0], [1]]


def test_of_two_records_for_a_street_a_trip_takes_the_one_drawn_its_way():
    city = city_of([ROW[0], ROW[0][::-1]], segment_id=["there", "back"])
    trips = trips_of([ROW[0], ROW[0][::-1], ROW[0][::-1]])
    assert route_trips(city, trips, columns=METRES).counts.tolist() == [[1], [2]]


def test_a_segment_of_several_parts_counts_a_trip_once():
    city = city_of([shapely.MultiLineString([ROW[0], ROW[2]]), ROW[1]])
    assert route_trips(city, trips_of([[(0, 0), (3000, 0)]]), columns=METRES).counts.tolist() == [[1], [1]]


def test_the_written_city_keeps_its_streets_and_routes_alike(tmp_path):
    city = city_of(ROW, oneway=["-1", "no", "no"], highway=["primary"] * 3, name=list("abc"))
    trips = trips_of([[(2000, 0), (0, 0)]] * 2, ["2024-03-01 07:00", "2024-03-02 08:00"])
    write_routed_city(city, route_trips(city, trips, per="day", columns=METRES), tmp_path)
    written = load_city(tmp_path)
    assert (written.label, written.counts.tolist()) == ("routed trips", [[1, 1], [1, 1], [0, 0]])
    pd.testing.assert_frame_equal(written.streets.features, city.streets.features)
    assert list(written.attributes["name"]) == list("abc")
    assert route_trips(written, trips, per="total", columns=METRES).counts.tolist() == [[2], [2], [0]]


def test_swapped_coordinates_and_a_city_without_a_network_are_named(town):
    lon, lat = town.streets.lonlat[[0, 50]].T
    trips = pd.DataFrame(
        [[lat[0], lon[0], lat[1], lon[1]]], columns=["startLng", "startLat", "endLng", "endLat"]
    )
    with pytest.raises(InputError, match="look swapped"):
        route_trips(town, trips)
    with pytest.raises(InputError, match="no street network"):
        route_trips(city_of([ROW[0], ROW[2]]), trips)


def test_manhattans_trips_come_close_to_its_counts(shared):
    city = load_city(shared / "manhattan", counts={"drop_outliers": False})
    routed = route_trips(city, shared / "manhattan" / "trips.parquet")
    assert routed.routed == pytest.approx(309_319, rel=0.01)
    assert np.corrcoef(routed.counts.sum(axis=1), city.counts.sum(axis=1))[0, 1] > 0.9
