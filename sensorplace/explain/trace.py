"""One episode of a trained policy, with Integrated Gradients at every step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from captum.attr import IntegratedGradients

from sensorplace.agents.networks import FlatNetwork
from sensorplace.agents.policy import LearnedPolicy
from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.envs import Placement
from sensorplace.envs.terms import describe

PATH_POINTS = 256
SENSORS = "sensors so far"  # the name of b, which only the flat network takes as an input


@dataclass(frozen=True, eq=False)
class Step:
    """Attributions have one entry for each of `input_features(policy)`, summed over all segments."""

    chosen: int
    mask: BoolArray  # the open segments that the policy chose from
    terms: FloatArray  # (N, terms)
    sensors: BoolArray
    values: FloatArray  # each segment's Q-value
    absolute: FloatArray
    signed: FloatArray
    delta: float  # the sum of attributions minus the change in Q that it should equal


def input_features(policy: LearnedPolicy) -> list[str]:
    """The feature that each input of the network is reported under."""
    features = [describe(name).feature for name in policy.terms]
    return [*features, SENSORS] if isinstance(policy.network, FlatNetwork) else features


def trace(policy: LearnedPolicy, placement: Placement, counts: FloatArray | None) -> Iterator[Step]:
    """Each sensor reveals its row of `counts`, if there are any."""
    segments = np.arange(len(placement.mask))
    while not placement.done:
        chosen, (rows, inputs) = policy.choose(placement), policy.offer(placement)
        terms = np.zeros((len(segments), len(policy.terms)), np.float32)
        terms[rows] = inputs
        mask, sensors = placement.mask & np.isin(segments, rows), np.isin(segments, placement.sensors)
        attributions, delta = _attribute(policy.network, terms, sensors, chosen)
        absolute, signed = np.abs(attributions).sum(axis=0), attributions.sum(axis=0)
        yield Step(chosen, mask, terms, sensors, policy.scores(placement), absolute, signed, delta)
        placement.add(chosen, counts)


def values_without(
    policy: LearnedPolicy, terms: FloatArray, sensors: BoolArray, features: list[str]
) -> FloatArray:
    """The Q-values for rows of `terms`, had `features` been zero as they are in the baseline."""
    kept = torch.from_numpy(~np.isin(input_features(policy), features))
    with torch.no_grad():
        if isinstance(policy.network, FlatNetwork):
            chosen = torch.from_numpy(sensors).float()[None, :, None]
            return np.asarray(policy.network(chosen * kept[-1], policy.network.vectors * kept[:-1])[0])
        return np.asarray(policy.network(torch.from_numpy(terms)[None] * kept)[0])


def _attribute(
    network: torch.nn.Module, terms: FloatArray, sensors: BoolArray, chosen: int
) -> tuple[FloatArray, float]:
    """Attributions of the chosen action's Q-value from an all-zero state, one row a segment."""
    inputs: tuple[torch.Tensor, ...]
    if isinstance(network, FlatNetwork):
        inputs, target = (torch.from_numpy(sensors).float()[None, :, None], network.vectors[None]), chosen
    else:
        # The shared network reads the chosen candidate's row alone. All other rows would get exactly 0.
        inputs, target = (torch.from_numpy(terms[None, [chosen]]),), 0
    attributions, delta = IntegratedGradients(network).attribute(
        inputs, target=target, n_steps=PATH_POINTS, internal_batch_size=64, return_convergence_delta=True
    )
    return np.hstack([part[0].detach().numpy() for part in reversed(attributions)]), float(delta)
