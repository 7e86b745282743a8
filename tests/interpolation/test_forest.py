"""Prediction on a factorised city, against walking each tree for each row of the table."""

from dataclasses import replace

import numpy as np
import pytest

from sensorplace import InputError
from sensorplace.interpolation import Readings, make_interpolator
from sensorplace.interpolation.boosting.forest import LEAVES, Forest, Rows, Trees
from tests.oracles import random_city


def walk(trees, table):
    margins = np.zeros(len(table), "f4")
    for feature, threshold, default_left, leaf in zip(*trees, strict=True):
        node = np.ones(len(table), int)
        while node[0] < LEAVES:
            value = table[np.arange(len(table)), feature[node]]
            node = 2 * node + np.where(np.isnan(value), ~default_left[node], value >= threshold[node])
        margins += leaf[node - LEAVES]
    return margins


@pytest.mark.parametrize(
    ("segments", "steps", "count"),
    [(2000, 20, 5), (30, 1100, 3), (30, 1, 7)],
    ids=["more distinct rows than are cached", "a long period", "one time step"],
)
def test_margins_are_those_of_walking_the_trees(segments, steps, count):
    streets = random_city(1, segments, steps=steps, varying=segments < 100, missing=0.2).streets
    every, rng = np.arange(segments), np.random.default_rng(0)
    table = streets.table(np.repeat(every, steps), np.tile(np.arange(steps), segments))
    feature = rng.integers(table.shape[1], size=(count, LEAVES), dtype="i4")
    if segments > 100:  # time at the top leaves many sets of leaves open
        static = len(streets.static.columns)
        feature[:, :32], feature[:, 32:] = static, feature[:, 32:] % static
    threshold = np.nan_to_num(table[rng.integers(len(table), size=feature.shape), feature])
    trees = Trees(feature, threshold, rng.random(feature.shape) < 0.5, rng.random(feature.shape, "f4"))
    assert np.array_equal(Forest(0.0, trees).margins(Rows.of(streets, every)).ravel(), walk(trees, table))


def test_an_infinite_feature_is_refused():
    city = random_city(1, 30, steps=2)
    streets = replace(city.streets, varying={"rain": np.full((30, 2), np.inf, "f4")})
    with pytest.raises(InputError, match="infinite"):
        make_interpolator("paper").fit(Readings.of(replace(city, streets=streets), range(9)))
