import doctest
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pandas as pd
import pytest
import xgboost
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from sensorplace import Constraints, InputError, load_city, make_policy, simulate_city
from sensorplace.agents.temporary import train_temporary
from sensorplace.baselines.schemes import Scheme, SchemePolicy
from sensorplace.envs import temporary
from sensorplace.envs.temporary import Days, TemporaryPlacement, TemporaryPlacementEnv, play_days
from tests.oracles import long_table, observed_table, plain_xgboost_mae, point_city, random_city

ID = "sensorplace/TemporaryPlacement-v1"


@pytest.fixture(scope="module")
def city():
    """Five days of four counts each. Segment 3 has none on the second day, and one on the third."""
    city = simulate_city(40, times=pd.date_range("2024-05-13", periods=20, freq="6h"))
    city.counts[3, 4:11] = np.nan
    return city


@pytest.fixture(scope="module")
def year():
    return random_city(0, segments=60, steps=366, missing=0.1)


def played(city, policy, budget):
    days = Days(city)
    placement = TemporaryPlacement(city, days, np.arange(len(city.streets)), budget)
    segments, numbers = np.transpose(play_days(policy, placement, city.counts))
    return pd.DataFrame({"segment": segments, "date": days.dates[numbers]})


def test_both_checkers_pass(city):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gymnasium.make(ID, city=city, budget=5, render_mode="rgb_array").unwrapped)
    check_for_sb3(pickle.loads(pickle.dumps(TemporaryPlacementEnv(city, 5))))


def test_the_docstrings_example_runs():
    assert doctest.testmod(temporary) == (0, 3)


def test_open_actions_are_training_segments_on_days_with_data(city):
    split = next(n for n in range(9) if 3 in TemporaryPlacementEnv(city, 5, n).split.train)
    env = TemporaryPlacementEnv(city, 5, split)
    expected = {5 * segment + day for segment in env.split.train for day in range(5)} - {5 * 3 + 1}
    assert set(np.flatnonzero(env.reset(seed=0)[1]["action_mask"])) == expected

    observation, _, _, _, info = env.step(17)
    assert np.flatnonzero(observation[:200]).tolist() == [17]
    assert set(np.flatnonzero(info["action_mask"])) == expected - {17}
    assert (env.placement.readings.segments.tolist(), env.placement.readings.times.tolist()) == ([3], [11])
    for masked in (16, 17):
        again, reward, _, _, info = env.step(masked)
        assert (reward, info["invalid_action"], again.tolist()) == (0, True, observation.tolist())


def test_rewards_add_up_to_the_drop_in_plain_xgboosts_error(city):
    env = TemporaryPlacementEnv(city, 5, refit_every=3)
    start, train = env.reset(seed=0)[1]["mae"], env.split.train
    visits = [(train[0], 0), (train[0], 4), (train[7], 2), (train[9], 3), (train[12], 3)]
    steps = [env.step(5 * segment + day) for segment, day in visits]
    assert [step[2] for step in steps] == [False] * 4 + [True]

    seen = np.full_like(city.counts, np.nan)
    for segment, day in visits:
        seen[segment, 4 * day : 4 * day + 4] = city.counts[segment, 4 * day : 4 * day + 4]
    model = xgboost.XGBRegressor(n_jobs=1).fit(*observed_table(replace(city, counts=seen), train))
    rows, counts = long_table(city, env.split.validation)
    mae = np.nanmean(np.abs(model.predict(rows).clip(0) - counts))
    assert sum(step[1] for step in steps) == pytest.approx(start - mae, rel=1e-4)


def test_a_city_without_times_is_refused():
    with pytest.raises(InputError, match="have no times"):
        TemporaryPlacementEnv(point_city(np.eye(9, 2), counts=np.ones((9, 1))))


