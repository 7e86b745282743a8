import pydoc

import numpy as np
import pytest

import sensorplace
from sensorplace import InputError, make_policy, train
from sensorplace.cities import split_city
from sensorplace.envs import CandidatePlacementEnv, Constraints, Placement, SensorPlacementEnv, play
from tests.oracles import plain_xgboost_mae


def mae_by_hand(before, after):
    then, now = (np.nanmean(np.abs(each.estimates - each.truth)) for each in (before, after))
    return then - now


def low_rows(before, after):
    return -after.sensors[-1] / 30


def row(state):
    return state.candidates / 30 - 2


@pytest.mark.parametrize("reward", ["mae", mae_by_hand, f"{__name__}:mae_by_hand"])
def test_a_reward_sees_the_estimates_of_the_validation_segments(town, reward):
    env, parts = CandidatePlacementEnv(town, 3, pool=8, reward=reward), split_city(town)
    sensors = env.reset(seed=0)[1]["segments"]
    errors = [plain_xgboost_mae(town, sensors[:k], parts.validation) for k in (1, 2, 3)]
    drops = -np.diff([np.nanmean(town.counts[parts.validation]), *errors])
    assert [env.step(action)[1] for action in range(3)] == pytest.approx(drops, abs=1e-2)


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (lambda *_: np.nan, "one finite number"),
        (lambda _, after: after.truth, "one finite"),
        (3, "no reward"),
    ],
)
def test_a_reward_that_is_no_number_is_named(town, reward, message):
    def first_step():
        env = SensorPlacementEnv(town, 3, reward=reward)
        env.step(env.reset(seed=0)[1]["action_mask"].argmax())

    with pytest.raises(InputError, match=message):
        first_step()


def test_an_agent_learns_a_users_reward_from_a_users_term(town, tmp_path):
    options = {"budget": 3, "steps": 90, "pool": 16, "trials": 3, "width": 8, "checkpoint_episodes": 10}
    policy = train(town, tmp_path, reward=low_rows, terms=[row], learning_rate=0.02, **options)
    candidates = split_city(town).train
    sensors = play(make_policy(tmp_path), Placement(town.streets, candidates, 3))
    assert sorted(sensors) == sorted(candidates)[:3]
    assert max(entry["validation_return"] for entry in policy.curve) == pytest.approx(-sensors.sum() / 30)


def test_a_term_of_the_wrong_shape_is_named(town):
    with pytest.raises(InputError, match="shape"):
        CandidatePlacementEnv(town, 3, pool=8, terms=[lambda state: state.sensors]).reset(seed=0)


def test_the_pool_keeps_constraints_and_existing_sensors(town):
    spacing = Constraints(min_spacing=300)
    env = CandidatePlacementEnv(town, 5, pool=6, existing=[7], constraints=spacing, render_mode=None)
    info, done = env.reset(seed=0)[1], False
    while not done:
        _, _, done, _, info = env.step(info["action_mask"].argmax())
    sensors = env.env.placement.sensors
    apart = np.linalg.norm(town.streets.positions[sensors, None] - town.streets.positions[sensors], axis=2)
    assert (sensors[0], len(sensors), (apart < 300).sum()) == (7, 5, 5)


def test_help_specifies_the_environments():
    assert "## Observation" in pydoc.render_doc(sensorplace.__getattr__("envs"))
