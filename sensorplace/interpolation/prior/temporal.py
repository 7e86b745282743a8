"""The time profile: a count is its segment's volume times a factor for the time step."""

from dataclasses import dataclass

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.interpolation.prior.time_of_day import by_day, day_numbers
from sensorplace.interpolation.prior.time_of_year import VARIATION, fit_calendar
from sensorplace.interpolation.readings import Readings

FLOOR = 0.05  # logs are taken of a volume plus this share of the mean, so that zeros have one


@dataclass(frozen=True, eq=False)
class TemporalProfile:
    sensors: IntArray
    volumes: FloatArray  # each sensor's mean over all time steps, had it counted in all of them
    noise_variance: FloatArray  # the variance of that mean's log
    factors: FloatArray  # one a time step, with mean 1
    calendar: FloatArray  # log effects of the 7 weekdays, from Monday, and the 12 months


def floor_of(volumes: FloatArray) -> float:
    return FLOOR * float(volumes.mean()) or 1e-9


def fit_temporal_profile(readings: Readings, calendar: FloatArray) -> TemporalProfile:
    """`calendar` holds the weekday and month effects to start from."""
    sensors, site = np.unique(readings.segments, return_inverse=True)
    counts, steps, times = readings.counts.astype(float), readings.times, readings.streets.times
    totals, seen = np.bincount(site, counts), np.bincount(site)
    if times is None or not totals.any():
        flat = np.ones(readings.streets.time_steps)
        return TemporalProfile(sensors, totals / seen, np.zeros(len(sensors)), flat, calendar)

    variation, (daily, shape) = VARIATION[readings.streets.mode], by_day(times, site, steps, counts)
    fitted = fit_calendar(daily, calendar, variation)
    factors = shape * fitted.traffic(day_numbers(times), np.full(len(times), daily.days[0]))
    volumes = totals / np.bincount(site, factors[steps])
    # What is left in single time steps is believed as far as it outweighs two ordinary sensors.
    offered, pseudo_count = np.bincount(steps, volumes[site], len(times)), 2 * volumes.mean()
    factors = (np.bincount(steps, counts, len(times)) + pseudo_count * factors) / (offered + pseudo_count)
    factors /= factors.mean()
    volumes = totals / np.bincount(site, factors[steps])
    missed = (1 - seen / len(times)).clip(0)
    noise_variance = variation.site_day**2 / np.bincount(daily.site, daily.counted) * missed
    return TemporalProfile(sensors, volumes, noise_variance, factors, fitted.effects)
