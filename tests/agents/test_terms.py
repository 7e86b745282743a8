from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sensorplace.agents.terms import TERMS, CandidateTerms, lacking
from tests.oracles import point_city, random_city

NAMES = list(TERMS)


def terms_of(streets, sensors, rows=None, names=NAMES):
    rows = np.arange(len(streets)) if rows is None else rows
    return CandidateTerms(streets, rows, names).values(np.array(sensors, dtype=int))


@given(st.integers(0, 100), st.integers(0, 8))
def test_a_candidates_terms_do_not_depend_on_the_pool_or_on_the_other_terms(seed, k):
    streets, rng = random_city(seed).streets, np.random.default_rng(seed)
    sensors, pool, some = rng.permutation(30)[:k], rng.permutation(30)[:9], rng.permutation(len(NAMES))[:4]
    few = terms_of(streets, sensors, pool, [NAMES[place] for place in some])
    np.testing.assert_allclose(few, terms_of(streets, sensors)[pool][:, some], atol=2e-3)


def test_terms_do_not_depend_on_a_citys_size_or_orientation():
    streets = random_city(0).streets
    turned = replace(streets, positions=7 * streets.positions[:, ::-1] * [1, -1])
    np.testing.assert_allclose(terms_of(turned, [1, 2]), terms_of(streets, [1, 2]), atol=5e-3)


def test_terms_stay_in_range_in_a_city_of_one_place_and_no_features():
    streets = point_city([(0, 0)] * 3).streets
    assert lacking(NAMES, streets) == ["lanes", "oneway", "road_class", "speed_limit"]
    for sensors in ([], [0], [0, 1]):
        assert np.abs(terms_of(streets, sensors)).max() < 8


def test_terms_point_the_way_that_their_words_say():
    features = {"road_class": ["motorway", "primary", "residential", "residential", "residential"]}
    streets = point_city([(0, 0), (10, 0), (20, 0), (30, 0), (900, 0)], features).streets
    values = dict(zip(NAMES, terms_of(streets, [1]).T, strict=True))
    assert values["road_rank"].argmax() == values["size"].argmax() == 0
    assert (
        values["map_distance"].argmax() == values["map_gain"].argmax() == values["remoteness"].argmax() == 4
    )
    assert values["class_unseen"].tolist() == [1, 0, 1, 1, 1]
    assert values["class_deficit"].argsort(kind="stable").tolist() == [1, 0, 2, 3, 4]
