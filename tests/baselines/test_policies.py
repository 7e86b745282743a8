import itertools

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
import xgboost
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from sensorplace import InputError, make_policy
from sensorplace.baselines import ActiveLearning, GreedyPolicy, Oracle, RandomSearch, SwapSearch
from sensorplace.baselines.cells import areas_with_each
from sensorplace.baselines.spatial import clark_evans, voronoi_gini
from sensorplace.cities.city import build_city
from sensorplace.envs import Placement, SensorPlacementEnv, play
from sensorplace.errors import UnsupportedError
from tests.oracles import (
    CORNER,
    long_table,
    observed_table,
    open_placement,
    plain_xgboost_mae,
    point_city,
    random_city,
)


def cell_areas(points, area):
    """Each cell is the area cut by one half-plane for every other point. Of twins, the first has it."""
    area, found = area if area.area else area.buffer(1), []
    for index, point in enumerate(points):
        cell = area
        for other_index, other in enumerate(points):
            if (other != point).any():
                middle, away = (point + other) / 2, 1e5 * (point - other) / np.linalg.norm(point - other)
                along = away[::-1] * [1, -1]
                cell &= shapely.Polygon(
                    [middle + along, middle - along, middle - along + away, middle + along + away]
                )
            elif other_index < index:
                cell = shapely.Polygon()
        found.append(cell.area)
    return np.array(found)


def gini(areas):
    return np.abs(areas[:, None] - areas).sum() / (2 * len(areas) ** 2 * areas.mean())


def mean_cosine(vectors):
    lengths = np.linalg.norm(vectors, axis=1)
    pairs = itertools.combinations(range(len(vectors)), 2)
    return np.mean([vectors[a] @ vectors[b] / (lengths[a] * lengths[b] or 1) for a, b in pairs])


# Each objective of the whole set, as the study states it, with larger being better.
OBJECTIVES = {
    "diversity:own": lambda streets, chosen: pdist(streets.vectors("own")[chosen]).mean(),
    "redundancy:own": lambda streets, chosen: -mean_cosine(streets.vectors("own")[chosen]),
    "coverage:own": lambda streets, chosen: streets.vectors("own")[chosen].var(axis=0).mean(),
    "diversity": lambda streets, chosen: pdist(streets.vectors()[chosen]).mean(),
    "facility-location": lambda streets, chosen: (
        -cdist(streets.vectors(), streets.vectors()[chosen]).min(axis=1).mean()
    ),
    "dispersion": lambda streets, chosen: np.sort(cdist(*[streets.positions[chosen]] * 2))[:, 1].mean(),
    "voronoi": lambda streets, chosen: -gini(cell_areas(streets.positions[chosen], streets.area)),
}


def small_city(xy, features):
    return point_city(
        100 * np.array(xy),
        dict(zip("ab", np.transpose(features), strict=True)),
        feature_sets={"own": ["a", "b"]},
    )


def assert_greedy(name, city, existing=()):
    n = len(city.streets)
    sensors = play(make_policy(name), open_placement(city, n, existing)).tolist()
    assert sorted(sensors) == list(range(n))
    assert sensors[: len(existing)] == list(existing)
    for k in range(len(existing) or (name != "facility-location"), n):
        values = [OBJECTIVES[name](city.streets, [*sensors[:k], other]) for other in sensors[k:]]
        assert values[0] == pytest.approx(max(values), rel=1e-5, abs=1e-5)


# So few values make ties, twins and points on one line or circle common.
pairs = st.tuples(st.integers(0, 3), st.integers(0, 3))


@pytest.mark.parametrize("name", OBJECTIVES)
@given(rows=st.lists(st.tuples(pairs, pairs), min_size=2, max_size=7), existing=st.sampled_from([(), (1, 0)]))
def test_each_pick_is_best_for_the_whole_set(name, rows, existing):
    assert_greedy(name, small_city(*zip(*rows, strict=True)), existing)


@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize(
    ("xy", "features"),
    [
        pytest.param([(0, 0), (1, 3), (5, 1), (2, 2)], [(1, 1)] * 4, id="identical features"),
        pytest.param([(1, 1)] * 4, [(0, 1), (2, 0), (3, 3), (1, 1)], id="identical positions"),
        pytest.param([(0, 0), (1, 0), (3, 0), (7, 0)], [(0, 1), (2, 0), (3, 3), (1, 1)], id="collinear"),
        pytest.param([(0, 0), (1, 3), (5, 1), (2, 2)], [(0, 0), (1, -2), (-3, 1), (2, 1)], id="zero vector"),
        pytest.param(*np.random.default_rng(0).normal(size=(2, 12, 2)), id="general position"),
    ],
)
def test_awkward_cities(name, xy, features):
    assert_greedy(name, small_city(xy, features))


@pytest.mark.parametrize(
    "name", ["random", "betweenness", "closeness", "active-learning", "coverage:poi", "voronoi"]
)
@pytest.mark.parametrize("budget", [1, 9])
def test_a_policy_steps_through_the_environment_as_it_plays_alone(town, name, budget):
    env, policy = SensorPlacementEnv(town, budget), make_policy(name)
    env.reset(seed=4)
    while not env.placement.done:
        assert not env.step(policy.choose(env.placement))[4]["invalid_action"]
    alone = play(
        policy, Placement(town.streets, env.split.train, budget, seed=4, counts=town.counts), town.counts
    )
    assert env.placement.sensors.tolist() == alone.tolist()
    assert len(set(alone)) == budget


