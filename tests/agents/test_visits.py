import json

import numpy as np
import pytest

from sensorplace import Constraints, InputError, compare_temporary, make_policy, place, train_temporary
from sensorplace.envs.temporary import Days, TemporaryPlacement, play_days
from tests.oracles import random_city


@pytest.fixture(scope="module")
def city():
    return random_city(0, segments=40, steps=14, missing=0.1)


@pytest.fixture(scope="module")
def agent(city):
    return train_temporary(city, budget=3, steps=12, pool=8, trials=2, split=1)


@pytest.fixture
def folder(agent, tmp_path):
    agent.save(tmp_path / "agent")
    return tmp_path / "agent"


def visits(policy, city, **options):
    return play_days(policy, TemporaryPlacement(city, Days(city), np.arange(30), 20, **options), city.counts)


def test_a_saved_agent_makes_the_same_visits(city, agent, folder):
    assert visits(make_policy(folder), city) == visits(agent, city)
    assert make_policy(folder / "policy.json").files() == agent.files()


def test_it_keeps_to_constraints_and_passes_over_a_permanent_sensor(city, agent):
    made = visits(agent, city, existing=[0], limits=Constraints(exclude=list(range(8, 40))).on(city))
    assert len(set(made)) == 20
    assert {segment for segment, _ in made} <= set(range(1, 8))


def test_the_study_scores_its_dates_on_its_own_split_only(city, folder):
    study = compare_temporary(city, [folder], [7], [3], splits=2, draws=1)
    assert set(study.results["split"]) == {1}
    assert study.results.query("scheme == 'its own dates'")["sensor_days"].tolist() == [7]


def test_permanent_sensors_have_no_use_for_it(city, folder):
    with pytest.raises(InputError, match="chooses days too"):
        place(city, 3, folder)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 9}, "Upgrade sensorplace"),
        ({"weights": "0"}, "not the file"),
        ({"day_terms": ["moon"]}, "other terms"),
        ({"terms": ["size"]}, "damaged"),
    ],
)
def test_a_bad_folder_gets_a_message(folder, change, words):
    file = folder / "policy.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(InputError, match=words):
        make_policy(folder)
