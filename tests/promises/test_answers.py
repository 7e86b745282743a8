import json
import shutil

import numpy as np
import pytest

from sensorplace import make_policy, simulate_city, train
from sensorplace.agents.checkpoints import FILE, read_checkpoint
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from tests.promises.answers import RELEASED, town


def test_a_flat_policy_gives_the_values_that_it_gave():
    city = town()
    candidates = split_city(city).train
    placement = Placement(city.streets, candidates, 4, candidates[:3], counts=city.counts)
    values = np.asarray(make_policy(str(RELEASED / "flat")).scores(placement))[placement.mask]
    assert values == pytest.approx(json.loads((RELEASED / "answers.json").read_text())["flat"], abs=1e-4)


@pytest.mark.parametrize("strategy", ["{}/shared", "{}/rule.json", "variance-reduction:{}/prior.json"])
def test_a_stored_strategy_places_sensors(strategy):
    placement = Placement(town().streets, np.arange(60), 8)
    assert len(set(play(make_policy(strategy.format(RELEASED)), placement))) == 8


def test_a_released_run_on_two_cities_goes_on_as_the_agent_that_it_began(tmp_path):
    folder = shutil.copytree(RELEASED / "stopped", tmp_path / "stopped")
    before = read_checkpoint(folder / FILE).record["curve"]
    policy = train([town(), simulate_city(80, seed=2)], folder, resume=True)
    assert policy.curve[: len(before)] == before
    assert (before[-1]["step"] < policy.curve[-1]["step"], policy.prior) == (True, None)
