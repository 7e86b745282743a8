"""The prior, fitted to a city's readings: estimates and intervals for every segment and time step."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.drift import Z_80 as Z_80
from sensorplace.interpolation.prior.process import GaussianProcess
from sensorplace.interpolation.prior.temporal import TemporalProfile, fit_temporal_profile
from sensorplace.interpolation.prior.time_of_year import VARIATION
from sensorplace.interpolation.readings import Readings

if TYPE_CHECKING:
    from sensorplace.interpolation.prior.model import Prior


class PriorModel:
    """Estimates are medians, which have the lowest absolute error. Their sum falls short of a true total."""

    def __init__(
        self,
        prior: "Prior",
        readings: Readings,
        profile: TemporalProfile | None = None,
        groups: IntArray | None = None,
    ) -> None:
        """`profile` gives the sensors' volumes and their noise, where those are worked out already.

        `groups` are `measurement_groups`, (N,). Those of a group's sensors that agree are one measurement.
        """
        kernel, self._readings = prior.kernel(readings.streets), readings
        self.profile = profile = profile or fit_temporal_profile(
            readings, prior.calendar_of(readings.streets)
        )
        if groups is not None:
            groups = pd.MultiIndex.from_arrays([groups[profile.sensors], profile.volumes]).factorize()[0]
        counted = profile.sensors, profile.volumes, profile.noise_variance
        self.process = GaussianProcess(kernel, readings.streets.positions, *counted, groups=groups)

    def predict(self, segments: IntArray) -> FloatArray:
        return self._counts(segments, self.process.predict(segments)[0], self.profile.factors)

    def intervals(self, segments: IntArray, over: float | None = None) -> tuple[FloatArray, ...]:
        """The estimates, and the low and high ends of their 80% intervals.

        They are for single time steps or, with `over`, for one mean whose time factor that is.
        """
        logs, variance = self.process.predict(segments, spread=True)
        variance *= self.process.interval_scale**2
        half = Z_80 * np.sqrt(variance + (self.step_variance if over is None else 0))
        factors = self.profile.factors if over is None else np.array([over])
        return tuple(self._counts(segments, each, factors) for each in (logs, logs - half, logs + half))

    def left_out(self) -> FloatArray:
        """Each sensor's estimates from the other sensors. The variances and time factors are kept."""
        return self._counts(self.profile.sensors, self.process.left_out()[0], self.profile.factors)

    @cached_property
    def step_variance(self) -> float:
        """How far single counts stray from their segment's volume times the time factor."""
        readings, profile = self._readings, self.profile
        if readings.streets.time_steps == 1:
            return 0.0
        volumes = profile.volumes[np.searchsorted(profile.sensors, readings.segments)]
        misses = np.log(
            (readings.counts / profile.factors[readings.times] + self.process.floor)
            / (volumes + self.process.floor)
        )
        # A sensor's own mean absorbs one reading's worth, and with a single reading all that there is to see.
        spare = len(readings) - len(profile.sensors)
        return float((misses @ misses + 3 * VARIATION[readings.streets.mode].site_day ** 2) / (spare + 3))

    def _counts(self, segments: IntArray, logs: FloatArray, factors: FloatArray) -> FloatArray:
        volumes = self.process.volumes_of(logs) * self.profile.volumes.any()
        volumes[self._readings.streets.closed[segments]] = 0
        return np.outer(volumes.astype(np.float32), factors.astype(np.float32))
