"""The belief after a whole set of sensors: the prior adapted to them, and tiles where they are many."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.adaptation import adapt, heavy_tails
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.covariance import JITTER, Kernel
from sensorplace.interpolation.prior.kernels import Linear, SameSegment
from sensorplace.interpolation.prior.trust import ProxyKernel

MOST_FOR_VARIANCES = 400  # sensors from which the parts' variances are fitted
MOST_AT_ONCE = 1000  # with more sensors than this, each tile of the map has a belief of its own
TILE_SHARE = 0.6  # of a tile's sensors stand inside it, at most
MEAN_DEVIATION = np.sqrt(2 / np.pi)  # E |z| for a standard normal z
PSEUDO_SENSORS = 10  # whose misses are as the process expects; chosen on validation segments
TRUST_DOUBT = 2  # sensors; with it, intervals held 80% of validation counts over five proxies
WILDEST_MISS = 4.0  # standard deviations that one miss can add to the width of intervals


class GaussianProcess:
    """Args:
        kernel: the prior's, in this city.
        positions: (N, 2) of all segments.
        sensors: K distinct segments.
        volumes, noise_variance: their counts, and the variance of each count's log around the true one.
        rough: if given, the number of sensors in a tile and in the fit, for a quick pass over very many.
        groups: (K,) one label for sensors that repeat one measurement, such as a site's two carriageways.
            They would vouch for each other, so they are left out together, and one fits the variances.

    Attributes:
        adapted: the prior's kernel with the variances, and the trust in a proxy, that fit these sensors.
        kernel: the same, with the excess variance of each count that the others contradict. That is the
            segment's own: the count holds there, and tells little about any other.
        floor: the volume that is added before a log is taken.
    """

    def __init__(
        self,
        kernel: Kernel,
        positions: FloatArray,
        sensors: IntArray,
        volumes: FloatArray,
        noise_variance: FloatArray,
        rough: int | None = None,
        groups: IntArray | None = None,
    ) -> None:
        self._positions, self._sensors, self._most = positions, sensors, rough or MOST_AT_ONCE
        self._volumes, self._noise_variance = volumes, noise_variance
        self.groups = np.arange(len(sensors)) if groups is None else groups
        order = np.random.default_rng(0).permutation(len(sensors))
        some = order[np.sort(np.unique(self.groups[order], return_index=True)[1])][
            : rough or MOST_FOR_VARIANCES
        ]
        self.adapted, self.floor, excess = adapt(kernel, sensors[some], volumes[some], noise_variance[some])
        self._logs = np.log(volumes + self.floor)
        self._level = float((self._logs - self.adapted.expected[sensors]).mean())
        self._doubt(sensors[some], excess)
        if len(some) < len(sensors) and not rough:
            mean, variance = self.left_out()
            self._doubt(sensors, heavy_tails(self._logs - mean, variance)[1])

    def _doubt(self, rows: IntArray, excess: FloatArray) -> None:
        adapted, self._excess = self.adapted, np.zeros(len(self._positions))
        self._excess[rows] = excess
        part = SameSegment(len(self._excess)) * Linear(np.sqrt(self._excess)[:, None])
        parts, variances = {**adapted.parts, "excess": part}, {**adapted.variances, "excess": 1.0}
        self.kernel = Kernel(parts, variances, adapted.expected, adapted.layout)
        self._beliefs: dict[bytes, Belief] = {}

    def belief(self, rows: IntArray, among: IntArray | slice = slice(None)) -> Belief:
        """A belief that keeps up `rows`, from all sensors or from those at the places `among`."""
        belief = Belief(self.kernel, rows)
        belief.add(self._sensors[among], self._noise_variance[among])
        belief.read(self._volumes[among], self.floor, self._level)
        return belief

    def predict(self, rows: IntArray, spread: bool = False) -> tuple[FloatArray, FloatArray]:
        """The mean of each segment's log(volume + floor) and, with `spread`, its variance."""
        mean, variance = np.zeros((2, len(rows)))
        for inside, _, belief in self.tiles(rows):
            mean[inside], variance[inside] = belief.predict(rows[inside], spread)
        return mean, variance

    def volumes_of(self, logs: FloatArray) -> FloatArray:
        """From log(volume + floor) back to volumes."""
        return np.asarray((np.exp(logs) - self.floor).clip(0))

    def left_out(self) -> tuple[FloatArray, FloatArray]:
        """Each sensor's mean and variance, as the other sensors would have them at the same variances."""
        found = np.zeros((2, len(self._sensors)))
        for inside, near, belief in self.tiles(self._sensors):
            found[:, inside] = np.array(belief.left_out(self.groups[near]))[:, np.searchsorted(near, inside)]
        return found[0], (found[1] - self._excess[self._sensors]).clip(JITTER)

    @cached_property
    def interval_scale(self) -> float:
        """The factor on a standard deviation for an interval: mean |z| / MEAN_DEVIATION, drawn towards 1.

        z are the sensors' standardised leave-one-out misses, of which the level costs one. Their tails
        are heavy, and the fitted variances follow the few largest. With a proxy, the trust in it rests on the
        same K sensors, which widens the factor by 1 + TRUST_DOUBT / K.
        """
        (mean, variance), misses = self.left_out(), len(set(self.groups)) - 1
        scale = (np.abs(self._logs - mean) / np.sqrt(variance)).clip(max=WILDEST_MISS).mean() / MEAN_DEVIATION
        doubt = TRUST_DOUBT * isinstance(self.adapted, ProxyKernel) / (misses + 1)
        return float((1 + doubt) * (misses * scale + PSEUDO_SENSORS) / (misses + PSEUDO_SENSORS))

    def tiles(self, rows: IntArray) -> Iterator[tuple[IntArray, IntArray, Belief]]:
        """Places in `rows`, the places of the sensors that inform them, and those sensors' belief."""
        places, everyone = self._positions[self._sensors], np.arange(len(self._sensors))
        most = self._most if len(everyone) <= self._most else int(TILE_SHARE * self._most)
        waiting = [(everyone, np.arange(len(rows)))]
        while waiting:
            held, inside = waiting.pop()
            if len(held) > most:
                # Row numbers break ties, so that any number of sensors in one spot can be halved.
                axis = np.ptp(places[held], axis=0).argmax()
                key, asked = (
                    self._positions[at, axis] + 1e-7 * at for at in (self._sensors[held], rows[inside])
                )
                cut = np.median(key)
                waiting += [(held[key <= cut], inside[asked <= cut]), (held[key > cut], inside[asked > cut])]
            elif len(inside):
                low, high = places[held].min(axis=0), places[held].max(axis=0)
                away = np.hypot(*(places - places.clip(low, high)).T)
                away[held] = -1
                near = np.sort(np.argsort(away, kind="stable")[: self._most])
                if near.tobytes() not in self._beliefs:
                    self._beliefs[near.tobytes()] = self.belief(rows[:0], near)
                yield inside, near, self._beliefs[near.tobytes()]
