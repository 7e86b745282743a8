"""Policies' errors in one city, each with its own rounds and interpolator, beside random placement's."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sensorplace import City
from sensorplace.arrays import IntArray
from sensorplace.baselines.adaptive import Reference
from sensorplace.cities import split_city
from sensorplace.envs import Placement, Policy, play
from sensorplace.interpolation import Evaluator, Interpolator, make_interpolator

BUDGETS = (10, 25, 50)
RANDOM_SETS = 21
RANDOM = "random median"
KEYS = ["interpolator", "strategy", "rounds"]


class Entry(NamedTuple):
    name: str
    policy: Policy
    rounds: int | None = None
    interpolator: Interpolator = make_interpolator("paper")


def errors(
    name: str, city: City, entries: Sequence[Entry], splits: Iterable[int], part: str
) -> Iterator[dict[str, Any]]:
    """The MAE of a fresh fit on the `part` (validation or test) of each split. Rounds 0 is each reading."""
    for split in splits:
        parts, rng = split_city(city, split), np.random.default_rng(split)
        drawn = [rng.permutation(parts.train) for _ in range(RANDOM_SETS)]
        fitters = {entry.interpolator.name: entry.interpolator for entry in entries}
        scorers = {key: Evaluator(city, getattr(parts, part), each) for key, each in fitters.items()}
        found = {
            (key, RANDOM, 1): np.median([[scorer.trial(each[:k]) for k in BUDGETS] for each in drawn], axis=0)
            for key, scorer in scorers.items()
        }
        for label, policy, rounds, interpolator in entries:
            if isinstance(policy, Reference):
                policy = replace(policy, evaluator=Evaluator(city, parts.validation, interpolator))
            sensors: IntArray = np.zeros(0, dtype=np.int64)
            maes = found[interpolator.name, label, rounds or 0] = np.zeros(len(BUDGETS))
            for place, budget in reversed(list(enumerate(BUDGETS))):
                if not len(sensors) or rounds not in (None, 1):  # only then does the budget shape the play
                    placement = Placement(
                        city.streets, parts.train, budget, (), split, city.counts, None, rounds
                    )
                    sensors = play(policy, placement, city.counts)
                maes[place] = scorers[interpolator.name].trial(sensors[:budget])
        for key, maes in found.items():
            for budget, mae in zip(BUDGETS, maes, strict=True):
                yield dict(zip(KEYS, key, strict=True), city=name, split=split, budget=budget, mae=mae)


def ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Cities by `KEYS`: mean MAE over the random median's, as a geometric mean over the budgets."""
    means = rows.pivot_table("mae", ["city", "budget"], KEYS)
    over = means / means[[(key[0], RANDOM, 1) for key in means]].to_numpy()
    return pd.DataFrame(np.exp(np.log(over).groupby("city").mean()))
