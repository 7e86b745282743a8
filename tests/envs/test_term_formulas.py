"""Every term against its formula, worked out for one candidate at a time, with dense matrices and XGBoost."""

from functools import cache
from math import exp, log, sqrt

import numpy as np
import pytest
import xgboost
from scipy import stats

from sensorplace.envs.terms import BELIEF_TERMS, BLIND_TERMS, CandidateTerms
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.covariance import PLACING_LEVEL_VARIANCE
from sensorplace.interpolation.prior.model import shipped_prior
from tests.oracles import point_city

N, SENSORS = 30, [3, 11, 17, 24, 8]
VOLUMES = np.array([900.0, 40.0, 5200.0, 310.0, np.nan])  # the last sensor is still unread
K, ALL, OPEN = len(SENSORS), range(N), [each for each in range(N) if each not in SENSORS]
LEVELS = {"trunk": 0, "primary": 1, "primary_link": 2, "tertiary": 3, "residential": 4}

rng = np.random.default_rng(0)
XY = rng.uniform(0, 3000, (N, 2))
ROAD = rng.choice([*LEVELS, None], N)
LANES, SPEED = rng.choice([1, 2, 4, np.nan], N), rng.choice([30, 50, 80, np.nan], N)
ONEWAY = rng.choice([0.0, 1.0], N)
STREETS = point_city(XY, {"road_class": ROAD, "lanes": LANES, "speed_limit": SPEED, "oneway": ONEWAY}).streets


def apart(a, b):
    return sqrt(sum((a - b) ** 2))


def z(values):
    return stats.zscore(values).clip(-3, 3)


def deficit(c, points, weights=None):
    due = (K + 1) * np.average([exp(-apart(points[c], each)) for each in points], weights=weights)
    return 4 * (due - sum(exp(-apart(points[c], points[s])) for s in SENSORS)) / sqrt(due + 1)


@cache
def blind_formulas():
    def spread_of_one(points):
        return (points - points.mean(axis=0)) / sqrt(points.var(axis=0).sum())

    def nearest(points, sensors):
        return np.array([min(apart(each, points[s]) for s in sensors) for each in points])

    def gain(c, points):
        before, after = nearest(points, SENSORS).mean(), nearest(points, [*SENSORS, c]).mean()
        return 3 * min(2, sqrt((K + 1) * (before - after) / (before + 0.02))) - 1.5

    def distance(c, points):
        before = nearest(points, SENSORS)
        return 3 * min(2, log(1 + before[c] / (before.mean() + 0.02))) - 2

    def size_mix(c):
        loads, corners = load - load[SENSORS].mean(), corner - corner[SENSORS].mean(axis=0)
        tilt = sum(loads[s] * corners[s] for s in SENSORS)
        return np.clip(-loads[c] * (corners[c] @ tilt) / sqrt(K + 1), -3, 3)

    def class_deficit(c):
        due = (K + 1) * np.mean(ROAD[c] == ROAD)
        return (due - sum(ROAD[SENSORS] == ROAD[c])) / sqrt(due + 1)

    def stratum(points, weights=None):
        return lambda c: np.clip(deficit(c, points, weights), -3, 3)

    rank = np.array([(2.5 - LEVELS[each]) / 1.5 if each else 0 for each in ROAD])
    lanes, speed = np.nan_to_num(np.log2(LANES / 2)), np.nan_to_num((SPEED - 45) / 20)
    logs = 0.75 * rank + 0.4 * lanes + 0.2 * speed
    size, load = 2 * (stats.rankdata(logs) - 0.5) / N - 1, z(np.exp(logs / 2))
    corner = sqrt(12) * ((stats.rankdata(XY, axis=0) - 0.5) / N - 0.5)
    place, vectors = spread_of_one(XY), spread_of_one(STREETS.vectors().astype(float))
    types = np.column_stack([rank, lanes, speed, ONEWAY / 2])
    near = [sorted(ALL, key=lambda i: apart(XY[c], XY[i]))[:11] for c in ALL]
    crowding = [np.mean([apart(place[c], place[i]) for i in near[c]]) for c in ALL]
    return {
        "road_rank": lambda c: rank[c],
        "road_link": lambda c: ROAD[c] == "primary_link",
        "road_unknown": lambda c: ROAD[c] is None,
        "class_share": lambda c: 2 * sqrt(np.mean(ROAD[c] == ROAD)) - 1,
        "lanes": lambda c: lanes[c],
        "lanes_unknown": lambda c: np.isnan(LANES[c]),
        "speed_limit": lambda c: speed[c],
        "speed_unknown": lambda c: np.isnan(SPEED[c]),
        "oneway": lambda c: ONEWAY[c],
        "size": lambda c: 1.5 * size[c],
        "size_extreme": lambda c: 3 * size[c] ** 2 - 1,
        "size_nearby": lambda c: 2 * size[near[c]].mean(),
        "rarity": lambda c: z([log(0.1 + apart(each, types.mean(axis=0))) for each in types])[c],
        "remoteness": lambda c: 2 * apart(place[c], 0) - 1.8,
        "edge": lambda c: z([max(abs(each)) for each in corner])[c],
        "density": lambda c: z([-log(0.001 + each) for each in crowding])[c],
        "feature_gain": lambda c: gain(c, vectors),
        "feature_distance": lambda c: distance(c, vectors),
        "type_gain": lambda c: gain(c, types),
        "type_distance": lambda c: distance(c, types),
        "map_gain": lambda c: gain(c, place),
        "map_distance": lambda c: distance(c, place),
        "class_deficit": class_deficit,
        "class_unseen": lambda c: ROAD[c] not in ROAD[SENSORS],
        "type_deficit": stratum(1.5 * types),
        "type_traffic_deficit": stratum(1.5 * types, np.exp(logs)),
        "traffic_deficit": stratum(2 * vectors, np.exp(logs)),
        "size_deficit": stratum(3 * logs[:, None]),
        "local_deficit": stratum(np.column_stack([2 * logs, 1.5 * place])),
        "size_mix": size_mix,
        "size_balance": lambda c: np.clip(-load[c] * load[SENSORS].sum() / sqrt(K + 1), -3, 3),
        "step": lambda c: log(K + 1) - 2,
    }


