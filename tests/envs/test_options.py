"""`reset(options=...)` in every environment."""

from functools import partial

import numpy as np
import pytest

from sensorplace import InputError, simulate_city
from sensorplace.cities import split_city
from sensorplace.envs import (
    CandidatePlacementEnv,
    GraphPlacementEnv,
    SensorPlacementEnv,
    TemporaryPlacementEnv,
)

MAKERS = {
    "segments": partial(SensorPlacementEnv, "demo:60", 2),
    "forecasts": partial(SensorPlacementEnv, "demo-long:60", 2, horizon=1),
    "temporary": partial(TemporaryPlacementEnv, "demo-long:60", 2),
    "candidates": partial(CandidatePlacementEnv, "demo:60", 2, pool=8),
    "graph": partial(GraphPlacementEnv, "demo:60", 2),
}
every_environment = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def episode(env, **options):
    info = env.reset(seed=3, options=options)[1]
    seen = [info["mae"], info["action_mask"].tolist()]
    for _ in range(2):
        _, reward, _, _, info = env.step(info["action_mask"].argmax())
        seen += [reward, info["mae"]]
    return seen


@every_environment
def test_a_split_chosen_at_reset_is_that_of_the_constructor_and_lasts_one_episode(make):
    env = make()
    first = episode(env)
    assert episode(env, split=4) == episode(make(split=4)) != first
    assert episode(env) == first


@every_environment
def test_unknown_options_are_refused_and_the_episode_goes_on(make):
    env = make()
    mask = env.reset(seed=0)[1]["action_mask"]
    for options, message in [
        ({"spilt": 1}, 'Did you mean "split"'),
        ({"city": "paris"}, 'no city named "paris"'),
        ({"split": -1}, "at least 0"),
        ({"split": "1"}, "whole number"),
        ("split", "dictionary"),
    ]:
        with pytest.raises(InputError, match=message):
            env.reset(options=options)
    assert not env.step(mask.argmax())[4]["invalid_action"]


def test_the_city_is_chosen_by_name():
    cities = [simulate_city(60), simulate_city(90)]
    env = CandidatePlacementEnv(cities, 2, pool=8)
    for seed in range(3):
        for city in cities:
            info = env.reset(seed=seed, options={"city": city.name, "split": 2})[1]
            assert info["city"] == city.name
            assert np.isin(info["segments"], split_city(city, 2).train).all()


def test_the_city_is_chosen_by_its_place_too():
    env = CandidatePlacementEnv(["demo:40", "demo:60"], 2, pool=8)
    for place in (1, 0, 1):
        assert env.reset(options={"city": place})[1]["city"] == ("demo:40", "demo:60")[place]


def test_a_name_that_two_cities_share_chooses_neither():
    city = simulate_city(60)
    with pytest.raises(InputError, match="Several of the cities"):
        CandidatePlacementEnv([city, city], 2, pool=8).reset(options={"city": city.name})
