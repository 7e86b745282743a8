"""Which counts the other counts contradict.

A sensor's score is its leave-one-out residual, z = (log(volume + floor) - mean) / standard deviation. A
broken counter widens the fitted variances and drags its neighbours along, so the test is repeated without
the suspects until they stay the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.cities import City
from sensorplace.interpolation.prior.covariance import Kernel
from sensorplace.interpolation.prior.fitted import PriorModel
from sensorplace.interpolation.prior.process import MOST_AT_ONCE, GaussianProcess
from sensorplace.planning.jumps import DEAD_SHARE, Jump, find_jumps
from sensorplace.reading.notes import Note
from sensorplace.words import examples, plural

# Limits of |z|, set on validation data: for any count, and for one that is next to nothing.
ODD_SCORE, DEAD_SCORE = 3.2, 1.8
MOST_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One entry a sensor, in the order of their rows.

    Attributes:
        logs: the mean of log(volume + floor), from the other sensors that are not contradicted.
        variance: its variance.
        process: the one fitted to those sensors.
        contradicted: whether the count lies too far from that.
        jumps: by place, for the sensors whose level jumps.
    """

    volumes: FloatArray
    logs: FloatArray
    variance: FloatArray
    process: GaussianProcess
    contradicted: BoolArray
    jumps: dict[int, Jump]

    @property
    def suspect(self) -> BoolArray:
        return np.asarray(self.contradicted | np.isin(np.arange(len(self.volumes)), list(self.jumps)))

    @property
    def scores(self) -> FloatArray:
        return np.asarray((np.log(self.volumes + self.process.floor) - self.logs) / np.sqrt(self.variance))

    @property
    def dead(self) -> BoolArray:
        return np.asarray(self.volumes <= DEAD_SHARE * self.expected())

    def expected(self, deviations: float = 0.0) -> FloatArray:
        """The median volume, or the one so many standard deviations above it."""
        above = deviations and deviations * self.process.interval_scale * np.sqrt(self.variance)
        return np.asarray((np.exp(self.logs + above) - self.process.floor).clip(0))


def judge(city: City, kernel: Kernel, model: PriorModel) -> Verdicts:
    """`kernel` is the prior's own, and `model` is fitted to all of the city's counts."""
    profile, times = model.profile, city.streets.times
    sensors, volumes = profile.sensors, profile.volumes
    jumps = {} if times is None else find_jumps(city.counts, times, profile)

    def verdicts_without(aside: BoolArray) -> Verdicts:
        process, kept, found = model.process, ~aside, np.zeros((2, len(sensors)))
        if aside.any():
            readings = (each[kept] for each in (volumes, profile.noise_variance))
            process = GaussianProcess(kernel, city.streets.positions, sensors[kept], *readings)
            found[:, aside] = process.predict(sensors[aside], spread=True)
            found[1, aside] += profile.noise_variance[aside]
        found[:, kept] = process.left_out()
        made = Verdicts(volumes, found[0], found[1], process, aside, jumps)
        return replace(made, contradicted=np.abs(made.scores) > np.where(made.dead, DEAD_SCORE, ODD_SCORE))

    # Among many sensors a few broken ones hide nothing. Among few, dead ones would vouch for each other.
    few = len(sensors) <= MOST_AT_ONCE
    tried = [few & (volumes < DEAD_SHARE * np.median(volumes[volumes > 0] if volumes.any() else 0))]
    verdicts = verdicts_without(tried[0])
    while few and len(tried) < MOST_ROUNDS:
        aside = verdicts.contradicted
        if aside.all() or any((aside == each).all() for each in tried):
            break
        tried.append(aside)
        verdicts = verdicts_without(aside)
    return verdicts


def warning(ids: Sequence[str] | pd.Index, dropped: bool = False) -> list[str]:
    """A sentence about the suspects, if there are any."""
    if not len(ids):
        return []
    looks, segment, was = (
        ("looks", "segment", "It was") if len(ids) == 1 else ("look", "segments", "They were")
    )
    text = (
        f"{plural(len(ids), 'counter')} {looks} wrong ({segment} {examples(ids, 5)}). "
        f"{was} {'left out, as asked' if dropped else 'kept'}. An audit says why."
    )
    return [Note("warning", "suspects", text)]
