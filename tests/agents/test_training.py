import itertools
import json
import subprocess
import sys
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge
from stable_baselines3.common.callbacks import BaseCallback

from sensorplace import InputError, benchmark, make_policy, simulate_city, train
from sensorplace.agents import checkpoints
from sensorplace.agents.episodes import Episodes
from sensorplace.cities import split_city
from sensorplace.envs import Placement, SensorPlacementEnv, play
from tests.oracles import open_placement, plain_xgboost_mae, point_city, with_counts_scaled

QUICK = {"budget": 4, "steps": 60, "pool": 16, "trials": 3, "width": 8}


def weights(policy):
    return policy.files()["weights.safetensors"]


@pytest.fixture(scope="module")
def agent(town):
    return train(town, **QUICK)


@pytest.mark.parametrize("network", ["shared", "flat"])
def test_the_agent_finds_the_best_set_of_a_planted_problem(network):
    # Two kinds of street. Among the candidates, one of each kind has a true count and all others mislead.
    kind = np.arange(24) % 2
    features = {"kind": kind, "tell": np.zeros(24), "x": np.zeros(24), "y": np.zeros(24)}
    xy = np.random.default_rng(0).uniform(0, 1000, (24, 2))
    parts = split_city(point_city(xy, features, np.ones(24)))
    honest = [parts.train[kind[parts.train] == each][2] for each in (0, 1)]
    misleading = np.setdiff1d(parts.train, honest)
    features["tell"][misleading] = 1
    city = point_city(xy, features, np.where(kind, 300, 100) * (1 + 0.6 * features["tell"]))
    best = min(
        itertools.combinations(parts.train, 2),
        key=lambda pair: plain_xgboost_mae(city, pair, parts.validation),
    )
    assert set(best) == set(honest)

    # The last network is scored, not the best of many, which luck alone could supply.
    settings = {"pool": 16, "width": 32, "trials": 6, "checkpoint_episodes": 10_000, "memory": False}
    policy = train(city, budget=2, steps=1000 if network == "shared" else 1500, network=network, **settings)
    untrained, trained = (entry["validation_mae"] for entry in policy.curve)
    assert trained < untrained
    assert set(play(policy, Placement(city.streets, parts.train, 2))) == set(best)


def test_test_counts_change_no_placement_reward_or_weight(town, agent):
    parts = split_city(town)
    louder = with_counts_scaled(town, parts.test, 10)
    assert train(louder, **QUICK).files() == agent.files()
    assert weights(train(with_counts_scaled(town, parts.validation, 10), **QUICK)) != weights(agent)

    def rewards(city):
        env = SensorPlacementEnv(city, 7)
        env.reset(seed=0)
        return [env.step(sensor)[1] for sensor in parts.train[:7]]

    assert rewards(louder) == rewards(town)
    plain, loud = (benchmark(city, ["all", agent], [4], 1, random_sets=2) for city in (town, louder))
    assert plain.placements.equals(loud.placements)
    assert (plain.results["mae"] != loud.results["mae"]).all()


def test_another_seed_gives_other_weights(town, agent):
    assert weights(train(town, **QUICK, seed=1)) != weights(agent)


@pytest.mark.parametrize("network", ["shared", "flat"])
def test_training_never_plays_a_masked_action(town, network, monkeypatch):
    invalid, step = [], Episodes.step

    def watched(env, action):
        found = step(env, action)
        invalid.append(found[4]["invalid_action"])
        return found

    monkeypatch.setattr(Episodes, "step", watched)
    train(town, **QUICK | {"budget": 8, "steps": 64, "network": network})
    assert invalid == [False] * 64


@pytest.mark.parametrize("network", ["shared", "flat"])
def test_a_stored_policy_chooses_as_before(town, network, tmp_path):
    policy = train(town, tmp_path, **QUICK, network=network, split=2)
    loaded = make_policy(tmp_path)
    np.testing.assert_array_equal(
        loaded.scores(open_placement(town, 5, [3])), policy.scores(open_placement(town, 5, [3]))
    )
    record = json.loads((tmp_path / "policy.json").read_text())
    assert (record["format_version"], record["split"], record["cities"][0]["name"]) == (3, 2, town.title)
    assert "road_class" in record["features"]
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "learning_curve.csv",
        "policy.json",
        "weights.safetensors",
    ]


def test_the_kept_checkpoint_is_the_best_on_validation(town, agent):
    parts = split_city(town)
    sensors = play(agent, Placement(town.streets, parts.train, 4))
    best = min(entry["validation_mae"] for entry in agent.curve)
    assert plain_xgboost_mae(town, sensors, parts.validation) == pytest.approx(best)


def test_in_its_own_city_the_agent_improves_on_its_networks_best_set(town, agent):
    errors = [entry["validation_mae"] for entry in agent.curve]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < min(entry["network_mae"] for entry in agent.curve)
    assert set(town.streets.ids[play(agent, open_placement(town, 4))]) == set(agent.remembered)


