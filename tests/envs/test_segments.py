import doctest
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace.baselines import Random
from sensorplace.envs import SensorPlacementEnv, segments
from tests.oracles import plain_xgboost_mae, random_city

ID = "sensorplace/SensorPlacement-v1"


@pytest.fixture
def env(town):
    return SensorPlacementEnv(town, budget=7, refit_every=3)


def play_through(env, sensors):
    env.reset(seed=0)
    return [env.step(sensor) for sensor in sensors]


def test_gymnasiums_checker_passes(town):
    check_env(gymnasium.make(ID, city=town, budget=5, render_mode="rgb_array").unwrapped)


def test_stable_baselines_checker_passes(env):
    from stable_baselines3.common.env_checker import check_env

    check_env(env)


def test_the_docstrings_example_runs():
    result = doctest.testmod(segments)
    assert result.attempted
    assert not result.failed


def test_the_observation_is_the_sensors_then_the_standardised_features(env, town):
    sensor = env.split.train[3]
    ((observation, *_),) = play_through(env, [sensor])
    n = len(town.streets)
    assert np.flatnonzero(observation[:n]).tolist() == [sensor]
    jobs = town.streets.features["jobs"]
    column = observation[n:].reshape(n, -1)[:, town.streets.static.columns.index("jobs")]
    np.testing.assert_allclose(column, (jobs - jobs.mean()) / jobs.std(ddof=0), atol=1e-5)


def test_rewards_add_up_to_the_drop_in_validation_error(env, town):
    sensors, validation = env.split.train[:7], env.split.validation
    start = env.reset(seed=0)[1]["mae"]
    steps = play_through(env, sensors)
    assert start == pytest.approx(np.nanmean(town.counts[validation]))
    assert sum(step[1] for step in steps) == pytest.approx(
        start - plain_xgboost_mae(town, sensors, validation)
    )
    assert [step[2] for step in steps] == [False] * 6 + [True]


@pytest.mark.parametrize(("refit_every", "full"), [(1, [1, 2, 3, 4, 5, 6, 7]), (3, [1, 3, 6, 7])])
def test_full_fits_come_first_at_the_interval_and_last(town, refit_every, full):
    env = SensorPlacementEnv(town, 7, refit_every=refit_every)
    sensors = env.split.train[::9][:7]
    errors = [step[4]["mae"] for step in play_through(env, sensors)]
    plain = [plain_xgboost_mae(town, sensors[:k], env.split.validation) for k in range(1, 8)]
    assert (1 + np.flatnonzero(np.isclose(errors, plain, rtol=1e-6))).tolist() == full


@given(st.permutations(range(6)), st.sampled_from(["paper", "robust"]))
def test_the_final_error_does_not_depend_on_the_order(order, interpolator):
    env = SensorPlacementEnv(random_city(3, steps=5), 6, interpolator=interpolator)
    sensors = env.split.train[:6]
    assert play_through(env, sensors[order])[-1][4]["mae"] == play_through(env, sensors)[-1][4]["mae"]


def test_a_masked_action_changes_nothing_and_earns_nothing(env):
    ((before, *_, info),) = play_through(env, env.split.train[:1])
    assert np.flatnonzero(info["action_mask"]).tolist() == env.split.train[1:].tolist()
    for action in (env.split.train[0], env.split.validation[0], env.split.test[0]):
        after, reward, terminated, truncated, now = env.step(action)
        np.testing.assert_array_equal(after, before)
        assert (reward, terminated, truncated, now["invalid_action"], now["mae"]) == (
            0,
            False,
            False,
            True,
            info["mae"],
        )


def test_an_agent_that_ignores_masks_is_truncated(env):
    steps = play_through(env, [env.split.test[0]] * 28)
    assert [step[3] for step in steps] == [False] * 27 + [True]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.split.train[0])


@pytest.mark.parametrize("action", [-1, 120, 1.5])
def test_an_action_outside_the_space_raises(env, action):
    env.reset()
    with pytest.raises(ValueError, match="no row number from 0 to 119"):
        env.step(action)


def test_existing_sensors_count_toward_the_budget_and_leave_the_held_out_parts(env, town):
    existing = [int(env.split.test[0]), int(env.split.validation[0])]
    extended = SensorPlacementEnv(town, 3, existing=[existing[0], town.streets.ids[existing[1]]])
    observation, info = extended.reset()
    assert np.flatnonzero(observation[:120]).tolist() == sorted(existing)
    assert info["mae"] == pytest.approx(plain_xgboost_mae(town, existing, env.split.validation[1:]))
    assert extended.step(Random().choose(extended.placement))[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 0}, "at least 1"),
        ({"budget": 85}, "only 84 candidates"),
        ({"budget": 1, "existing": [1, 2]}, "2 sensors exist"),
        ({"budget": 2, "existing": [1, 2]}, "exist already"),
        ({"existing": [-1]}, "no row number"),
        ({"existing": ["nowhere"]}, "nowhere"),
        ({"refit_every": 0}, "refit_every"),
        ({"split": -1}, "split"),
    ],
)
def test_wrong_arguments_are_named(town, arguments, message):
    with pytest.raises(InputError, match=message):
        SensorPlacementEnv(town, **arguments)


def test_a_placement_holds_the_counts_of_its_sensors_only(env, town):
    play_through(env, env.split.train[:2])
    stored = pickle.dumps(env.placement)
    inside = [
        row for row in range(120) if town.counts[row].tobytes() in stored and np.nansum(town.counts[row]) > 9
    ]
    assert inside
    assert set(inside) <= set(env.split.train[:2])


def test_a_pickled_environment_goes_on_alike(env):
    play_through(env, env.split.train[:4])
    assert pickle.loads(pickle.dumps(env)).step(env.split.train[9])[1] == env.step(env.split.train[9])[1]


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_give_the_single_ones_rewards(env, town, mode):
    sensors = env.split.train[:4].reshape(2, 2)
    expected = [[step[1] for step in play_through(env, own)] for own in sensors]
    vector = gymnasium.make_vec(ID, 2, mode, city=town, budget=7, refit_every=3)
    assert vector.reset(seed=0)[1]["action_mask"].shape == (2, 120)
    rewards = [vector.step(actions)[1] for actions in sensors.T]
    vector.close()
    np.testing.assert_allclose(np.transpose(rewards), expected)


def test_maskable_ppo_trains_without_a_masked_action(town):
    from sb3_contrib import MaskablePPO

    invalid = []

    def note(local, _):
        invalid.append(local["infos"][0]["invalid_action"])
        return True

    env = gymnasium.make(ID, city=town, budget=4)
    MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=16, n_epochs=1, seed=0).learn(64, note)
    assert invalid == [False] * 64


def test_the_map_shows_the_sensors(town):
    env = SensorPlacementEnv(town, 3, render_mode="rgb_array")
    env.reset()
    assert not (env.render() == (0xD5, 0x5E, 0)).all(axis=2).any()
    env.step(env.split.train[0])
    assert (env.render() == (0xD5, 0x5E, 0)).all(axis=2).any()


def test_the_action_space_samples_from_the_boolean_mask(town):
    env = gymnasium.make(ID, city=town, budget=3)
    mask = env.reset(seed=0)[1]["action_mask"]
    env.action_space.seed(0)
    assert mask.dtype == bool
    assert {env.action_space.sample(mask=mask) for _ in range(2000)} == set(env.unwrapped.split.train)
