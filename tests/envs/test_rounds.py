import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError, benchmark, make_policy
from sensorplace.agents.trials import Trials
from sensorplace.cities import split_city
from sensorplace.envs import CandidatePlacementEnv, Placement, SensorPlacementEnv, play
from tests.oracles import plain_xgboost_mae, random_city, with_counts_scaled

CITY = random_city(0)


@given(st.integers(0, 3), st.integers(1, 12), st.integers(1, 14))
def test_readings_arrive_in_equal_batches(standing, new, rounds):
    placement = Placement(
        CITY.streets, np.arange(30), standing + new, range(standing), counts=CITY.counts, rounds=rounds
    )
    read = [int(np.isfinite(placement.volumes).sum())]
    for segment in range(standing, standing + new):
        placement.add(segment, CITY.counts)
        read.append(int(np.isfinite(placement.volumes).sum()))
        assert set(placement.readings.segments) == set(range(read[-1]))
        assert read[-1] in (read[-2], segment + 1)
    batches = np.diff(np.unique(read))
    assert (read[0], batches.sum(), len(batches)) == (standing, new, min(rounds, new))
    assert np.ptp(batches) <= 1


@pytest.mark.parametrize("strategy", ["active-learning", "lookahead", "learned", "rule"])
def test_a_policy_acts_on_a_count_only_once_its_round_is_over(town, strategy):
    def sensors(city, rounds):
        placement = Placement(city.streets, np.arange(120), 8, counts=city.counts, rounds=rounds)
        return play(make_policy(strategy), placement, city.counts).tolist()

    first = sensors(town, 2)
    louder = with_counts_scaled(town, first[:1], 30)
    assert sensors(louder, 1) == sensors(town, 1)
    assert sensors(louder, 2)[:4] == first[:4]
    assert sensors(louder, 2)[4:] != first[4:]


def test_rounds_hide_counts_from_the_policy_and_not_from_the_reward(town):
    def steps(rounds):
        env = SensorPlacementEnv(town, 4, rounds=rounds)
        env.reset(seed=0)
        return [
            (env.step(each)[1], len(set(env.placement.readings.segments))) for each in env.split.train[:4]
        ]

    rewards, read = zip(*steps(2), strict=True)
    assert (rewards, read) == (tuple(reward for reward, _ in steps(None)), (0, 2, 2, 4))


def test_the_terms_change_with_a_count_only_once_its_round_is_over(town):
    def observations(city):
        env = CandidatePlacementEnv(city, 6, pool=16, rounds=2)
        env.reset(seed=0)
        return np.array([env.step(action)[0]["candidates"] for action in range(4)])

    same = observations(town) == observations(with_counts_scaled(town, np.arange(0, 120, 2), 5))
    assert same.all(axis=(1, 2)).tolist() == [True, True, False, False]


def test_a_batched_episode_draws_its_rounds_and_the_terms_say_what_is_unread(town):
    env, batches = CandidatePlacementEnv(town, 18, pool=24, terms=["unread_share"], batched=1), set()
    for seed in range(8):
        env.reset(seed=seed)
        first = env.left_in_round
        shares = [env.step(action)[0]["candidates"][0, 0] for action in range(first + 1)]
        assert shares == pytest.approx([*[1] * (first - 1), 0, 1 / (first + 1)])
        batches.add(first)
    assert len(batches) > 1
    assert batches <= {9, 6, 5, 4, 3}


def test_the_expected_reward_rests_on_counts_that_the_terms_do_not_have_yet(town):
    def rewards(**options):
        env = CandidatePlacementEnv(town, 4, pool=8, reward="expected", **options)
        env.reset(seed=0)
        return [env.step(action)[1] for action in range(4)]

    assert rewards(rounds=1) == rewards(hidden=1) == rewards()


def test_a_trial_earns_the_real_drop_over_its_round_and_no_further(town):
    env = Trials(CandidatePlacementEnv(town, 4, pool=8, reward="expected", rounds=2), 0.5, round_reward=1)
    pool, validation = env.reset(seed=0)[1]["segments"], split_city(town).validation
    for action in range(4):
        env.shortlist = np.array([5, 6])
        trials = env.step(action)[4]["trials"]

    def gap(step, *others):
        one, other = (plain_xgboost_mae(town, pool[[*others, each]], validation) for each in (5, 6))
        floor = 0.01 * np.nanmean(town.counts[validation])
        return pytest.approx(2 * np.sqrt(step) * np.log((one + floor) / (other + floor)), abs=1e-4)

    gaps = [np.diff(trial.returns).item() for trial in trials]
    assert gaps == [gap(1, 1), gap(2, 0), gap(3, 0, 1, 3), gap(4, 0, 1, 2)]


def test_a_benchmark_in_rounds_plays_each_budget_on_its_own(town):
    def scores(budgets, rounds):
        results = benchmark(town, "rule", budgets, 1, random_sets=1, rounds=rounds).results
        return results.query("strategy == 'rule' and budget == 6")["mae"].item()

    assert scores([6, 12], 2) == scores([6], 2) != scores([6], None)


@pytest.mark.parametrize("rounds", [0, 1.5])
def test_rounds_are_counted_from_one(town, rounds):
    with pytest.raises(InputError, match="rounds"):
        SensorPlacementEnv(town, 4, rounds=rounds)
