"""GraphPlacement-v0."""

import pickle
import runpy
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import shapely
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy.spatial.distance import cdist

from sensorplace import Constraints, as_policy, place, simulate_city
from sensorplace.cities import split_city
from sensorplace.envs import CandidatePlacementEnv, GraphPlacementEnv, SensorPlacementEnv
from tests.oracles import random_city, with_counts_scaled


@pytest.fixture(scope="module")
def network():
    return simulate_city(60)


@pytest.fixture(scope="module")
def points():
    return random_city(0, 40, steps=2)


def column(graph, name):
    return graph.nodes[:, GraphPlacementEnv.node_features.index(name)]


def test_it_passes_gymnasiums_checker_and_pickles(network, points):
    env = gymnasium.make("sensorplace/GraphPlacement-v0", cities=[network, points], budget=3).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    graph, info = env.reset(seed=1)
    assert data_equivalence(tuple(pickle.loads(pickle.dumps(graph))), tuple(graph))
    assert graph._replace(nodes=graph.nodes[:, :2]).nodes.shape == (len(graph[0]), 2)
    twin, action = pickle.loads(pickle.dumps(env)), info["action_mask"].argmax()
    assert data_equivalence(twin.step(action), env.step(action))


def test_every_city_has_the_same_columns_and_its_own_edges(network, points):
    env = GraphPlacementEnv([network, points], 3)
    lines = np.asarray(network.streets.geometry)
    ends = shapely.boundary(lines)
    distances = cdist(points.streets.positions, points.streets.positions)
    near = distances <= np.sort(distances)[:, 5:6]
    for city, joined in ((network, shapely.distance(np.c_[ends], ends) < 1e-6), (points, near | near.T)):
        graph, info = env.reset(options={"city": city.name})
        np.fill_diagonal(joined, False)
        assert sorted(graph.edge_links.tolist()) == np.argwhere(joined).tolist()
        assert graph.nodes.shape == (len(city.streets), len(set(env.node_features)))
        assert graph.edges.shape == (joined.sum(), len(env.edge_features))
        assert np.isfinite(graph.nodes).all()
        assert np.flatnonzero(info["action_mask"]).tolist() == split_city(city).train.tolist()
    assert env.step(59)[4]["invalid_action"]  # beyond the smaller city


def test_readings_arrive_by_round_and_kept_observations_stay_as_they_were(network):
    env, sensors = GraphPlacementEnv(network, 4, rounds=2), split_city(network).train[:4]
    seen = [env.reset()[0], *(env.step(sensor)[0] for sensor in sensors)]
    for placed, (graph, arrived) in enumerate(zip(seen, [0, 0, 2, 2, 4], strict=True)):
        readings = np.zeros(60)
        readings[sensors[:arrived]] = np.log1p(np.nanmean(network.counts[sensors[:arrived]], axis=1))
        np.testing.assert_allclose(column(graph, "reading"), readings, rtol=1e-6)
        assert np.flatnonzero(column(graph, "has_reading")).tolist() == sensors[:arrived].tolist()
        assert np.flatnonzero(column(graph, "sensor")).tolist() == sensors[:placed].tolist()
        assert np.flatnonzero(column(graph, "open")).tolist() == split_city(network).train[placed:].tolist()
        assert set(column(graph, "progress")) == {placed / 4}


def test_it_shows_no_count_but_those_of_its_sensors(network):
    sensor = split_city(network).train[0]
    seen = []
    for city in (network, with_counts_scaled(network, np.arange(60) != sensor, 2)):
        env = GraphPlacementEnv(city, 2)
        env.reset()
        seen.append(tuple(env.step(sensor)[0]))
    assert data_equivalence(*seen, exact=True)


def test_a_proxy_is_a_node_feature(points):
    proxy = np.where(np.arange(40) % 2, np.arange(40.0), np.nan)
    graph = GraphPlacementEnv(replace(points, streets=replace(points.streets, proxy=proxy)), 2).reset()[0]
    assert column(graph, "has_proxy").tolist() == [0, 1] * 20
    np.testing.assert_allclose(np.expm1(column(graph, "proxy")), np.nan_to_num(proxy), rtol=1e-5)


def test_constraints_narrow_the_mask(network):
    env = GraphPlacementEnv(network, 3, constraints=Constraints(min_spacing=200))
    sensor = env.reset()[1]["action_mask"].argmax()
    graph, _, _, _, info = env.step(sensor)
    assert column(graph, "open").tolist() == info["action_mask"].tolist()
    positions = network.streets.positions
    assert cdist(positions[[sensor]], positions[info["action_mask"]]).min() >= 200


def test_rewards_are_those_of_the_other_environments(network):
    def rewards(env, action_of=lambda segment, info: segment):
        info = env.reset(seed=0)[1]
        return [env.step(action_of(segment, info))[1] for segment in split_city(network).train[:3]]

    plain = rewards(SensorPlacementEnv(network, 3, refit_every=1))
    assert rewards(GraphPlacementEnv(network, 3, reward="mae")) == plain
    pooled = CandidatePlacementEnv(network, 3, reward="expected")
    expected = rewards(pooled, lambda segment, info: info["segments"].tolist().index(segment))
    assert rewards(GraphPlacementEnv(network, 3, reward="expected")) == pytest.approx(expected, rel=1e-3)


def test_kept_observations_do_not_copy_the_city():
    env = GraphPlacementEnv(random_city(0, 500), 25)
    first, info = env.reset()
    masked = info["action_mask"].argmin()
    tracemalloc.start()
    kept = [env.step(masked)[0] for _ in range(20)]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < first.nodes.nbytes == kept[-1].nodes.nbytes


def test_the_example_learns_and_its_network_plays_in_another_city(points):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/graph_dqn.py"))
    settings = {"cities": "demo:60,demo:80", "budget": 3, "learning_starts": 8, "batch_size": 4}
    before, after, again = (
        as_policy(example["train"](example["Args"](steps=steps, **settings))) for steps in (1, 20, 20)
    )
    assert before.text() != after.text() == again.text()
    assert place(points, 4, after).table["segment_id"].nunique() == 4
