import pickle

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from sensorplace import InputError, as_policy, benchmark, place, simulate_city
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from tests.oracles import plain_xgboost_mae, with_counts_scaled

NAME = "sensorplace/CandidatePlacement-v0"


def make(cities, **options):
    return gymnasium.make(NAME, cities=cities, **{"budget": 4, "pool": 16} | options)


def episode(env, seed=0):
    """The first valid action at each step: observations, rewards, and the last info."""
    seen, info = env.reset(seed=seed)
    observations, rewards, done = [seen["candidates"]], [], False
    while not done:
        seen, reward, done, _, info = env.step(int(info["action_mask"].argmax()))
        observations.append(seen["candidates"])
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
@pytest.mark.parametrize("reward", ["validation", "expected"])
def test_it_passes_both_checkers(town, reward):
    env = make([town, simulate_city(60, seed=1)], reward=reward).unwrapped
    check_env(env)
    check_for_sb3(env)


def test_the_spaces_are_the_same_in_a_city_smaller_than_the_pool(town):
    small, large = make(simulate_city(30), pool=64), make(town, pool=64)
    assert (small.observation_space, small.action_space) == (large.observation_space, large.action_space)
    observations, _, info = episode(small)
    assert np.abs(observations).max() <= 8
    assert len(set(info["segments"][~info["action_mask"]])) == 4


def test_a_pickled_copy_goes_on_as_the_original(town):
    env = make(town)
    env.reset(seed=3)
    env.step(0)
    ours, theirs = pickle.loads(pickle.dumps(env)).step(1), env.step(1)
    np.testing.assert_array_equal(ours[0]["candidates"], theirs[0]["candidates"])
    assert ours[1] == theirs[1]


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_it_runs_in_a_vector(town, mode):
    alone = episode(make(town), seed=1)[1]
    envs = gymnasium.make_vec(NAME, 2, mode, cities=town, budget=4, pool=16)
    envs.reset(seed=0)
    rewards = [envs.step(np.array([action, action]))[1][1] for action in range(4)]
    envs.close()
    np.testing.assert_allclose(rewards, alone)


def test_the_reward_is_the_weighted_drop_in_log_validation_mae(town):
    _, rewards, info = episode(make(town))
    validation = split_city(town).validation
    errors = np.array([plain_xgboost_mae(town, info["segments"][:k], validation) for k in range(1, 5)])
    logs = np.log(errors + 0.01 * np.nanmean(town.counts[validation]))
    np.testing.assert_allclose(rewards[1:], -2 * np.sqrt([2, 3, 4]) * np.diff(logs), atol=1e-4)


def test_the_expected_reward_is_settled_before_the_count_is_seen(town):
    observations, rewards, info = episode(make(town, reward="expected"))
    luckier = with_counts_scaled(town, info["segments"][[2]], 5)
    other_observations, other_rewards, _ = episode(make(luckier, reward="expected"))
    assert (rewards == other_rewards).tolist() == [True, True, True, False]
    assert (observations == other_observations).all(axis=(1, 2)).tolist() == [True, True, True, False, False]


def test_hidden_episodes_show_no_count(town):
    louder = with_counts_scaled(town, np.arange(0, 120, 2), 5)
    np.testing.assert_array_equal(episode(make(town, hidden=1))[0], episode(make(louder, hidden=1))[0])


def test_masked_actions_change_nothing_and_end_in_truncation(town):
    env = make(town)
    env.reset(seed=0)
    first = env.step(0)[0]
    steps = [env.step(0) for _ in range(15)]
    assert {(reward, info["invalid_action"]) for _, reward, _, _, info in steps} == {(0, True)}
    assert [step[3] for step in steps] == [False] * 14 + [True]
    np.testing.assert_array_equal(steps[-1][0]["candidates"], first["candidates"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": 2}, "pool"),
        ({"terms": ["novlety"]}, "novelty"),
        ({"reward": "expcted"}, "expected"),
        ({"hidden": 2}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(town, options, message):
    with pytest.raises(InputError, match=message):
        make(town, **options)


def test_a_model_of_one_city_chooses_as_it_does_in_its_environment(town):
    env = gymnasium.make("sensorplace/SensorPlacement-v1", city=town, budget=4)
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=8, seed=0).learn(8)
    (seen, info), actions = env.reset(seed=0), []
    for _ in range(4):
        actions.append(int(model.predict(seen, action_masks=info["action_mask"], deterministic=True)[0]))
        seen, _, _, _, info = env.step(actions[-1])
    assert play(as_policy(model), Placement(town.streets, split_city(town).train, 4)).tolist() == actions
    scored = benchmark(town, {"mine": as_policy(model.learn(8))}, [4], 1, random_sets=1)
    assert (scored.placements["strategy"] == "mine").sum() == 4
    with pytest.raises(InputError, match="CandidatePlacement-v0"):
        place(simulate_city(60), 3, as_policy(model))


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO, DQN])
def test_a_model_of_candidates_obeys_the_mask_in_another_city(town, algorithm, tmp_path):
    model = algorithm(
        "MultiInputPolicy", make(town), seed=0, **({"buffer_size": 8} if algorithm is DQN else {})
    )
    with torch.no_grad():  # it would take place 5 again and again
        last = model.q_net.q_net[-1] if algorithm is DQN else model.policy.action_net
        last.bias[5] = 1000
    model.save(tmp_path / "model")
    other = simulate_city(60, seed=1)
    placed, loaded = (
        place(other, 20, as_policy(each)).table for each in (model, algorithm.load(tmp_path / "model"))
    )
    assert placed["segment_id"].nunique() == 20
    assert placed.equals(loaded)
    scored = benchmark(other, {"mine": as_policy(model)}, [4], 1, random_sets=2).results
    assert scored.loc[scored["strategy"] == "mine", "mae"].gt(0).tolist() == [True]


def test_what_is_no_model_is_refused():
    with pytest.raises(InputError, match="cannot become a policy"):
        as_policy(object())
