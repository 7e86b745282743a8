"""Dead counters and outages, which only the other counters can tell from a quiet street.

Each counter is judged on its own, before it is averaged with another on its segment. Runs of zeros that a
counter's own counts give away are left out in reading already.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.cities.counters import OUTAGE_COLUMNS
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.process import GaussianProcess
from sensorplace.interpolation.prior.temporal import fit_temporal_profile
from sensorplace.interpolation.prior.time_of_day import day_numbers, kinds_of_day
from sensorplace.planning.jumps import DEAD_SHARE, FEWEST_DAYS, FEWEST_SENSORS
from sensorplace.reading.notes import Note
from sensorplace.words import examples, plural

# Standard deviations below what the others predict, and the same where most zeros are believable.
DEAD_SCORE, DEAD_SCORE_AMONG_ZEROS = 1.8, 2.8
NOTHING_SHARE = 0.001  # of the predicted volume. A counter that reads more is at most a suspect
COMMON_SHARE = 0.2  # of the counters: where so many on quiet streets read nothing, that is how they are
_QUIETER = 0.5  # in the prior's log volume
_LEAST_VARIANCE = 0.05  # of a log volume
_LEAST_TRAFFIC = 0.2  # of the usual, at the other counters: below this the city stood still
_FEWEST_PASSING = 200  # on a usual day, for a day of next to nothing to be no chance


def without_outages(city: City, prior: Prior) -> City:
    """The city without its dead counters, and without the days on which a counter read next to nothing.

    They are added to its `outages` and `notes`.
    """
    counters = city.counters
    if counters.keep_zeros or not city.counted.any():
        return city
    values, periods, times, found = counters.values, counters.periods, city.streets.times, []
    if periods is not None:
        counter, step = periods["counter"].to_numpy(), periods["step"].to_numpy()
        means = periods["count"].to_numpy(float)
        dead = _dead(city, prior, counters.segments[counter], means)
        out = np.zeros(values.shape, bool)
        out[counter[dead], step[dead]] = True
        last = (periods["end"] - pd.Timedelta(seconds=1)).dt.normalize()
        found = [
            *zip(
                counter[dead], periods["start"][dead], last[dead], ["dead counter"] * dead.sum(), strict=True
            )
        ]
    else:
        seen = ~np.isnan(values)
        means = np.nanmean(values, axis=1, dtype=float)
        out = seen & _dead(city, prior, counters.segments, means, seen)[:, None]
        for at in np.flatnonzero(out.any(axis=1)).tolist():
            since, until = (pd.NaT, pd.NaT) if times is None else times[out[at]][[0, -1]]
            found.append((at, since, until, "dead counter"))
        if times is not None:
            for at, steps in _silent_days(values, times):
                if not out[at, steps].any():
                    out[at, steps] = True
                    found.append((at, times[steps[0]], times[steps[-1]], "next to nothing counted"))
    if not found:
        return city
    rows = [(counters.names[at], city.streets.ids[counters.segments[at]], *rest) for at, *rest in found]
    new = pd.DataFrame(rows, columns=OUTAGE_COLUMNS)
    outages = pd.concat([city.outages, new], ignore_index=True) if len(city.outages) else new
    city = city.with_counters(replace(counters, values=np.where(out, np.nan, values), outages=outages))
    return replace(city, notes=(*city.notes, _in_words(new)))


def _in_words(outages: pd.DataFrame) -> Note:
    names = outages["counter"].unique()
    when = "for the time that it was out" if len(names) == 1 else "for the time that they were out"
    text = (
        f"{plural(len(names), 'counter')} read nothing, or next to nothing, where the others show traffic "
        f"({examples(names, 5)}). Left out {when}. If a street was closed, give --counts-key "
        "drop_zero_runs=false."
    )
    return Note("warning", "dead_counters", text)


def _dead(
    city: City,
    prior: Prior,
    segments: IntArray,
    means: FloatArray,
    seen: BoolArray | None = None,
) -> BoolArray:
    """Which of the counts `means` no street in its place would give.

    `seen` (counts, J) marks their time steps, so that a count at night is held against the night's traffic.
    """
    busiest = pd.Series(means).groupby(segments).transform("max").to_numpy()
    low = means <= NOTHING_SHARE * np.maximum(busiest, np.median(means[means > 0]) if means.any() else 0)
    streets, exposure, kernel = city.streets, np.ones(len(means)), prior.kernel(city.streets)
    if low.all() or not low.any():
        return np.zeros(len(means), bool)
    quieter = np.median(kernel.expected[segments[~low]]) - kernel.expected[segments]
    common = low.sum() >= max(FEWEST_SENSORS, COMMON_SHARE * len(low)) and quieter[low].mean() > _QUIETER
    if common and not (low := low & ((quieter <= 0) | (busiest > 0))).any():
        return low
    if seen is not None and streets.time_steps > 1:
        readings = Readings.of(city, np.unique(segments[~low]))
        factors = fit_temporal_profile(readings, prior.calendar_of(streets)).factors
        exposure = np.array([factors[each].mean() for each in seen])
    volumes = pd.Series((means / exposure)[~low]).groupby(segments[~low]).mean()
    sensors = volumes.index.to_numpy()
    process = GaussianProcess(kernel, streets.positions, sensors, volumes.to_numpy(), np.zeros(len(sensors)))
    logs, variance = process.predict(segments[low], spread=True)
    expected = (np.exp(logs) - process.floor).clip(1e-9) * exposure[low]
    scores = (np.log(means[low] / exposure[low] + process.floor) - logs) / np.sqrt(variance + _LEAST_VARIANCE)

    dead = (means[low] <= NOTHING_SHARE * expected) & (scores < -DEAD_SCORE)
    if (
        common or np.median(scores) >= -DEAD_SCORE
    ):  # most zeros here are believable, so only a busy street's is not
        dead &= (scores < -DEAD_SCORE_AMONG_ZEROS) & (
            expected > volumes[volumes > 0].median() * exposure[low]
        )
    return np.isin(np.arange(len(means)), np.flatnonzero(low)[dead])


def _silent_days(values: FloatArray, times: pd.DatetimeIndex) -> list[tuple[int, IntArray]]:
    """Each run of days on which a busy counter read next to nothing, and the others did not.

    Returns the counter's place, and the run's time steps.
    """
    dates, starts, day = np.unique(day_numbers(times), return_index=True, return_inverse=True)
    if len(dates) < 2 * FEWEST_DAYS or len(values) < FEWEST_SENSORS:
        return []
    steps = np.add.reduceat(~np.isnan(values), starts, axis=1, dtype=int)
    totals = np.add.reduceat(np.nan_to_num(values), starts, axis=1, dtype=float)
    whole = (steps > 0) & (steps >= 0.75 * steps.max(axis=1, keepdims=True))
    totals = pd.DataFrame(np.where(whole, totals, np.nan).T)
    usual = totals.groupby(kinds_of_day(dates)).transform("quantile", 0.75)
    shares = totals / usual
    others = shares.median(axis=1).where(shares.count(axis=1) >= FEWEST_SENSORS).to_numpy()[:, None]
    silent = ((shares <= DEAD_SHARE * others) & (usual * others >= _FEWEST_PASSING)).to_numpy()
    silent = silent & (others >= _LEAST_TRAFFIC)
    found: list[tuple[int, IntArray]] = []
    for at in np.flatnonzero(silent.any(axis=0)).tolist():
        days, worked = np.flatnonzero(silent[:, at]), np.cumsum(whole[at] & ~silent[:, at])
        for run in np.split(days, np.flatnonzero(np.diff(worked[days])) + 1):  # a gap does not end a run
            found.append((at, np.flatnonzero(np.isin(day, run))))
    return found
