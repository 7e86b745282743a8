"""Other people's models as policies: those of Stable-Baselines3 and sb3-contrib, and torch modules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from sensorplace.agents.forward import SENSORS, Forward
from sensorplace.agents.modules import ModuleRatings, observed_by
from sensorplace.agents.stable_baselines import ModelRatings, is_model, statistics_of
from sensorplace.arrays import FloatArray
from sensorplace.baselines import GreedyPolicy
from sensorplace.cities import Streets
from sensorplace.envs import Placement
from sensorplace.envs.graph import NODE_FEATURES, observe_graph
from sensorplace.envs.terms import POOL, PORTABLE_TERMS, column_terms, names_of, offer
from sensorplace.errors import InputError, UnsupportedError, choices, require_at_least
from sensorplace.interpolation.prior.model import Prior, make_prior
from sensorplace.storage import digest

OBSERVATIONS = ("candidates", "graph", "segments")


def as_policy(
    model: Any,
    *,
    terms: Sequence[Any] | None = None,
    prior: Any = None,
    observes: str | None = None,
    pool: int | None = None,
    normalizer: Any = None,
) -> "ModelPolicy":
    """A model that was trained in one of the environments, for `benchmark`, `place` and `explain_policy`.

    The policy takes the valid action that the model rates highest, so a model that knows no masks obeys
    them too. Score it only on splits and cities whose test counts it has not seen: the model does not
    record what it trained on.

    Args:
        model: a PPO, A2C, DQN, MaskablePPO, QRDQN, TRPO or ARS, or a `torch.nn.Module`. A module returns
            a score for each action, alone or first in a tuple.
        terms: those of its `CandidatePlacement-v0`. By default they are asked of the model's environment,
            and without one are the environment's defaults.
        prior: the same for its environment's prior.
        observes: how a module is called. By default `"graph"` if it has torch-geometric layers or an
            argument `edge_index`, and otherwise `"candidates"`.

            - `"graph"`, for `GraphPlacement-v0`: `module(x, edge_index)`, with `edge_attr` if it takes
              that. A module with one argument gets a torch-geometric `Data`.
            - `"candidates"`, for `CandidatePlacement-v0`: `module(candidates)`, of shape (batch, pool,
              terms), with the boolean mask if it needs a second argument.
            - `"segments"`, for `SensorPlacement`: the same with the batched state. It fits only its own city.
        pool: the size of a module's pool of candidates, if it is not the environment's default.
        normalizer: the `VecNormalize` that the model was trained under, if it is no longer its environment.

    Returns:
        A policy that holds a copy of the network on the CPU, and neither its environment nor its replay.

    Example:
        >>> import gymnasium, stable_baselines3
        >>> env = gymnasium.make("sensorplace/CandidatePlacement-v0", cities="demo:60", budget=3, pool=8)
        >>> policy = as_policy(stable_baselines3.PPO("MultiInputPolicy", env))
        >>> len(sensorplace.place("demo:200", 5, policy).table)
        5
    """
    if observes not in (None, *OBSERVATIONS):
        raise InputError(f'observes is "{observes}". {choices(str(observes), OBSERVATIONS)}')
    if is_model(model):
        if observes or pool:
            raise InputError(
                "observes and pool are for torch modules. This model knows its own: leave them out."
            )
        return _model_policy(model, terms, prior, normalizer)
    if not isinstance(model, torch.nn.Module) or hasattr(model, "obs_to_tensor"):
        raise InputError(
            f"A {type(model).__name__} cannot become a policy. Give a torch module, or a whole model of "
            "Stable-Baselines3 or sb3-contrib with discrete actions and no memory, such as MaskablePPO."
        )
    if normalizer is not None:
        raise InputError("normalizer is for models of Stable-Baselines3. Normalise inside the module.")
    observes = observes or observed_by(model)
    network = ModuleRatings(model, observes)
    if observes == "candidates":
        require_at_least("The pool", pool := POOL if pool is None else pool, 1)
        names = tuple(names_of(terms or PORTABLE_TERMS))
        return ModelPolicy(network, observes, make_prior(prior or "prior"), names, pool)
    if terms or pool:
        raise InputError(
            f'terms and pool are for a module of candidates, and this one observes "{observes}".'
        )
    return ModelPolicy(network, observes, make_prior(prior or "prior") if observes == "graph" else None)


def _model_policy(model: Any, terms: Sequence[Any] | None, prior: Any, normalizer: Any) -> "ModelPolicy":
    space, actions = model.observation_space, int(model.action_space.n)
    flat = isinstance(space, spaces.Box) and len(space.shape) == 1
    if not (flat or (isinstance(space, spaces.Dict) and set(space) == {"candidates", "action_mask"})):
        raise InputError(
            f"The model observes {space}, which is not what SensorPlacement or CandidatePlacement-v0 "
            "gives. For a wrapped environment, write a class with choose(placement)."
        )
    network = ModelRatings(model.policy, statistics_of(model, normalizer))
    if flat:
        return ModelPolicy(network, "segments", city_shape=(actions, space.shape[0]))
    if (env := model.get_env()) is not None:
        terms, prior = terms or env.get_attr("terms", 0)[0], prior or env.get_attr("prior", 0)[0]
    names = tuple(names_of(terms or PORTABLE_TERMS))
    if len(names) != (columns := space["candidates"].shape[1]):
        raise InputError(f"The model observes {columns} terms, not {len(names)}. Name them in terms=.")
    return ModelPolicy(network, "candidates", make_prior(prior or "prior"), names, actions)


@dataclass(frozen=True, eq=False)
class ModelPolicy(GreedyPolicy):
    network: ModelRatings | ModuleRatings
    observes: str
    prior: Prior | None = None
    terms: tuple[str, ...] = ()
    pool: int | None = None
    city_shape: tuple[int, int] | None = None  # the sizes of its actions and its state, where they are fixed
    random_start = False

    def text(self) -> str:
        """Changes with the weights."""
        weights = (
            each.double().numpy() for each in self.network.state_dict().values() if torch.is_tensor(each)
        )
        layers = [type(each).__name__ for each in self.network.modules()]
        return digest(
            *weights, layers, self.observes, self.terms, self.pool, self.prior and self.prior.text()
        )

    def check(self, streets: Streets) -> None:
        if self.city_shape and self.city_shape != (len(streets), len(streets) + streets.vectors().size):
            raise UnsupportedError(
                "a model of SensorPlacement fits only the city that it was trained on. "
                "For other cities, train one on CandidatePlacement-v0."
            )

    def scores(self, placement: Placement) -> FloatArray:
        return self.forward_pass(placement).scores(len(placement.mask))

    def forward_pass(self, placement: Placement) -> Forward:
        """The network's input, as its environment would give it."""
        every = np.arange(len(placement.mask))
        if self.observes == "graph":
            nodes, edges, links = observe_graph(placement, self.prior or make_prior("prior"))
            index = torch.from_numpy(np.asarray(links).T.copy())
            rate = partial(self.network, edge_index=index, edge_attr=torch.from_numpy(edges))
            return Forward(every, np.asarray(nodes), NODE_FEATURES, rate)
        if self.observes == "segments":
            self.check(placement.streets)
            inputs = np.column_stack([placement.features(), np.isin(every, placement.sensors)])
            rate = partial(self.network, mask=torch.tensor(placement.mask))
            names = [*column_terms(placement.streets), SENSORS]
            return Forward(every, inputs.astype(np.float32), names, partial(_on_state, rate), of_terms=True)
        rows, inputs = offer(placement, self.terms, self.prior, self.pool)
        places = np.resize(np.arange(len(rows)), self.pool or len(rows))
        rate = partial(self.network, mask=torch.from_numpy(placement.mask[rows[places]]))
        return Forward(rows[places], inputs[places], self.terms, rate, of_terms=True)


def _on_state(rate: Callable[[torch.Tensor], torch.Tensor], rows: torch.Tensor) -> torch.Tensor:
    """From the rows [X', b] to the state [b, vec(X')]."""
    return rate(torch.cat([rows[..., -1], rows[..., :-1].flatten(1)], dim=1))
