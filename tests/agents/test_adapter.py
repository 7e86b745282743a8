"""`as_policy` chooses what the model itself chooses in its environment."""

import pickle

import numpy as np
import pytest
import torch
from sb3_contrib import ARS, QRDQN, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn
from torch_geometric.data import Data
from torch_geometric.nn import GINEConv, GraphSAGE

from sensorplace import InputError, as_policy, benchmark, place, simulate_city
from sensorplace.cities import split_city
from sensorplace.envs import CandidatePlacementEnv, GraphPlacementEnv, Placement, SensorPlacementEnv, play
from sensorplace.envs.terms import PORTABLE_TERMS

NODES, EDGES = len(GraphPlacementEnv.node_features), len(GraphPlacementEnv.edge_features)
SMALL = {
    PPO: {"n_steps": 8, "batch_size": 8, "n_epochs": 1},
    DQN: {"buffer_size": 16, "learning_starts": 4},
    QRDQN: {"buffer_size": 16, "policy_kwargs": {"n_quantiles": 3}},
}


@pytest.fixture(scope="module")
def city():
    return simulate_city(60)


def placement_in(city):
    return Placement(city.streets, split_city(city).train, 3, counts=city.counts)


def chosen_by(policy, city):
    return play(policy, placement_in(city), city.counts).tolist()


def greedy(env, scores_of):
    (seen, info), actions = env.reset(seed=0), []
    for _ in range(3):
        with torch.no_grad():
            actions.append(int(np.where(info["action_mask"], scores_of(seen).ravel(), -np.inf).argmax()))
        seen, _, _, _, info = env.step(actions[-1])
    return actions


class WithEdges(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = GINEConv(nn.Sequential(nn.Linear(NODES, 1), nn.Dropout()), edge_dim=EDGES)

    def forward(self, data):
        scores = self.layer(data.x, data.edge_index, data.edge_attr)
        return scores, scores.mean()


class Masked(nn.Module):
    def forward(self, candidates, mask):
        return candidates[..., 0] * mask


@pytest.mark.parametrize("takes_data", [False, True])
def test_a_graph_network_chooses_as_in_its_environment(city, takes_data):
    torch.manual_seed(0)
    module = WithEdges() if takes_data else GraphSAGE(NODES, 8, 2, 1)
    policy = pickle.loads(pickle.dumps(as_policy(module)))
    assert module.training

    def scores_of(graph):
        x, index = torch.tensor(graph.nodes), torch.tensor(graph.edge_links.T)
        return module.eval()(Data(x, index, torch.tensor(graph.edges)))[0] if takes_data else module(x, index)

    assert chosen_by(policy, city) == greedy(GraphPlacementEnv(city, 3), scores_of)
    assert place(simulate_city(80, seed=1), 4, policy).table["segment_id"].nunique() == 4


def test_a_module_of_the_whole_state_chooses_as_in_its_environment(city):
    torch.manual_seed(0)
    env = SensorPlacementEnv(city, 3)
    module = nn.Linear(env.observation_space.shape[0], 60)
    policy = as_policy(module, observes="segments")
    assert chosen_by(policy, city) == greedy(env, lambda state: module(torch.tensor(state)))
    with pytest.raises(InputError, match='called on "segments"'):
        place(simulate_city(80), 3, policy)


def test_a_module_of_candidates_gets_its_terms_and_the_mask(city):
    policy, train = as_policy(Masked(), terms=["city:x"]), split_city(city).train
    east = city.streets.positions[:, 0]
    assert east[chosen_by(policy, city)] == pytest.approx(np.sort(east[train])[:-4:-1])
    scored = benchmark(city, {"mine": as_policy(nn.Linear(len(PORTABLE_TERMS), 1))}, [3], 1, random_sets=1)
    assert (scored.placements["strategy"] == "mine").sum() == 3


def test_the_policy_is_a_copy_whose_text_follows_the_weights():
    module = nn.Linear(len(PORTABLE_TERMS), 1)
    policy = as_policy(module)
    before = policy.text()
    nn.init.ones_(module.weight)
    assert policy.text() == before != as_policy(module).text()


@pytest.mark.parametrize(
    ("module", "options", "message"),
    [
        (nn.Linear(3, 1), {}, "terms= and pool="),
        (nn.Linear(len(PORTABLE_TERMS), 2), {}, "one score for each action"),
        (nn.Linear(3, 1), {"observes": "grahp"}, 'Did you mean "graph"'),
        (nn.Linear(3, 1), {"observes": "graph", "pool": 4}, "module of candidates"),
        (nn.Linear(3, 1), {"pool": 0}, "at least 1"),
    ],
)
def test_a_module_that_does_not_fit_is_named(city, module, options, message):
    with pytest.raises(InputError, match=message):
        chosen_by(as_policy(module, **options), city)


@pytest.mark.parametrize("kind", ["MlpPolicy", "LinearPolicy"])
def test_ars_prefers_what_it_predicts(city, kind):
    env = SensorPlacementEnv(city, 3)
    model = ARS(kind, env, n_delta=2, zero_policy=False, seed=0).learn(1)
    scores = as_policy(model).scores(placement_in(city))
    assert scores.argmax() == model.predict(env.reset()[0], deterministic=True)[0]


def test_a_model_with_memory_is_refused(city):
    with pytest.raises(InputError, match="no memory"):
        as_policy(RecurrentPPO("MlpLstmPolicy", SensorPlacementEnv(city, 3)))


def trained(city, algorithm, flat, **normalising):
    env = DummyVecEnv(
        [lambda: SensorPlacementEnv(city, 3) if flat else CandidatePlacementEnv(city, 3, pool=8)]
    )
    if normalising:
        env = VecNormalize(env, norm_obs_keys=None if flat else ["candidates"], **normalising)
    return algorithm("MlpPolicy" if flat else "MultiInputPolicy", env, seed=0, **SMALL[algorithm]).learn(8)


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_normalised_model_needs_its_statistics_and_gets_them(city, algorithm, flat, tmp_path):
    model = trained(city, algorithm, flat, clip_obs=1.5)
    model.save(tmp_path / "model")
    loaded, normalizer = algorithm.load(tmp_path / "model"), model.get_env()
    with pytest.raises(InputError, match="statistics are not saved"):
        as_policy(loaded)

    policy, placement = as_policy(model), placement_in(city)
    placement.add(split_city(city).train[0], city.counts)
    forward = policy.forward_pass(placement)
    seen = {"candidates": forward.inputs, "action_mask": placement.mask[forward.rows].astype("i1")}
    if flat:
        seen = np.append(np.arange(60) == placement.sensors[0], city.streets.vectors())
    tensor = model.policy.obs_to_tensor(normalizer.normalize_obs(seen))[0]
    with torch.no_grad():
        expected = (
            model.q_net(tensor)
            if algorithm is DQN
            else model.policy.get_distribution(tensor).distribution.logits
        )
    for each in (policy, as_policy(loaded, normalizer=normalizer)):
        np.testing.assert_allclose(each.forward_pass(placement).values(), expected[0], atol=1e-5)


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize(("algorithm", "normalising"), [(PPO, {"norm_obs": False}), (QRDQN, {})])
def test_a_saved_model_of_raw_observations_needs_no_statistics(city, algorithm, normalising, flat, tmp_path):
    model = trained(city, algorithm, flat, **normalising)
    model.save(tmp_path / "model")
    assert chosen_by(as_policy(algorithm.load(tmp_path / "model")), city) == chosen_by(as_policy(model), city)