def test_the_remembered_set_counts_in_no_other_city(agent):
    other, forgetful = simulate_city(120, seed=1), replace(agent, remembered=[])
    assert set(agent.remembered) <= set(other.streets.ids)
    assert (
        play(agent, open_placement(other, 4)).tolist() == play(forgetful, open_placement(other, 4)).tolist()
    )


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("policy.json", lambda text: text[:50], "not valid JSON"),
        ("policy.json", lambda text: text.replace(b'"format_version": 3', b'"format_version": 9'), "Upgrade"),
        ("policy.json", lambda text: text.replace(b'"terms"', b'"words"'), "damaged"),
        ("policy.json", lambda text: text.replace(b'"shared"', b'"os:system"'), "no network"),
        ("weights.safetensors", lambda data: data[:-4], "damaged"),
    ],
)
def test_a_damaged_policy_is_refused(agent, tmp_path, file, damage, message):
    agent.save(tmp_path)
    (tmp_path / file).write_bytes(damage((tmp_path / file).read_bytes()))
    with pytest.raises(InputError, match=message):
        make_policy(tmp_path)


def test_several_cities_teach_only_what_they_share(town):
    other = simulate_city(90, seed=1)
    other = replace(
        other,
        streets=replace(
            other.streets, given=other.streets.given.drop(columns=["lanes", "jobs"]), given_sets={}
        ),
    )
    terms = train([town, other], **QUICK, prior=None).terms
    assert {"road_rank", "city:shops"} <= set(terms)
    assert not {"lanes", "city:jobs", "city:x"} & set(terms)


def test_fine_tuning_starts_from_the_policy_and_remembers_its_cities(town, agent):
    other, before = simulate_city(90, seed=1), weights(agent)
    tuned = train(other, start=agent, **QUICK)
    parts = split_city(other)
    start = plain_xgboost_mae(other, play(agent, Placement(other.streets, parts.train, 4)), parts.validation)
    assert tuned.curve[0]["validation_mae"] == pytest.approx(start)
    assert [city.name for city in tuned.cities] == [town.title, other.title]
    assert weights(agent) == before
    with pytest.raises(InputError, match="--split 0"):
        train(town, start=agent, **QUICK, split=1)


def stopped(cities, folder, monkeypatch, **settings):
    """Ctrl-C after 42 steps."""

    def stop(local, _):
        if local["self"].num_timesteps > 42:
            raise KeyboardInterrupt
        return True

    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_WRITES", 0)
    with pytest.raises(KeyboardInterrupt):
        train(cities, folder, **settings, callback=stop)


@pytest.mark.parametrize(
    "more", [{"budget": 3, "replay": 16, "checkpoint_episodes": 2}, {"preset": "paper"}, {"portable": True}]
)
def test_a_resumed_run_equals_an_unbroken_one(town, tmp_path, monkeypatch, more):
    def note(local, _):
        steps.append(local["self"].num_timesteps)
        last[:] = [torch.nn.utils.parameters_to_vector(local["self"].q_net.parameters()).tolist()]
        return True

    steps, last = [], []
    unbroken, (final,) = train(town, **QUICK | more, callback=note), last
    stopped(town, tmp_path, monkeypatch, **QUICK | more)
    steps.clear()
    assert train(town, tmp_path, **QUICK | more, resume=True, callback=note).files() == unbroken.files()
    assert (last, steps[0] > 36) == ([final], True)


def test_a_run_is_resumed_with_its_own_settings_and_data_alone(town, tmp_path, monkeypatch):
    stopped(town, tmp_path, monkeypatch, **QUICK)
    with pytest.raises(InputError, match=r"budget \(was 4, is 5\)"):
        train(town, tmp_path, **QUICK | {"budget": 5}, resume=True)
    with pytest.raises(InputError, match="the data of city 1"):
        train(with_counts_scaled(town, split_city(town).train, 2), tmp_path, **QUICK, resume=True)
    policy = train(town, tmp_path, resume=True)
    assert [entry["step"] for entry in policy.curve] == [*range(0, 60, 4), 60]
    again = train(town, tmp_path, **QUICK, resume=True, callback=lambda *_: pytest.fail("it trained again"))
    assert weights(again) == weights(policy)


def test_a_finished_policy_is_replaced_only_with_overwrite(town, agent, tmp_path):
    agent.save(tmp_path)
    other = train(town, **QUICK, seed=1)
    for replace_it in (lambda: train(town, tmp_path, **QUICK, seed=1), lambda: other.save(tmp_path)):
        with pytest.raises(InputError, match="overwrite"):
            replace_it()
    assert weights(make_policy(tmp_path)) == weights(agent)
    train(town, tmp_path, **QUICK, seed=1, overwrite=True)
    assert weights(make_policy(tmp_path)) != weights(agent)


def test_the_preset_paper_earns_the_rewards_of_the_studys_environment(town):
    def note(local, _):
        played.append((int(local["actions"][0]), float(local["rewards"][0])))
        return True

    played = []
    policy = train(town, preset="paper", budget=7, steps=14, width=8, callback=note)
    env = gymnasium.make("sensorplace/SensorPlacement-v0", city=town, budget=7)
    env.reset(seed=0)
    assert [env.step(action)[1] for action, _ in played[7:]] == pytest.approx([x for _, x in played[7:]])
    assert (type(policy.network).__name__, policy.settings.double) == ("FlatNetwork", False)


