"""Sensors on a split's training segments, and what the estimates from them miss on its other segments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from experiments.steps.pages import publish_rows, with_interval
from sensorplace import City, Constraints
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import VarianceReduction
from sensorplace.cities import Split
from sensorplace.envs import Placement, play
from sensorplace.interpolation import Interpolator, Readings
from sensorplace.interpolation.prior.model import Prior
from sensorplace.planning.expected_error import error_of
from sensorplace.studies.statistics import interval

Row = dict[str, Any]


def held_out(parts: Split) -> IntArray:
    return np.append(parts.validation, parts.test)


def planned(city: City, parts: Split, prior: Prior, budget: int) -> IntArray:
    """As `place` does it, for every street. No count is read, so a smaller plan is the start of a larger."""
    every = np.arange(len(city.streets))
    limits = Constraints(exclude=np.setdiff1d(every, parts.train).tolist()).on(city)
    return play(VarianceReduction(prior), Placement(city.streets, every, budget, limits=limits))


def drawn(parts: Split, budget: int, split: int, draw: int = 0) -> IntArray:
    return np.random.default_rng([split, draw]).permutation(parts.train)[:budget]


def scored(city: City, parts: Split, prior: Prior, sensors: IntArray) -> Iterator[Row]:
    """`errors` of what `estimate` makes of these sensors' counts."""
    model, rows = prior.fit(Readings.of(city, sensors)), held_out(parts)
    estimates, low, high = (each[:, 0] for each in model.intervals(rows))
    means = error_of(model, prior.kernel(city.streets), city.streets).mean[rows]
    return errors(city, parts, estimates, low, high, means)


def estimated(city: City, parts: Split, interpolator: Interpolator, sensors: IntArray) -> Iterator[Row]:
    """`errors` of any interpolator's estimates."""
    return errors(city, parts, interpolator.fit(Readings.of(city, sensors)).predict(held_out(parts))[:, 0])


def errors(city: City, parts: Split, estimates: FloatArray, *more: FloatArray) -> Iterator[Row]:
    """For the validation and then the test segments: the MAE, and that of the training segments' median.

    With `more`, which are low, high and mean, also the share within the interval and sum over true sum.
    """
    counts, cut = city.counts[held_out(parts), 0], len(parts.validation)
    constant = np.median(city.counts[parts.train])
    for part, rows in (("validation", slice(cut)), ("test", slice(cut, None))):
        true = counts[rows]
        row = {"mae": np.abs(estimates[rows] - true).mean(), "constant": np.abs(constant - true).mean()}
        if more:
            low, high, means = (each[rows] for each in more)
            row |= {"covered": ((low <= true) & (true <= high)).mean(), "total": means.sum() / true.sum()}
        yield {"part": part, **row}


def geometric_mean(logs: pd.Series) -> str:
    """With the 95% interval over splits, for these cities."""
    return with_interval(*np.exp(interval(logs.groupby("split").mean())))


def publish_headline(given: str, otherwise: str, logs: pd.Series) -> None:
    """A row of the README's table. `logs` are those of our MAE over the MAE of doing `otherwise`."""
    mean, low, high = 100 * (1 - np.exp(interval(logs.groupby("split").mean())))
    less = f"{mean:.0f}% ({high:.0f} to {low:.0f})"
    row = {"You have": given, "Without us, you would": otherwise, "Less error with us": less}
    publish_rows("README.md", "planners", pd.DataFrame([row]))


def share_range(shares: pd.Series) -> str:
    return "-".join(dict.fromkeys(f"{100 * each:.0f}" for each in (shares.min(), shares.max()))) + "%"
