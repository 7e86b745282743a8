"""From an agent's first round, in which no count is in yet, to a rule that can be followed by hand.

A small network learns how busy the agent takes each candidate to be, from the visible features and from
decoys. Its Integrated Gradients give the points. The places in the list and the spacing are those of the
agent's own choices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch
from captum.attr import IntegratedGradients
from scipy.spatial.distance import cdist
from torch import nn

from sensorplace.agents.trained import TrainedPolicy
from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import City, split_city
from sensorplace.envs import Placement, Policy, play
from sensorplace.explain.by_hand import UNITS, ByHand, in_units, radius_of
from sensorplace.explain.noise import DECOYS, above_noise, decoys
from sensorplace.explain.visible import visible_features

BUDGET = 50
SEEDS = 3  # of the student network
MOST_POINTS = 10  # for one unit of the strongest feature
# Quantiles of the policy's places in the list. It goes further out only where it knows more than the list.
PLACES = (0.5, 0.35, 0.65, 0.2, 0.8)
_WIDTH, _UPDATES, _BATCH, _RATE, _ATTRIBUTED = 32, 400, 512, 0.01, 4000


@dataclass(frozen=True, eq=False)
class FirstRound:
    """A policy's play without readings, among a city's training segments."""

    visible: pd.DataFrame  # of the candidates, without a proxy
    chosen: IntArray  # places among the candidates
    gaps: FloatArray  # of sensor n to the nearest earlier one, in radii / sqrt(n)

    @classmethod
    def of(cls, policy: Policy, city: City) -> "FirstRound":
        placement = _opening(city)
        sensors, rows = play(policy, placement), placement.population
        visible = visible_features(city.streets, rows).iloc[rows].assign(proxy=np.nan)
        apart = cdist(*[city.streets.positions[sensors]] * 2) / radius_of(visible)
        gaps = [apart[before, :before].min() * np.sqrt(before + 1) for before in range(1, len(sensors))]
        return cls(visible, np.searchsorted(rows, sensors), np.array(gaps))


def distil_by_hand(agent: TrainedPolicy, cities: Sequence[City]) -> ByHand:
    """The rule that imitates `agent`, which must have the term `volume`. No count is looked at."""
    examples = pd.concat([_examples(agent, city) for city in cities])
    slopes = np.array([_slopes(examples, seed) for seed in range(SEEDS)])
    own, of_decoys = np.split(slopes, [len(UNITS)], axis=1)
    kept = own.mean(axis=0) * above_noise(own, of_decoys)
    points = np.round(kept * MOST_POINTS / (np.abs(kept).max() or 1))
    named = {name: int(value) for name, value in zip(UNITS, points, strict=True) if value}
    return following(ByHand(named, [], 0, agent.cities), agent, cities)


def following(rule: ByHand, policy: Policy, cities: Sequence[City]) -> ByHand:
    """`rule`, with the places in its list and the median spacing that `policy` takes in `cities`."""
    rounds = [FirstRound.of(policy, city) for city in cities]
    places = [np.argsort(rule.listed(each.visible))[each.chosen] / len(each.visible) for each in rounds]
    starts = 5 * np.round(20 * np.quantile(np.concatenate(places), PLACES)).clip(max=19)
    spacing = np.median(np.concatenate([each.gaps for each in rounds]))
    return replace(rule, starts=starts.astype(int).tolist(), spacing=round(float(spacing), 1))


def _opening(city: City) -> Placement:
    train = split_city(city).train
    return Placement(city.streets, train, min(BUDGET, len(train) // 2))


def _examples(agent: TrainedPolicy, city: City) -> pd.DataFrame:
    """For each candidate on offer: `UNITS` from the city's median, decoys, and last the agent's `volume`."""
    placement = _opening(city)
    (rows, inputs), candidates = agent.offer(placement), placement.population
    rows, inputs = rows[placement.mask[rows]], inputs[placement.mask[rows]]
    units = in_units(visible_features(city.streets, candidates).iloc[candidates])
    noise = pd.DataFrame(decoys(len(city.streets), 0)[rows], rows, [f"decoy {at}" for at in range(DECOYS)])
    return (
        (units - units.median()).loc[rows].join(noise).assign(volume=inputs[:, agent.terms.index("volume")])
    )


def _slopes(examples: pd.DataFrame, seed: int) -> FloatArray:
    """Train a student, and take its Integrated Gradients from the median street.

    The slope of an input x is the least-squares sum(attribution x) / sum(x^2).
    """
    table = torch.tensor(examples.to_numpy(np.float32))
    inputs, volumes = table[:, :-1], table[:, -1:]
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        student = nn.Sequential(nn.Linear(inputs.shape[1], _WIDTH), nn.Tanh(), nn.Linear(_WIDTH, 1))
        optimiser = torch.optim.AdamW(student.parameters(), _RATE, weight_decay=1.0)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _UPDATES)
        for batch in torch.randint(len(inputs), (_UPDATES, _BATCH)):
            optimiser.zero_grad()
            nn.functional.mse_loss(student(inputs[batch]), volumes[batch]).backward()
            optimiser.step()
            schedule.step()
    sample = inputs[even_sample(len(inputs), _ATTRIBUTED)]
    attributions = IntegratedGradients(student).attribute(sample, target=0, n_steps=16).detach()
    return np.asarray((attributions * sample).sum(dim=0) / (sample**2).sum(dim=0).clamp(min=1e-9))
