"""A model of Stable-Baselines3 or sb3-contrib as a network that rates each action."""

import copy
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces

from sensorplace.arrays import FloatArray
from sensorplace.errors import InputError

_CENTRED = 1e-6  # a mean this small beside its column's spread is no accident


class Statistics(NamedTuple):
    """`VecNormalize` gives a network clip((observation - mean) / scale, -limit, limit)."""

    mean: FloatArray | float = 0.0
    scale: FloatArray | float = 1.0
    limit: float = np.inf


def is_model(model: Any) -> bool:
    """Whether it has discrete actions and no memory."""
    network = getattr(model, "policy", None)
    return (
        isinstance(getattr(model, "action_space", None), spaces.Discrete)
        and any(hasattr(network, name) for name in ("q_net", "quantile_net", "action_net"))
        and not hasattr(network, "lstm_actor")
    )


class ModelRatings(torch.nn.Module):
    """Maps a batch of observations to Q-values or logits, (batch, actions). It holds a copy of the policy."""

    mean: torch.Tensor
    scale: torch.Tensor

    def __init__(self, policy: Any, statistics: Statistics) -> None:
        super().__init__()
        if hasattr(policy, "get_distribution"):
            with torch.no_grad():  # replaces its last distribution, whose graph cannot be copied
                policy.get_distribution(policy.obs_to_tensor(policy.observation_space.sample())[0])
        self.policy: Any = copy.deepcopy(policy).cpu()
        self.policy.set_training_mode(False)
        self.register_buffer("mean", torch.tensor(statistics.mean, dtype=torch.float64))
        self.register_buffer("scale", torch.tensor(statistics.scale, dtype=torch.float64))
        self._limit = statistics.limit

    def forward(self, inputs: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        policy = self.policy
        seen: Any = ((inputs.double() - self.mean) / self.scale).clip(-self._limit, self._limit).float()
        if isinstance(policy.observation_space, spaces.Dict):
            seen = {"candidates": seen, "action_mask": mask.repeat(len(inputs), 1)}
        ratings: torch.Tensor
        if hasattr(policy, "get_distribution"):
            ratings = policy.get_distribution(seen).distribution.logits
        elif hasattr(policy, "action_net"):  # ARS
            ratings = policy.action_net(policy.extract_features(seen, policy.features_extractor))
        else:
            ratings = (
                policy.q_net(seen) if hasattr(policy, "q_net") else policy.quantile_net(seen).mean(dim=1)
            )
        return ratings


def statistics_of(model: Any, normalizer: Any) -> Statistics:
    """Those of `normalizer`, or of the model's own `VecNormalize`. A saved model does not hold them."""
    from stable_baselines3.common.vec_env import VecNormalize

    normalizer = model.get_vec_normalize_env() if normalizer is None else normalizer
    if normalizer is None and not _may_be_normalised(model):
        return Statistics()
    if not isinstance(normalizer, VecNormalize):
        cause = "The model was trained under VecNormalize, whose statistics are not saved with it."
        raise InputError(
            f"{cause if normalizer is None else f'normalizer is a {type(normalizer).__name__}.'} "
            "Pass normalizer=VecNormalize.load(FILE, env)."
        )
    if not normalizer.norm_obs or normalizer.norm_obs_keys == []:
        return Statistics()
    running = _inputs(normalizer.obs_rms)
    if running.mean.shape != (shape := _inputs(model.observation_space).shape):
        raise InputError(
            f"The normalizer has the shape {running.mean.shape}, and the model observes {shape}. "
            "Pass the one that it was trained under."
        )
    return Statistics(running.mean, np.sqrt(running.var + normalizer.epsilon), normalizer.clip_obs)


def _inputs(each: Any) -> Any:
    return each["candidates"] if isinstance(each, dict | spaces.Dict) else each


def _may_be_normalised(model: Any) -> bool:
    """Judged from two observations that a model saves: the last that its network got, and a raw one.

    An on-policy model has the raw one only under `VecNormalize`, which may have scaled rewards alone. An
    off-policy model always has it: from the same step under `VecNormalize`, and else from the step before.
    """
    last, raw, off_policy = model._last_obs, model._last_original_obs, hasattr(model, "replay_buffer")
    if raw is None:
        return False
    if last is None:  # `load(env=...)` drops it
        return not off_policy
    if not isinstance(last, dict):  # X' is the same at every step
        return not np.array_equal(last[:, model.action_space.n :], raw[:, model.action_space.n :])
    terms = last["candidates"][0]
    if (np.abs(terms.mean(axis=0, dtype=float)) < _CENTRED * terms.std(axis=0)).any():
        return False  # our terms are centred on the pool, and normalising would have undone that
    same_step = np.array_equal(last["action_mask"], raw["action_mask"])
    return not off_policy or (same_step and not np.array_equal(terms, raw["candidates"][0]))
