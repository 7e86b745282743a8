"""One episode of a policy, with Integrated Gradients at every step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from captum.attr import IntegratedGradients

from sensorplace.agents.forward import SENSORS, Forward
from sensorplace.agents.networks import SharedNetwork
from sensorplace.arrays import BoolArray, FloatArray, IntArray, even_sample
from sensorplace.envs import Placement
from sensorplace.envs.terms import offer, term_names
from sensorplace.errors import InputError
from sensorplace.explain.gradients import decide, features_of, start_at_random
from sensorplace.explain.noise import decoys

PATH_POINTS = (16, 64, 256, 1024)  # of the quadrature, tried in turn
TOLERANCE = 0.005  # of the convergence delta, as a share of the absolute attributions
SAMPLE = 200  # open candidates a step, with which the choice is compared
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Step:
    """One choice. T counts the network's input columns, and S the sample."""

    number: int  # of the sensor, from 1
    chosen: int
    sensors: IntArray  # those before it
    mask: BoolArray  # (N,) the open segments that the policy rated
    values: FloatArray  # (N,) the scores on which it acted
    names: Sequence[str]  # (T,) of the inputs
    features: Sequence[str]  # (T,) that each input is reported under
    inputs: FloatArray  # (T,) the chosen segment's
    absolute: FloatArray  # (T,) attributions, summed over all rows
    signed: FloatArray
    delta: float  # the sum of attributions minus the change in score that it should equal
    sample: IntArray  # (S,) the chosen segment, and then other open ones
    term_names: Sequence[str]  # that a rule may use: the inputs if they are terms, and otherwise ours
    terms: FloatArray  # (S, terms)
    decoys: FloatArray  # (S, DECOYS)


def trace(policy: Any, placement: Placement, counts: FloatArray | None, seed: int = 0) -> Iterator[Step]:
    """Fill `placement`. Each sensor reveals its row of `counts`, if any. `seed` draws the decoys."""
    row_wise = isinstance(getattr(policy, "network", None), SharedNetwork)
    start_at_random(policy, placement, counts)
    while not placement.done:
        chosen, forward, values = decide(policy, placement)
        mask = placement.mask & np.isfinite(values) & np.isin(np.arange(len(values)), forward.rows)
        others = np.setdiff1d(np.flatnonzero(mask), chosen)
        sample = np.append(chosen, others[even_sample(len(others), SAMPLE - 1)])
        row = int(np.where(forward.rows == chosen, forward.values(), -np.inf).argmax())
        if row_wise:  # all other rows would get exactly 0
            attributions, delta = attribute(policy.network, forward.inputs[[row]], 0, values[chosen])
        else:
            attributions, delta = attribute(forward.network, forward.inputs, row, values[chosen])
        yield Step(
            len(placement.sensors) + 1,
            chosen,
            placement.sensors,
            mask,
            values,
            forward.names,
            features_of(forward),
            forward.inputs[row],
            np.abs(attributions).sum(axis=0),
            attributions.sum(axis=0),
            delta,
            sample,
            *_terms(forward, placement, sample),
            decoys(len(values), seed)[sample],
        )
        placement.add(chosen, counts)


def attribute(network: Any, inputs: FloatArray, row: int, score: float) -> tuple[FloatArray, float]:
    """Integrated Gradients of one row's score from an all-zero state: x_ij ∫ dF(a x)/dx_ij da, a from 0 to 1.

    Returns the attributions, shaped like `inputs` (R, T), and their sum minus (`score` - F(0)). Since `score`
    is the value on which the policy acted, that delta also shows a network that was given another input.
    """
    state = torch.from_numpy(inputs)[None]
    start = network(torch.zeros_like(state, requires_grad=True))[0, row]
    if not start.requires_grad:
        raise InputError("The policy's network has no gradient: it detaches its input, or runs in no_grad.")
    for points in PATH_POINTS:
        found = IntegratedGradients(network).attribute(
            state, target=row, n_steps=points, internal_batch_size=max(1, _ROWS_AT_ONCE // len(inputs))
        )
        attributions = found[0].detach().numpy()
        delta = float(attributions.sum() - (score - start.item()))
        if abs(delta) <= TOLERANCE * np.abs(attributions).sum():
            break
    return attributions, delta


def _terms(forward: Forward, placement: Placement, sample: IntArray) -> tuple[list[str], FloatArray]:
    if not forward.of_terms:
        names = term_names([placement.streets])
        return names, offer(placement, names, None, None)[1][sample]
    segments, first = np.unique(forward.rows, return_index=True)
    columns = [at for at, name in enumerate(forward.names) if name != SENSORS]
    rows = first[np.searchsorted(segments, sample)]
    return [forward.names[at] for at in columns], forward.inputs[rows][:, columns]