def test_a_flat_policy_outlives_a_correction_of_its_citys_features(town):
    policy = train(town, **QUICK, network="flat")
    given = town.streets.given.drop(columns="jobs").assign(lanes=1.0, bridge="yes")
    corrected = replace(town, streets=replace(town.streets, given=given, given_sets={}))
    assert (
        play(policy, open_placement(corrected, 4)).tolist() == play(policy, open_placement(town, 4)).tolist()
    )
    with pytest.raises(InputError, match="fits only the city"):
        play(policy, open_placement(simulate_city(120, seed=1), 4))


def test_two_processes_collect_experience(town, agent):
    policy = train(town, **QUICK, envs=2)
    assert policy.curve[-1]["step"] >= 60
    assert policy.curve[0] == agent.curve[0]
    assert len({entry["validation_mae"] for entry in policy.curve}) > 1


POOLS = set()


class Line(torch.nn.Module):
    def __init__(self, terms):
        super().__init__()
        self.line = torch.nn.Linear(terms, 1)

    def forward(self, terms):
        POOLS.add(terms.shape[1])
        return self.line(terms - terms.mean(dim=1, keepdim=True)).squeeze(-1)


def test_a_users_own_network_always_gets_the_whole_pool(town, tmp_path):
    train(town, tmp_path, **QUICK | {"trials": 2}, network=f"{__name__}:Line")
    play(make_policy(tmp_path), Placement(town.streets, np.arange(9), 4))
    assert POOLS - {3} == {QUICK["pool"]}  # 3 is the size at which its shape is checked


def test_an_agent_for_other_cities_reads_its_sensors_and_no_test_count(town, tmp_path):
    other = simulate_city(90, seed=1)
    policy = train([town, other], tmp_path, **QUICK)
    louder = with_counts_scaled(town, split_city(town).test, 10)
    assert train([louder, other], **QUICK).files() == policy.files() == make_policy(tmp_path).files()

    def scores(city):
        return policy.scores(Placement(city.streets, np.arange(120), 5, [3, 4], counts=city.counts))

    assert (scores(with_counts_scaled(town, [3], 5)) != scores(town)).any()
    np.testing.assert_array_equal(scores(with_counts_scaled(town, np.arange(5, 120), 5)), scores(town))


@pytest.mark.parametrize("portable", [False, True])
def test_a_run_with_an_estimator_as_interpolator_is_stored(town, tmp_path, portable):
    policy = train(town, tmp_path, **QUICK, interpolator=Ridge(alpha=3), portable=portable)
    assert weights(make_policy(tmp_path)) == weights(policy)
    with pytest.raises(InputError, match="interpolator"):
        train(town, tmp_path, **QUICK, interpolator=Ridge(alpha=4), portable=portable, resume=True)


def test_a_folder_that_cannot_be_written_stops_a_run_before_its_first_step(town, write):
    def never(*_):
        pytest.fail("training began")

    with pytest.raises(InputError, match="taken"):
        train(town, write("taken", "") / "policy", **QUICK, callback=never)


def test_a_callback_sees_every_step_and_can_stop_the_run(town):
    class Stop(BaseCallback):
        def _on_step(self):
            return self.num_timesteps < 22

    assert train(town, **QUICK, callback=Stop()).curve[-1]["step"] == 22


def test_tensorboard_gets_loss_reward_and_validation_mae(town, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    policy = train(town, **QUICK, tensorboard_log=tmp_path)
    events = EventAccumulator(str(tmp_path / "DQN_1")).Reload()
    assert {"train/loss", "rollout/mean_reward"} <= set(events.Tags()["scalars"])
    logged = [each.value for each in events.Scalars("validation/mae")]
    assert logged == pytest.approx([entry["validation_mae"] for entry in policy.curve])


def test_a_killed_worker_is_reported_with_the_way_on(town, tmp_path):
    class Kill(BaseCallback):
        def _on_step(self):
            self.training_env.processes[1].kill()
            return True

    with pytest.raises(InputError, match=r"(?s)worker.*resume"):
        train(town, tmp_path, **QUICK, envs=2, callback=Kill())


def test_workers_in_a_script_without_a_main_guard_end_with_the_remedy(write):
    script = write("bare.py", "import sensorplace\nsensorplace.train('demo:60', budget=3, steps=12, envs=2)")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode
    assert '__name__ == "__main__"' in done.stderr


def test_an_agent_for_each_split_is_scored_on_its_own(run, tmp_path):
    quick = [f"--{name}={value}" for name, value in (QUICK | {"steps": 8}).items()]
    assert run("train", "demo:60", *quick, "--splits", 2, "--out", tmp_path).status == 0
    results = benchmark("demo:60", {"ours": f"{tmp_path}/split-{{split}}"}, [4], 2, random_sets=1).results
    assert results.query("strategy == 'ours'")["split"].tolist() == [0, 1]
