"""Which counts the other counts contradict.

A sensor's score is its leave-one-out residual, z = (log(volume + floor) - mean) / standard deviation. A
broken counter widens the fitted variances and drags its neighbours along, so the test is repeated without
the suspects until they stay the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.process import MOST_AT_ONCE, GaussianProcess
from sensorplace.interpolation.prior.temporal import fit_temporal_profile
from sensorplace.planning.evidence import Evidence, has_steps
from sensorplace.planning.jumps import DEAD_SHARE, Jump, find_jumps
from sensorplace.planning.outages import DEAD_SCORE
from sensorplace.reading.notes import Note
from sensorplace.words import examples, plural

ODD_SCORE = 3.2  # the limit of |z| for a count that is more than next to nothing; set on validation data
MOST_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One entry a counter, and then one for each segment that has earlier counts only.

    Attributes:
        counters: their names.
        segments: their rows.
        volumes: what each makes of its segment's volume.
        scale: its mean count over that, from the times at which it counted.
        logs: the mean of log(volume + floor), from the other segments that are not contradicted.
        variance: its variance.
        process: the one fitted to those segments.
        jumps: by place, for the counters whose level jumps.
    """

    counters: np.ndarray
    segments: IntArray
    volumes: FloatArray
    scale: FloatArray
    logs: FloatArray
    variance: FloatArray
    process: GaussianProcess
    jumps: dict[int, Jump]

    @property
    def names(self) -> list[str]:
        """Of the suspects."""
        return list(dict.fromkeys(self.counters[self.suspect]))

    @property
    def contradicted(self) -> BoolArray:
        """Whether the count lies too far from what the others predict."""
        return np.asarray(np.abs(self.scores) > np.where(self.dead, DEAD_SCORE, ODD_SCORE))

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


def judge(evidence: Evidence) -> Verdicts:
    """Segments are judged first. Each counter is then held against what the others predict for its own."""
    found, counted, profile = _of_segments(evidence), evidence.counted, evidence.model.profile
    counters, times, jumps = counted.counters, counted.streets.times, {}
    seen, place = ~np.isnan(counters.values), np.searchsorted(profile.sensors, counters.segments)
    means, exposure = np.nanmean(counters.values, axis=1, dtype=float), np.ones(len(counters))
    if times is not None and has_steps(counted):
        series = profile
        if evidence.annual is not None:
            readings = Readings.of(counted, counters.segments)
            series = fit_temporal_profile(readings, evidence.prior.calendar_of(counted.streets))
        exposure = np.array([series.factors[each].mean() for each in seen])
        jumps = find_jumps(
            counters.values, times, series.factors, counted.streets.positions[counters.segments]
        )
    own = means / exposure
    usual = np.bincount(place, own)[place] / np.bincount(place)[place]
    volumes = found.volumes[place] * np.divide(own, usual, out=np.ones(len(own)), where=usual > 0)
    if evidence.annual is None:
        volumes = np.where(np.bincount(place)[place] > 1, own, volumes)
    scale = np.divide(means, volumes, out=exposure, where=volumes > 0)
    earlier = np.setdiff1d(np.arange(len(profile.sensors)), place)
    place = np.append(place, earlier)
    return Verdicts(
        np.append(counters.names, found.counters[earlier]),
        profile.sensors[place],
        np.append(volumes, found.volumes[earlier]),
        np.append(scale, found.scale[earlier]),
        found.logs[place],
        found.variance[place],
        found.process,
        jumps,
    )


def _of_segments(evidence: Evidence) -> Verdicts:
    streets, model, profile = evidence.city.streets, evidence.model, evidence.model.profile
    kernel, sensors, volumes = evidence.prior.kernel(streets), profile.sensors, profile.volumes
    known = np.asarray(streets.ids, object)[sensors], sensors, volumes, np.ones(len(sensors))

    def verdicts_without(aside: BoolArray) -> Verdicts:
        process, kept, found = model.process, ~aside, np.zeros((2, len(sensors)))
        if aside.any():
            readings = volumes[kept], profile.noise_variance[kept]
            process = GaussianProcess(
                kernel, streets.positions, sensors[kept], *readings, groups=process.groups[kept]
            )
            found[:, aside] = process.predict(sensors[aside], spread=True)
            found[1, aside] += profile.noise_variance[aside]
        found[:, kept] = process.left_out()
        return Verdicts(*known, found[0], found[1], process, {})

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


def warning(names: Sequence[str], dropped: bool = False) -> list[str]:
    """A sentence about the suspects, if there are any."""
    if not names:
        return []
    looks, fate = "looks", "It holds for its own street, and has little say about others"
    if len(names) > 1:
        looks, fate = "look", "They hold for their own streets, and have little say about others"
    text = (
        f"{plural(len(names), 'counter')} {looks} wrong ({examples(names, 5)}). "
        f"{'Left out, as asked' if dropped else fate}. An audit says why."
    )
    return [Note("warning", "suspects", text)]
