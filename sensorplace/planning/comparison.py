"""What a plan gains over random sites, and over the user's own list.

All lists are judged under one belief, and so on the same possible cities. A city that is hard to estimate is
hard for every list, which makes a gain far surer than either error.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.planning.expected_error import error_range
from sensorplace.planning.forecast import Forecast
from sensorplace.planning.situation import Situation

RANDOM_SITES, MOST_DRAWS = 150, 8  # sites in all random lists together, and lists
# Set on the validation segments of real networks, by `python -m experiments gains --validation`.
HALFWAY_SITES = 10  # a plan is fitted to the belief's own flaws: with so many sites, half its gain comes true
HALF_RANGE_MANY, HALF_RANGE_ONE, HALF_RANGE_SHARE = (
    0.04,
    0.3,
    0.4,
)  # of the 80% range of a log ratio of errors


class Comparison(NamedTuple):
    errors: pd.DataFrame  # name, error, low, high
    gains: pd.DataFrame  # name, sensors, gain, low, high: the share of that list's error which the plan saves


def compared(
    start: Situation, forecast: Forecast, errors: FloatArray, yours: IntArray | None, seed: int
) -> Comparison:
    """`errors` are the plan's, with each number of new sensors from none. `yours` are other new sites."""
    old, new = len(start.standing), len(errors) - 1
    allowed = ~(start.city.streets.closed | start.limits.excluded | start.limits.ineligible)
    allowed[start.standing] = False
    rng, rows = np.random.default_rng(seed), np.flatnonzero(allowed)
    draws = [rng.permutation(rows)[:new] for _ in range(np.clip(RANDOM_SITES // max(new, 1), 2, MOST_DRAWS))]
    others = {"random": (new, np.exp(np.mean([_log(forecast.curve(each).errors[-1]) for each in draws])))}
    if yours is not None:
        others = {"yours": (len(yours), forecast.curve(yours).errors[-1]), **others}
    elif old or start.has_history:
        others = {"yours": (0, errors[0]), **others}

    found, gains = [("plan", errors[-1])], []
    for name, (sites, error) in others.items():
        # What more sensors gain comes true. What better places gain does so in part.
        as_many = _log(errors[min(sites, new)])
        by_places = _log(error) - as_many
        ratio = as_many - _log(errors[-1]) + by_places * (new / (new + HALFWAY_SITES) if sites <= new else 1)
        known = forecast.counted + len(start.waiting)
        unlike = max(new, sites) / max(known + max(new, sites), 1)  # the share of sensors that can differ
        by_chance = HALF_RANGE_MANY**2 + HALF_RANGE_ONE**2 / max(known + min(new, sites), 1)
        lists = 2 if name == "yours" and sites else 1  # random sites stand for the mean of many lists
        half = np.sqrt(lists * unlike * by_chance + (HALF_RANGE_SHARE * ratio) ** 2)
        found.append((name, errors[-1] * np.exp(ratio) if errors[-1] else error))
        gains.append((name, old + sites, *(1 - np.exp(-ratio + np.array([0, half, -half])))))
    rows_of_table = [
        (name, error, *error_range(error, forecast.counted, relative=True)) for name, error in found
    ]
    return Comparison(
        pd.DataFrame(rows_of_table, columns=["name", "error", "low", "high"]).round(4),
        pd.DataFrame(gains, columns=["name", "sensors", "gain", "low", "high"]).round(4),
    )


def _log(error: float) -> float:
    return float(np.log(error + 1e-9))
