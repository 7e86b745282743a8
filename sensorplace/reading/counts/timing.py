"""Which time each row of a long table belongs to."""

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.dates import TIME
from sensorplace.reading.cells.times import read_times
from sensorplace.reading.counts.keys import Keys
from sensorplace.reading.sources import TimedSource
from sensorplace.words import examples, plural


def time_rows(
    keys: Keys, source: TimedSource, segments: IntArray, timed: bool = True
) -> tuple[np.ndarray, FloatArray, BoolArray]:
    """Each row's clock time, offset from UTC, and whether that time came twice (see `Times`).

    A row that has no time gets the segment -1, in place.
    """
    if not timed:
        return np.zeros(len(segments), TIME), np.zeros(len(segments), "f4"), np.zeros(len(segments), bool)
    group = keys.groups["time"]
    # Rows that are dropped already, such as a line of totals, have no say in how the dates are read.
    used = np.bincount(group.codes[segments >= 0], minlength=len(group.table)) > 0
    times = read_times(group.table.with_rows(group.table.rows[used]), source)
    codes = np.maximum(np.cumsum(used, dtype=np.int32) - 1, 0)[group.codes]
    local = times.local[codes]
    skipped = times.skipped[codes] & (segments >= 0)
    timeless = np.isnat(local) & (segments >= 0) & ~skipped
    segments[skipped | timeless] = -1
    if not (segments >= 0).any():
        first = examples(group.table.rows.iloc[:, 0].dropna())
        raise InputError(
            f"{keys.first.name}: no row has a time, only {first or 'blanks'}. Name another column."
        )
    keys.report("rows_without_time", timeless, "dropped {} without a time.")
    keys.report("skipped_clock_times", skipped, "dropped {} at a time that the clocks skipped.")
    start, end = (_bound(source, key) for key in ("start", "end"))
    outside = ((local < start) | (local > end)) & (segments >= 0)
    segments[outside] = -1
    if not (segments >= 0).any():
        raise InputError(
            f"{keys.first.name}: no row lies between start and end under {source.section}. Widen them."
        )
    text = f"{keys.first.name}: start and end leave out {plural(outside.sum(), 'row')}."
    keys.first.log.count("rows_outside_period", outside.sum(), text)
    return local, times.offset.astype(np.float32)[codes], times.twice[codes]


def _bound(source: TimedSource, key: str) -> np.datetime64:
    """The first moment of `start`, or the last of `end`: a day that ends the period belongs to it."""
    if (text := getattr(source, key)) is None:
        return np.datetime64("NaT", "us")
    try:
        moment = np.datetime64(str(text))
    except ValueError as error:
        raise InputError(f'{key} under {source.section} is "{text}". Write it as 2024-03-12.') from error
    if key == "start":
        return moment.astype(TIME)
    unit, _ = np.datetime_data(moment.dtype)
    return np.datetime64((moment + np.array(1, f"m8[{unit}]")).astype(TIME) - np.timedelta64(1, "us"))
