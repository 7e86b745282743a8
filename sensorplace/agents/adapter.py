"""Models of Stable-Baselines3 and sb3-contrib as policies."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.baselines import GreedyPolicy
from sensorplace.cities import Streets
from sensorplace.envs import Placement
from sensorplace.envs.spaces import observation
from sensorplace.envs.terms import PORTABLE_TERMS, names_of, offer
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.interpolation.prior.model import Prior, make_prior
from sensorplace.storage import digest


def as_policy(model: Any, *, terms: Sequence[Any] | None = None, prior: Any = None) -> "ModelPolicy":
    """A trained model of `SensorPlacementEnv` or `CandidatePlacementEnv`, for `benchmark` and `place`.

    The policy takes the valid action that the model rates highest, so a model that knows no masks obeys
    them too. A model of the first fits only its own city. Score it only on splits and cities
    whose test counts it has not seen: the model does not record what it trained on.

    Args:
        model: a PPO, A2C, DQN, MaskablePPO, QRDQN or TRPO, or another whose policy is of those kinds.
        terms: those of its `CandidatePlacement-v0`. By default they are asked of the model's environment,
            and without one (after `load`) are the environment's defaults.
        prior: the same for its prior.

    Returns:
        A policy that holds a copy of the model's network, and neither its environment nor its replay.

    Example:
        >>> import gymnasium, stable_baselines3
        >>> env = gymnasium.make("sensorplace/CandidatePlacement-v0", cities="demo:60", budget=3, pool=8)
        >>> policy = as_policy(stable_baselines3.PPO("MultiInputPolicy", env))
        >>> len(sensorplace.place("demo:200", 5, policy).table)
        5
    """
    network: Any = getattr(model, "policy", None)
    if not any(hasattr(network, name) for name in ("q_net", "quantile_net", "action_net")) or hasattr(
        network, "lstm_actor"
    ):
        raise InputError(
            f"A {type(model).__name__} cannot become a policy. Give a model of Stable-Baselines3 or "
            "sb3-contrib with discrete actions and no memory, such as MaskablePPO or DQN."
        )
    normaliser = model.get_vec_normalize_env()
    if normaliser is not None and normaliser.norm_obs:
        raise InputError(
            "The model's observations are normalised, which ours are already. Use norm_obs=False."
        )
    space = model.observation_space
    _ratings(network, space.sample())  # in place of its last distribution, whose graph cannot be copied
    network = copy.deepcopy(network)
    if (
        isinstance(space, spaces.Box)
        and len(space.shape) == 1
        and isinstance(model.action_space, spaces.Discrete)
    ):
        return ModelPolicy(network, (), None)
    if not (isinstance(space, spaces.Dict) and set(space) == {"candidates", "action_mask"}):
        raise InputError(
            f"The model observes {space}, which is not what SensorPlacement or CandidatePlacement-v0 "
            "gives. For a wrapped environment, write a class with choose(placement)."
        )
    if (env := model.get_env()) is not None:
        terms, prior = terms or env.get_attr("terms", 0)[0], prior or env.get_attr("prior", 0)[0]
    terms = tuple(names_of(terms or PORTABLE_TERMS))
    if len(terms) != (columns := space["candidates"].sample().shape[1]):
        raise InputError(f"The model observes {columns} terms, not {len(terms)}. Name them in terms=.")
    return ModelPolicy(network, terms, make_prior(prior or "prior"))


@dataclass(frozen=True, eq=False)
class ModelPolicy(GreedyPolicy):
    network: Any
    terms: tuple[str, ...]  # none for a model of SensorPlacement
    prior: Prior | None
    random_start = False

    def text(self) -> str:
        """Changes with the weights."""
        weights = (each.cpu().numpy() for each in self.network.state_dict().values())
        return digest(*weights, self.terms, self.prior and self.prior.text())

    def check(self, streets: Streets) -> None:
        if not self.terms and (self.network.action_space.n, *self.network.observation_space.shape) != (
            len(streets),
            len(streets) + streets.vectors().size,
        ):
            raise UnsupportedError(
                "a model of SensorPlacement fits only the city that it was trained on. "
                "For other cities, train one on CandidatePlacement-v0."
            )

    def scores(self, placement: Placement) -> FloatArray:
        if not self.terms:
            self.check(placement.streets)
            chosen = np.isin(np.arange(len(placement.mask)), placement.sensors)
            return _ratings(self.network, np.append(chosen, placement.features()).astype(np.float32))
        pool = int(self.network.action_space.n)
        rows, inputs = offer(placement, self.terms, self.prior, pool)
        places = np.resize(np.arange(len(rows)), pool)
        mask: BoolArray = placement.mask[rows[places]]
        scores = np.full(len(placement.mask), -np.inf)
        np.maximum.at(scores, rows[places], _ratings(self.network, observation(inputs[places], mask)))
        return scores


def _ratings(network: Any, seen: Any) -> FloatArray:
    """Q-values or logits, one an action."""
    network.set_training_mode(False)
    with torch.no_grad():
        tensor = network.obs_to_tensor(seen)[0]
        if hasattr(network, "action_net"):
            ratings = network.get_distribution(tensor).distribution.logits
        else:
            ratings = (
                network.q_net(tensor)
                if hasattr(network, "q_net")
                else network.quantile_net(tensor).mean(dim=1)
            )
    return np.asarray(ratings[0].cpu())
