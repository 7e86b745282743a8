"""Rewards: functions of the evaluation before a step and the one after it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError, choices
from sensorplace.plugins import is_plugin, load_callable

MAE_FLOOR = 0.01  # as a share of the mean count; it keeps the log of a perfect estimate's error finite
_REMEDY = "A reward is a function (before, after) that returns a number."


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A placement, and how well it lets the interpolator estimate the validation segments.

    Attributes:
        sensors: row numbers, in the order in which they came. With temporary sensors, one for each visit.
        estimates: (validation segments, time steps).
        truth: their counts, NaN where missing.
        mae: the mean of |estimates - truth|.
        mean_count: the mean of `truth`, which is the MAE with no sensor.
        lookahead: maps segments to the drop in log MAE that the belief expects of each as the next sensor.
    """

    sensors: IntArray
    estimates: FloatArray
    truth: FloatArray
    mae: float
    mean_count: float
    lookahead: Callable[[IntArray], FloatArray]


class Reward(Protocol):
    """What a step earns. Pass one as `reward=` to an environment or to `train`.

    Example:
        >>> from sensorplace.envs import SensorPlacementEnv
        >>> def bias_drop(before, after):
        ...     then, now = (abs(np.nanmean(each.estimates - each.truth)) for each in (before, after))
        ...     return then - now
        >>> env = SensorPlacementEnv("demo:60", budget=3, reward=bias_drop)
    """

    def __call__(self, before: Evaluation, after: Evaluation, /) -> float: ...


def mae_drop(before: Evaluation, after: Evaluation) -> float:
    """r = MAE(before) - MAE(after): the study's."""
    return before.mae - after.mae


def log_mae_drop(before: Evaluation, after: Evaluation) -> float:
    """r = 2 sqrt(k) log((MAE(before) + floor) / (MAE(after) + floor)), for sensor k.

    The log makes cities weigh alike, and the root makes steps.
    """
    floor = MAE_FLOOR * (before.mean_count or 1)
    return _step_weight(before) * math.log((before.mae + floor) / (after.mae + floor))


def expected_log_mae_drop(before: Evaluation, after: Evaluation) -> float:
    """The same for the MAE that the belief expects before the new count is seen: free of its noise."""
    return float(expected_rewards(before, after.sensors[-1:])[0])


def expected_rewards(before: Evaluation, segments: IntArray) -> FloatArray:
    """`expected_log_mae_drop` for each of `segments` as the next sensor."""
    return _step_weight(before) * before.lookahead(segments)


def _step_weight(before: Evaluation) -> float:
    return 2 * math.sqrt(len(before.sensors) + 1)


REWARDS: dict[str, Reward] = {"mae": mae_drop, "validation": log_mae_drop, "expected": expected_log_mae_drop}


def make_reward(source: str | Reward) -> Reward:
    """From a name in `REWARDS`, `module:Name`, or a reward."""
    if not isinstance(source, str):
        if not callable(source):
            raise InputError(f"{source!r} is no reward. {_REMEDY}")
        return source
    if source in REWARDS:
        return REWARDS[source]
    if is_plugin(source):
        return load_callable(source, _REMEDY)
    raise InputError(f'Unknown reward "{source}". {choices(source, REWARDS)} Or give module:Name.')


def is_built_in(reward: Reward) -> bool:
    """Each of ours is a drop in MAE, so the lowest final MAE has the highest return."""
    return any(reward is each for each in REWARDS.values())


def earned(reward: Reward, before: Evaluation, after: Evaluation) -> float:
    """The reward's value. One NaN would spoil a whole training run, so it must be a finite number."""
    value: Any = reward(before, after)
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf" or not math.isfinite(value):
        raise InputError(
            f"The reward {getattr(reward, '__name__', type(reward).__name__)} returned {value!r:.60}. Return "
            "one finite number. Missing counts are NaN in truth, so use numpy.nanmean."
        )
    return float(value)