def test_ties_are_not_settled_by_file_order():
    city = small_city([(i, 0) for i in range(9)], [(1, 1)] * 9)
    picks = {play(make_policy("diversity:own"), open_placement(city, 2, [0], seed))[1] for seed in range(20)}
    assert len(picks) > 4


@pytest.mark.parametrize(
    ("name", "oracle"), [("betweenness", nx.betweenness_centrality), ("closeness", nx.closeness_centrality)]
)
def test_rankings_follow_networkx_in_a_network_of_several_parts(town, name, oracle):
    island = shapely.linestrings(
        CORNER + 5000 + np.array([[[0, 0], [0, 9]], [[0, 9], [9, 9]], [[50, 0], [60, 0]]])
    )
    lines = [*town.streets.geometry, *island]
    city = build_city("parts", gpd.GeoSeries(lines, crs=32624), pd.DataFrame(index=range(len(lines))))
    graph = nx.empty_graph(len(lines))
    graph.add_edges_from(
        (a, b) for a, b in itertools.combinations(graph, 2) if lines[a].boundary.intersects(lines[b].boundary)
    )
    values = oracle(graph)
    ranked = [values[segment] for segment in play(make_policy(name), open_placement(city, len(lines)))]
    assert ranked == pytest.approx(sorted(values.values(), reverse=True), abs=1e-6)


@given(st.integers(0, 1000), st.integers(1, 8))
def test_voronoi_areas_in_a_boundary_with_a_bay_a_hole_and_an_island(seed, k):
    area = shapely.box(0, 0, 10, 10) - shapely.box(4, 6, 6, 11) - shapely.box(1, 1, 3, 3) | shapely.box(
        11, 0, 13, 4
    )
    points = np.random.default_rng(seed).uniform(-1, 14, (k + 3, 2))
    expected = [cell_areas(np.vstack([points[:k], newcomer]), area) for newcomer in points[k:]]
    np.testing.assert_allclose(areas_with_each(points[:k], points[k:], area), expected, atol=1e-6)


def test_evenness_of_a_square_by_hand():
    boundary = gpd.GeoSeries([shapely.box(*CORNER, *(CORNER + 400))], crs=32624)
    streets = point_city(
        [(100, 100), (100, 300), (300, 100), (300, 300), (100, 200)], boundary=boundary
    ).streets
    assert clark_evans(streets, np.arange(4)) == pytest.approx(2)
    assert voronoi_gini(streets, np.arange(4)) == pytest.approx(0, abs=1e-9)
    assert voronoi_gini(streets, np.array([0, 4])) == pytest.approx(0.125)  # cells of 3/8 and 5/8


def test_active_learning_scores_the_variance_of_bootstrapped_xgboost_fits():
    city = random_city(5, steps=6)
    rows, counts = observed_table(city, range(4))
    resamples = np.random.default_rng(7).integers(len(rows), size=(5, len(rows)))
    unmeasured = long_table(city, range(4, 30))[0]
    fits = [
        xgboost.XGBRegressor(n_jobs=1).fit(rows[each], counts[each]).predict(unmeasured) for each in resamples
    ]
    expected = np.var(np.clip(fits, 0, None), axis=0, ddof=1).reshape(26, 6).mean(axis=1)
    np.testing.assert_allclose(
        ActiveLearning().scores(open_placement(city, 5, range(4), 7))[4:], expected, rtol=1e-3
    )


def test_the_references_find_the_best_on_validation():
    city = random_city(2, segments=12)
    env = SensorPlacementEnv(city, 3)
    train = env.split.train.tolist()

    def error(sensors):
        return plain_xgboost_mae(city, sensors, env.split.validation)

    sensors = play(Oracle(env.evaluator), Placement(city.streets, train, 3)).tolist()
    for k in range(3):
        best = min(error([*sensors[:k], other]) for other in train if other not in sensors[:k])
        assert error(sensors[: k + 1]) == pytest.approx(best)
    searched = play(RandomSearch(env.evaluator, 400), Placement(city.streets, train, 2))
    assert error(searched) == pytest.approx(min(map(error, itertools.combinations(train, 2))))

    swapped = play(SwapSearch(env.evaluator, 300, trees=None), Placement(city.streets, train, 3))
    others = np.setdiff1d(train, swapped)
    neighbours = [[*np.delete(swapped, place), other] for place in range(3) for other in others]
    assert error(swapped) <= min(map(error, neighbours)) + 1e-6


@pytest.mark.parametrize("name", ["active-learning", "oracle"])
def test_policies_that_need_counts_say_so(town, name):
    with pytest.raises(UnsupportedError, match="counts"):
        play(make_policy(name), Placement(town.streets, np.arange(20), 3))


def test_a_users_policy_that_breaks_the_contract_is_named(town):
    class Stubborn:
        def choose(self, placement):
            return 3

    class Short(GreedyPolicy):
        def scores(self, placement):
            return np.ones(3)

    with pytest.raises(InputError, match=r"Stubborn.choose returned 3"):
        play(Stubborn(), open_placement(town, 2))
    with pytest.raises(InputError, match=r"Short.scores must return one number"):
        play(Short(), open_placement(town, 2))
