import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import DummyVecEnv

from sensorplace.agents.dqn import MaskedDQN
from sensorplace.agents.episodes import make_episodes
from sensorplace.agents.settings import TrainingSettings
from sensorplace.agents.training import _untrained
from tests.oracles import plain_xgboost_mae


def make_dqn(city, network, **more):
    settings = TrainingSettings(
        budget=4, steps=40, pool=12, trials=3, reward_trees=0, network=network, **more
    )
    policy = _untrained([city], settings, None)
    episodes = make_episodes(policy, [city])
    return MaskedDQN(DummyVecEnv([lambda: episodes]), policy.network, settings), episodes


@pytest.mark.parametrize("double", [True, False])
@pytest.mark.parametrize("network", ["shared", "flat"])
def test_the_target_takes_the_best_valid_action_only(town, network, double):
    dqn, _ = make_dqn(town, network, double=double)
    dqn.learn(40)
    dqn.policy.set_training_mode(False)
    batch = dqn.replay_buffer.transitions.sample(30, np.random.default_rng(0))
    with torch.no_grad():
        online, target = (net(batch["next_inputs"]).numpy() for net in (dqn.q_net, dqn.q_net_target))
    online = online if double else target
    batch["next_mask"][np.arange(30), online.argmax(axis=1)] = 0
    batch["next_mask"][batch["done"] > 0] = 0  # an empty mask must not turn into NaN
    expected = []
    for row in range(30):
        valid = np.flatnonzero(batch["next_mask"][row])
        later = 0 if batch["done"][row] else target[row, max(valid, key=lambda action: online[row, action])]
        expected.append(float(batch["reward"][row]) + dqn.gamma * later)
    np.testing.assert_allclose(dqn.targets(batch), expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("deterministic", "distinct"), [(True, 1), (False, 3)])
def test_predictions_are_valid_actions(town, deterministic, distinct):
    dqn, episodes = make_dqn(town, "shared")
    observation, _ = episodes.reset(seed=0)
    observation["action_mask"][:] = np.isin(np.arange(12), [2, 5, 11])
    dqn.exploration_rate = 1
    actions = {int(dqn.predict(observation, deterministic=deterministic)[0]) for _ in range(40)}
    assert actions <= {2, 5, 11}
    assert len(actions) == distinct


def test_replay_of_the_flat_network_holds_no_features(town):
    dqn, _ = make_dqn(town, "flat")
    dqn.learn(40)
    numbers = sum(array[0].size for array in dqn.replay_buffer.transitions.arrays.values())
    assert 3 * 120 <= numbers < 4 * 120 < town.streets.vectors().size


def test_trials_compare_candidates_under_the_same_later_sensors(town):
    _, episodes = make_dqn(town, "shared", gamma=1)
    episodes.reset(seed=0)
    episodes.shortlist = np.array([7, 8, 2])
    info = [episodes.step(action) for action in range(4)][-1][4]
    ((*_, returns),) = info["trials"]
    env, pool = episodes.env.env, episodes.env.segments
    floor = 0.01 * np.nanmean(town.counts[env.split.validation])
    errors = np.array(
        [plain_xgboost_mae(town, pool[[first, 1, 2, 3]], env.split.validation) for first in (7, 8, 0)]
    )
    np.testing.assert_allclose(np.diff(returns), -2 * np.diff(np.log(errors + floor)), atol=1e-5)


def test_a_trial_adds_up_a_users_reward_step_by_step(town):
    def squared_drop(before, after):
        assert after.sensors[:-1].tolist() == before.sensors.tolist()
        return (before.mae - after.mae) ** 2

    _, episodes = make_dqn(town, "shared", gamma=1, reward=squared_drop)
    episodes.reset(seed=0)
    episodes.step(0)
    episodes.shortlist = np.array([7, 3])
    ((*_, returns),) = [episodes.step(action) for action in (1, 2, 3)][-1][4]["trials"]
    pool, validation = episodes.env.segments, episodes.env.env.split.validation
    errors = [
        [plain_xgboost_mae(town, pool[order[:k]], validation) for k in range(1, 5)]
        for order in ([0, 7, 2, 3], [0, 3, 2, 1])
    ]
    np.testing.assert_allclose(returns, (np.diff(errors) ** 2).sum(axis=1), rtol=1e-3)