def test_the_studys_schemes_count_on_the_days_that_they_name(year):
    def visits(**scheme):
        table = played(year, SchemePolicy(make_policy("dispersion"), Scheme(**scheme)), 28)
        assert not np.isnan(year.counts[table["segment"], table["date"].dt.day_of_year - 1]).any()
        return table

    assert visits()["segment"].nunique() == visits()["date"].nunique() == 28
    assert visits(visits=2)["segment"].value_counts().tolist() == [2] * 14
    assert visits(running=7).groupby("segment")["date"].diff().dropna().dt.days.tolist() == [1] * 24
    even, sundays = visits(weekday="even"), visits(weekday=6)
    assert even["date"].dt.day_name().value_counts().tolist() == [4] * 7
    assert set(sundays["date"].dt.day_name()) == {"Sunday"}
    assert even["segment"].equals(sundays["segment"])
    assert even["date"].dt.isocalendar().week.equals(sundays["date"].dt.isocalendar().week)
    assert set(visits(season=1)["date"].dt.month) == {6, 7, 8}
    assert (visits(season="even")["date"].dt.month % 12 // 3).value_counts().tolist() == [7] * 4


def test_active_learning_sees_only_the_days_that_it_observed(year):
    policy = SchemePolicy(make_policy("active-learning"))
    first = played(year, policy, 8)
    seen = np.zeros(year.counts.shape, bool)
    seen[first["segment"], first["date"].dt.day_of_year - 1] = True
    noise = np.random.default_rng(0).uniform(0, 50, seen.shape).astype(np.float32)
    assert played(replace(year, counts=np.where(seen, 1, noise) * year.counts), policy, 8).equals(first)
    assert not played(replace(year, counts=noise * year.counts), policy, 8).equals(first)


def test_our_dqn_learns_to_shun_days_that_mislead():
    """At weekends, training segments count twenty times too much."""
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=28)
    counts = rng.poisson(100, (60, 28)).astype(np.float32)
    city = point_city(rng.uniform(0, 3000, (60, 2)), counts=counts, times=times)
    city.counts[np.ix_(TemporaryPlacementEnv(city, 4).split.train, times.day_of_week >= 5)] *= 20
    policy = train_temporary(city, budget=4, steps=400, trials=8, pool=32)
    assert played(city, policy, 40)["date"].dt.day_of_week.max() < 5


def test_the_long_demo_has_weekdays_seasons_and_weather():
    city = load_city("demo-long:100")
    days = city.streets.time_features.assign(total=np.nansum(city.counts, axis=0)).set_axis(
        city.streets.times
    )
    assert city.label == "simulated"
    assert days["total"][days.index.day_of_week == 6].mean() < 0.8 * days["total"].mean()
    assert days["total"][days.index.month == 1].mean() < 0.8 * days["total"][days.index.month == 6].mean()
    assert days["total"].corr(days["rain"]) < -0.1


def test_an_existing_sensor_reveals_all_its_days_and_takes_none_of_the_budget(city):
    env = TemporaryPlacementEnv(city, 1, existing=[3, 8])
    observation, info = env.reset(seed=0)
    assert info["mae"] == pytest.approx(plain_xgboost_mae(city, [3, 8], env.split.validation), rel=1e-3)
    assert np.flatnonzero(observation[: env.action_space.n]).tolist() == [15, 17, 18, 19, 40, 41, 42, 43, 44]
    assert not info["action_mask"].reshape(-1, 5)[[3, 8]].any()
    assert env.step(info["action_mask"].argmax())[2:4] == (True, False)


@given(st.integers(0, 99), st.integers(3, 12), st.sampled_from([0, 400]), st.integers(12, 30))
def test_any_play_spends_the_budget_within_the_constraints(seed, budget, spacing, money):
    rng = np.random.default_rng(seed)
    places, costs, wards = rng.uniform(0, 3000, (40, 2)), rng.integers(1, 6, 40), np.arange(40) % 3
    city = point_city(
        places,
        counts=rng.poisson(9, (40, 4)).astype(float),
        times=pd.date_range("2024-05-13", periods=4),
        attributes=pd.DataFrame({"cost": costs, "ward": wards}),
    )
    rules = {"cost": "cost", "money": money, "district": "ward", "district_min": 1, "district_max": 3}
    limits = Constraints(exclude=[1, 2], min_spacing=spacing, **rules).on(city)
    placement = TemporaryPlacement(city, Days(city), np.arange(40), budget, existing=[0], limits=limits)
    greedy = seed % 2  # always revisits where it can
    while not placement.done:
        actions = np.flatnonzero(placement.open)
        again = actions[np.isin(actions // 4, placement.sensors)]
        placement.observe(rng.choice(again if greedy and len(again) else actions), city.counts)
    sensors = placement.sensors
    assert len(set(placement.visits)) == budget
    assert not {0, 1, 2} & {segment for segment, _ in placement.visits}
    assert costs[sensors[1:]].sum() <= money
    assert pdist(places[sensors]).min() >= spacing - 0.01
    assert set(np.bincount(wards[sensors], minlength=3)) <= {1, 2, 3}


def test_constraints_that_leave_too_few_days_say_how_many(city):
    with pytest.raises(InputError, match=r"room for 1 location, enough for [45] at worst"):
        TemporaryPlacementEnv(city, 9, constraints=Constraints(min_spacing=1e6))
