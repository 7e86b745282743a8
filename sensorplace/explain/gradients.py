"""Which policies have gradients, and the pass through its network on which each of them acts."""

import copy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from sensorplace.agents.adapter import as_policy
from sensorplace.agents.forward import SENSORS, Forward
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import GreedyPolicy
from sensorplace.envs import Placement
from sensorplace.envs.terms import describe
from sensorplace.errors import InputError

_REMEDY = (
    "Give a trained agent or its rule, a model that as_policy takes, or a policy that calls a torch module "
    "on a table with one row for each segment or open candidate. Any other can offer forward_pass(placement)."
)


def explainable(given: Any) -> Any:
    """`given` as a policy. A model of Stable-Baselines3 or a bare torch module becomes one by `as_policy`."""
    if getattr(given, "chooses_days", False):
        raise InputError(f"A policy that chooses days too cannot be explained. {_REMEDY}")
    if callable(getattr(given, "choose", None)):
        return given
    if isinstance(given, nn.Module) or hasattr(given, "policy"):
        return as_policy(given)
    raise InputError(f"A {type(given).__name__} is no policy. {_REMEDY}")


class Decision(NamedTuple):
    chosen: int
    forward: Forward
    scores: FloatArray  # (N,) the values on which the policy acted


def decide(policy: Any, placement: Placement) -> Decision:
    """The policy's next choice, and what it rests on."""
    if not _tells(policy):
        return _watched(_own_copy(policy, placement), placement)
    forward, greedy = forward_pass(policy, placement), isinstance(policy, GreedyPolicy)
    scores = policy.scores(placement) if greedy else forward.scores(len(placement.mask))
    return Decision(policy.choose(placement), forward, scores)


def forward_pass(policy: Any, placement: Placement) -> Forward:
    """What the policy's network gets in the present state."""
    forward: Forward = policy.forward_pass(placement) if _tells(policy) else decide(policy, placement).forward
    return forward


def start_at_random(policy: Any, placement: Placement, counts: FloatArray | None) -> None:
    """Place the first sensor, if the policy draws that one without asking its network."""
    if getattr(policy, "random_start", False):
        placement.add(_own_copy(policy, placement).choose(placement), counts)


def features_of(forward: Forward) -> list[str]:
    """The feature that each input is reported under. The categories of one column share theirs."""
    return [
        describe(name).feature if forward.of_terms and name != SENSORS else name.partition("=")[0]
        for name in forward.names
    ]


def _tells(policy: Any) -> bool:
    return hasattr(policy, "forward_pass")


def _own_copy(policy: Any, placement: Placement) -> Any:
    """A user's policy may keep state, so each placement gets its own."""
    return placement.remember(("copy", id(policy)), lambda: copy.deepcopy(policy))


def _watched(policy: Any, placement: Placement) -> Decision:
    """For a policy that does not say what its network gets: the last call of a torch module as it chooses."""
    calls: list[tuple[nn.Module, tuple[Any, ...], dict[str, Any], Any]] = []
    hook = nn.modules.module.register_module_forward_hook(lambda *call: calls.append(call), with_kwargs=True)
    with hook:
        chosen = policy.choose(placement)
    name = type(policy).__name__
    if not calls:
        raise InputError(f"{name} has no gradient, since it calls no torch module. {_REMEDY}")
    module, arguments, keywords, output = calls[-1]
    table = arguments[0] if arguments else None
    if not (
        isinstance(table, torch.Tensor)
        and isinstance(output, torch.Tensor)
        and table.is_floating_point()
        and table.dim() > 1
        and table.numel() == output.numel() * table.shape[-1]
    ):
        raise InputError(f"{name}'s network does not map rows of numbers to one score each. {_REMEDY}")

    def network(batch: torch.Tensor) -> torch.Tensor:
        tables = (each.reshape(table.shape).to(table) for each in batch)
        return torch.stack([module(each, *arguments[1:], **keywords).flatten() for each in tables])

    inputs = table.detach().reshape(-1, table.shape[-1]).float().cpu().numpy()
    scores = np.asarray(policy.scores(placement), float) if isinstance(policy, GreedyPolicy) else None
    rows = _rows(placement, len(inputs), scores)
    if rows is None or chosen not in rows:
        raise InputError(f"{name}'s network gets {len(inputs)} rows, whose segments are unknown. {_REMEDY}")
    forward = Forward(rows, inputs, _names(policy, placement, rows, inputs), network)
    return Decision(chosen, forward, forward.scores(len(placement.mask)) if scores is None else scores)


def _rows(placement: Placement, count: int, scores: FloatArray | None) -> IntArray | None:
    """The segments behind `count` rows: all, the open ones, or those that have a score."""
    masks = [np.ones_like(placement.mask), placement.mask, *([] if scores is None else [np.isfinite(scores)])]
    return next((np.flatnonzero(mask) for mask in masks if mask.sum() == count), None)


def _names(policy: Any, placement: Placement, rows: IntArray, inputs: FloatArray) -> list[str]:
    """The policy's `input_names`. Without them, a column of X' is known by its values."""
    if len(given := getattr(policy, "input_names", ())) == inputs.shape[1]:
        return list(given)
    known = placement.remember("input names", dict[int, str])
    if not known:
        vectors, columns = placement.features()[rows].T, placement.streets.static.columns
        same = {vector.tobytes(): name for vector, name in zip(vectors, columns, strict=True) if vector.any()}
        known.update({at: same.get(each.tobytes(), f"input {at}") for at, each in enumerate(inputs.T)})
    return list(known.values())
