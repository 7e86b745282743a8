"""Where a policy plays while it is explained."""

from typing import Any

import numpy as np

from sensorplace.agents.trained import TrainedPolicy
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import GreedyPolicy
from sensorplace.cities import City, Split, split_city
from sensorplace.cities.splits import measurement_groups
from sensorplace.envs import Placement
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.explain.deletion import DRAWN_SHARE
from sensorplace.explain.trace import Step, trace
from sensorplace.progress import progress

FEWEST_COUNTED = 20  # places; a city with fewer is treated as one without counts
USUAL_BUDGET = 25  # of a policy that does not know its own


def play_traced(
    policy: Any, city: City, budget: int | None, seed: int, draw: int = 0, rounds: int | None = None
) -> list[Step]:
    """One episode. Draw 0 offers all candidates, and each later one a random part of them."""
    try:
        if isinstance(policy, GreedyPolicy):
            policy.check(city.streets)
        candidates, counts = candidates_of(policy, city, budget)
        budget = min(_own_budget(policy), len(candidates)) if budget is None else budget
        if draw:
            shuffled = np.random.default_rng([seed, draw]).permutation(candidates)
            candidates = shuffled[: max(budget, int(DRAWN_SHARE * len(candidates)))]
        placement, steps = (
            Placement(city.streets, candidates, budget, (), [seed, draw], counts, rounds=rounds),
            [],
        )
        with progress("Attributing", budget) as advance:
            for step in trace(policy, placement, counts, seed):
                steps.append(step)
                advance(1)
    except UnsupportedError as error:
        raise InputError(f"The policy cannot run in {city.name}: {error}") from error
    if not steps:
        raise InputError("The policy draws its first sensor at random. Give a budget of 2 or more.")
    return steps


def candidates_of(policy: Any, city: City, budget: int | None) -> tuple[IntArray, FloatArray | None]:
    """The training segments and their counts where it has trained or may read counts, and otherwise all."""
    parts = split_of(policy, city, budget)
    blind = isinstance(policy, TrainedPolicy) and not (policy.prior or _own_splits(policy, city))
    if parts is None or blind:
        return np.flatnonzero(~city.streets.closed), None
    return np.asarray(parts.train), city.counts


def split_of(policy: Any, city: City, budget: int | None) -> Split | None:
    """The split that it trained on, or else the first. None where too few segments have counts."""
    if own := _own_splits(policy, city):
        return split_city(city, own[0])
    if len(np.unique(measurement_groups(city)[city.counted])) < FEWEST_COUNTED:
        return None
    parts = split_city(city)
    return parts if len(parts.train) >= (budget or _own_budget(policy)) else None


def _own_budget(policy: Any) -> int:
    return getattr(getattr(policy, "settings", None), "budget", USUAL_BUDGET)


def _own_splits(policy: Any, city: City) -> list[int]:
    trained_on = policy.cities if isinstance(policy, TrainedPolicy) else []
    return [each.split for each in trained_on if each.split is not None and each.has_the_splits_of(city)]
