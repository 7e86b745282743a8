from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sensorplace.envs.terms import BLIND_TERMS, CandidateTerms, lacking
from tests.oracles import point_city, random_city

NAMES = list(BLIND_TERMS)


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


def test_a_deficit_is_highest_where_sensors_are_short():
    features = {"road_class": ["motorway"] * 3 + ["residential"] * 9}
    streets = point_city([(0, 0)] * 12, features).streets
    deficits = [name for name in NAMES if name.endswith("_deficit")]
    for sensors, motorways_first in (([0, 1], False), ([3, 4, 5, 6, 7, 8], True)):
        values = terms_of(streets, sensors, names=deficits)
        assert ((values[2] > values[11]) == motorways_first).all()
    # One sensor of four is the motorways' share of the streets, but not of the traffic.
    even = terms_of(streets, [0, 3, 4, 5], names=["type_deficit", "type_traffic_deficit"])
    assert (even[2] > even[11]).tolist() == [False, True]


def test_size_mix_prefers_a_large_street_on_the_side_that_has_none():
    features = {"road_class": ["motorway", "residential", "motorway", "motorway"]}
    streets = point_city([(0, 0), (100, 0), (-10, 0), (110, 0)], features).streets
    west, east = terms_of(streets, [0, 1], names=["size_mix"])[2:, 0]
    assert west < 0 < east


@given(st.integers(0, 100))
def test_terms_that_are_kept_up_equal_those_worked_out_afresh(seed):
    streets, sensors = random_city(seed).streets, np.random.default_rng(seed).permutation(30)[:6]
    running = CandidateTerms(streets, np.arange(30), NAMES)
    for k in (0, 1, 1, 4, 6):
        np.testing.assert_allclose(running.values(sensors[:k]), terms_of(streets, sensors[:k]), atol=1e-4)