def mean_absolute_error(estimate, mean, std):
    """Of a log-normal volume, by quadrature."""
    return np.abs(np.exp(mean + std * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)) - estimate).mean()


@cache
def belief_formulas():
    """The belief's own moments are tested in tests/interpolation/prior."""
    belief, rows = Belief(shipped_prior().kernel(STREETS), np.arange(N), PLACING_LEVEL_VARIANCE), np.arange(N)
    belief.add(np.array(SENSORS))
    belief.read(VOLUMES)
    mean, std, covariance = belief.mean, np.sqrt(belief.variance), belief.covariance(rows, rows)
    expected, counted = belief.kernel.expected, np.exp(belief.at_sensors())

    table, scale = STREETS.table(rows, 0 * rows), counted.mean() / 100
    booster = xgboost.train({"eta": 0.6, "nthread": 1}, xgboost.DMatrix(table[SENSORS], counted / scale), 8)
    trees = np.maximum(scale * booster.inplace_predict(table), counted.min() / 2)
    unit = np.mean([mean_absolute_error(trees[i], mean[i], std[i]) for i in ALL])
    volume = np.exp(mean) / unit
    count_std, residual = volume * std, trees / unit - volume
    size = (mean - sorted(mean)[N // 2]) / (mean.std() + 0.1)

    ranks = stats.rankdata(STREETS.vectors(), axis=0) / N
    weights = [0.15 + (abs(np.corrcoef(each, expected)[0, 1]) if np.ptp(each) else 0) for each in ranks.T]
    points = ranks * weights / sqrt((ranks * weights).var(axis=0).sum())
    nearest = [min(apart(each, points[s]) for s in SENSORS) for each in points]

    def drops(c):
        """Of each street's root mean square error, if it took the count of c."""
        copied = (volume[c] - volume) ** 2 + count_std[c] ** 2 + count_std**2
        return np.hypot(residual, count_std) - np.sqrt(copied - 2 * volume[c] * volume * covariance[c])

    def cell(c):
        return np.array([1 - 1 / (1 + (nearest[i] / (apart(points[c], points[i]) + 0.02)) ** 4) for i in ALL])

    def leaf(c):
        far = np.array([apart(points[c], each) for each in points])
        return 1 / (1 + (far / 0.6) ** 2) / (1 + (np.log(trees[c] / trees) / 0.25) ** 2)

    strata = expected[:, None] / (expected.std() + 0.1)
    local = np.column_stack([strata, XY / (sqrt(XY.var(axis=0).sum()) + 1)])
    roots = np.exp(mean / 2)
    excess = sum(np.sqrt(counted) - roots.mean()) / (sqrt(K + 1) * (roots.var() + 0.05 * roots.mean() ** 2))
    return {
        "expected_leaf_gain": lambda c: np.arcsinh(4 * np.average(drops(c), weights=leaf(c))),
        "expected_cell_gain": lambda c: np.arcsinh(4 * (K + 1) * np.mean(cell(c) * drops(c))),
        "cell_share": lambda c: 2 * log(0.1 + (K + 1) * cell(c).mean()),
        "novelty": lambda c: 2 * log(0.2 + nearest[c] / np.mean(nearest)),
        "information": lambda c: log(np.mean(volume / std * covariance[c] ** 2) / std[c] ** 2 + 1e-6),
        "volume": lambda c: size[c],
        "volume_deviation": lambda c: 1.5 * abs(size[c]),
        "count_std": lambda c: 2 * log(1 + count_std[c]),
        "residual_to_belief": lambda c: 2 * log(1 + abs(residual[c])),
        "bias_alignment": lambda c: 8 * np.tanh(residual[c]) * residual.clip(-2, 2).mean(),
        "stratum_deficit": lambda c: deficit(c, strata / 0.5),
        "local_stratum_deficit": lambda c: deficit(c, local * 1.5),
        "balance": lambda c: -1.5 * roots[c] * excess,
        "unread_share": lambda c: 1 / 5,
    }


def computed(name, candidates):
    """As in an episode: kept up from one sensor to the next."""
    terms = CandidateTerms(STREETS, np.array(candidates), [name], shipped_prior(), np.arange(N))
    return [terms.values(np.array(SENSORS[:k], dtype=int), VOLUMES[:k]) for k in range(K + 1)][-1][:, 0]


@pytest.mark.parametrize("name", BLIND_TERMS)
def test_a_blind_term_follows_its_formula(name):
    expected = np.array([blind_formulas()[name](c) for c in OPEN], dtype=float)
    assert expected.any()
    np.testing.assert_allclose(computed(name, OPEN), expected, atol=2e-3)


@pytest.mark.parametrize("name", BELIEF_TERMS)
def test_a_term_from_the_belief_follows_its_formula(name):
    expected = np.array([belief_formulas()[name](c) for c in ALL])
    if BELIEF_TERMS[name].centred:
        expected = (expected - expected.mean()).clip(-4, 4)
    assert np.abs(expected).max() > 0.05
    np.testing.assert_allclose(computed(name, ALL), expected, atol=5e-3)
