import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace.cities.city import build_city
from sensorplace.cities.network.assignment import assign
from sensorplace.cities.network.flow import FLOW_FEATURES
from sensorplace.cities.network.links import find_links, find_strokes


def streets_of(lines, **more):
    shapes = shapely.transform(np.array([*map(shapely.LineString, lines)]), lambda xy: np.add(xy, [5e5, 5e6]))
    features = pd.DataFrame(index=range(len(lines)))
    return build_city("test", gpd.GeoSeries(shapes, crs=32632), features, **more).streets


def grid(side=4, east=0):
    lines = [[(a, b), (a + 1, b)] for a in range(side - 1) for b in range(side)]
    lines += [[end[::-1] for end in line] for line in lines]
    return [[(east + 100 * x, 100 * y) for x, y in line] for line in lines]


def test_ways_meet_at_a_shared_vertex_but_not_on_a_bridge():
    streets = streets_of(
        [[(0, 0), (100, 0), (200, 0)], [(100, -100), (100, 0), (100, 100)], [(150, -100), (150, 100)]]
    )
    assert sorted(streets.graph().edges) == [(0, 1)]
    assert list(streets.features["degree"]) == [1, 1, 0]


def test_a_stroke_goes_straight_on_and_not_round_a_corner():
    lines = [[(0, 0), (100, 0)], [(200, 15), (100, 0)], [(100, 0), (100, 100)], [(100, 0), (190, -80)]]
    strokes = find_strokes(find_links(np.array([*map(shapely.LineString, lines)])), np.zeros(4, int))
    assert pd.factorize(strokes)[0].tolist() == [0, 0, 1, 2]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_loads_are_those_of_walking_every_shortest_path(seed):
    rng, graph = np.random.default_rng(seed), nx.gnm_random_graph(12, 16, seed)
    edges, costs, attraction = np.array(graph.edges), rng.uniform(1, 3, 16), rng.uniform(1, 2, 16)
    for link, edge in enumerate(edges):
        graph.edges[edge].update(weight=costs[link], link=link)
    far, paths = nx.single_source_dijkstra(graph, edges[0, 0])
    expected = np.zeros(16)
    for link, ends in enumerate(edges):
        if ends[0] in far:
            near = min(ends, key=far.get)
            trips = attraction[link] * np.exp(-far[near] / 4)
            expected[link] += trips / 2
            for step in nx.utils.pairwise(paths[near]):
                behind = (far[step[0]] + far[step[1]]) / 2
                expected[graph.edges[step]["link"]] += trips * behind / (far[near] + costs[link] / 2)
    nodes = edges.ravel()
    leaving = np.argsort(nodes, kind="stable")
    starts = np.searchsorted(nodes[leaving], np.arange(13))
    loads, nearness = np.empty((2, len(costs), 1))
    assign(starts, leaving, nodes, costs, attraction, int(edges[0, 0]), np.array([4.0]), loads, nearness)
    np.testing.assert_allclose(loads[:, 0], expected)


def test_the_only_bridge_between_two_towns_carries_most():
    flow = streets_of([*grid(), *grid(east=500), [(300, 100), (500, 100)]]).flow
    assert flow.features["flow_long"].idxmax() == 48


def test_of_two_arms_of_one_length_the_one_to_many_junctions_carries_more():
    arms = [[(0, 0), (-500, 0)], [(0, 0), (0, -500)]]
    town = [[(x - 800, y) for x, y in line] for line in grid()]
    lane = [[(0, -500 - 100 * at), (0, -600 - 100 * at)] for at in range(24)]
    flow = streets_of([*arms, *town, *lane, *grid()]).flow.features["flow_long"]
    assert np.exp(flow[0] - flow[1]) > 1.5


def test_many_unconnected_towns_each_have_flow():
    streets = streets_of([line for east in (0, 1000, 2000) for line in grid(east=east)])
    assert streets.adjacency is None
    assert (streets.flow.features["flow_short"].groupby(np.arange(72) // 24).std() > 0.1).all()
    assert streets.flow.origins[0] @ streets.flow.origins[60] == 0


def test_both_directions_of_a_street_share_their_flow_and_a_closed_way_has_no_trips():
    lines = [*grid(), grid()[5][::-1]]
    flow = streets_of(lines, closed=np.arange(25) == 9).flow
    assert flow.features.iloc[5].tolist() == flow.features.iloc[24].tolist()
    assert flow.origins.any(axis=1).tolist() == (np.arange(25) != 9).tolist()


def test_flow_joins_the_features_only_when_asked_for():
    plain, derived = streets_of(grid()), streets_of(grid(), derive=["flow"])
    assert list(derived.features) == [*plain.features, *FLOW_FEATURES] == list(derived.feature_names)
    assert streets_of([[(0, 0), (9, 0)], [(50, 0), (59, 0)]], derive=["flow"]).flow is None
    with pytest.raises(InputError, match='Unknown derive "flows"'):
        streets_of(grid(), derive=["flows"])


@pytest.mark.parametrize("at", [0, 30, 70, 120, 200, -30, None])
def test_a_damaged_cache_gives_the_same_flow(tmp_path, monkeypatch, at):
    """One byte is changed, or the file is cut short."""
    monkeypatch.setenv("SENSORPLACE_CACHE", str(tmp_path))
    first = streets_of(grid()).flow.features
    (stored,) = tmp_path.glob("flow*/*")
    whole = stored.read_bytes()
    stored.write_bytes(whole[:200] if at is None else whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
    pd.testing.assert_frame_equal(streets_of(grid()).flow.features, first)
    assert stored.read_bytes() == whole
