"""Zeros that are no traffic: outages, dead counters, and streets that nobody counted.

A zero stays unless the counter's own other counts, at that time of day, make it unbelievable.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.reading.cells.lengths import DAY
from sensorplace.reading.files.table import Table
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, plural

LONG_STEPS, LONG_MINUTES = 7, DAY  # a long run of zeros is at least this long in both
DEAD_MINUTES = 7 * DAY  # of nothing but zeros
BUSY = 20  # passing in one time step, for a single zero to be no chance
MISSED_IN_LONG, MISSED_IN_SHORT = 50, 100  # what would have passed during a run, for it to be an outage
MISSED_IN_A_DAY = 1000  # a holiday or a storm may empty a quieter street for one day
USUAL_SHARE = 0.3  # of the days, on which a time of day must have traffic
QUIETEST = 50  # passing a day at nearly every other site, for a site of zeros to be no quiet street
UNCOUNTED_SHARE = 0.2  # of the sites; so many zeros are a way to write "not counted"
_AT_ONCE = 500_000  # readings
OFF, ZEROS, DEAD, UNCOUNTED = "off, as its file says", "a run of zeros", "dead counter", "0 for not counted"


def find_outages(
    readings: pd.DataFrame, whole: BoolArray, off: BoolArray, judged: bool
) -> tuple[BoolArray, pd.DataFrame]:
    """Which readings to leave out, and a row for each run of them: stream, from, to and cause.

    Args:
        whole: for each stream, whether it is all of its site. One direction may well have no traffic.
        off: the readings at which the file says that the counter was off.
        judged: look for unbelievable zeros too.
    """
    value = readings["value"].to_numpy()
    causes = np.where(off, np.int8(1), np.int8(0))
    streams = readings["stream"].to_numpy()
    doubted = np.bincount(streams[off | (judged & (value == 0))], minlength=len(whole)) > 0
    order = np.flatnonzero(doubted[streams] & (off | ~np.isnan(value)))
    order = order[np.lexsort((readings["time"].to_numpy()[order], streams[order]))]
    time = readings["time"].to_numpy()[order]
    if judged and len(seen := order[~off[order]]):
        minutes = readings["time"].to_numpy()[seen].astype("M8[m]").astype(np.int64)
        edges = np.flatnonzero(np.diff(streams[seen], prepend=-1, append=-1))
        for first, last in pairwise(
            np.r_[edges[np.unique(edges // _AT_ONCE, return_index=True)[1]], len(seen)]
        ):
            if len(own := seen[first:last]):
                causes[own[_unbelievable(streams[own], value[own], minutes[first:last])]] = 2
        first, steps = edges[:-1], np.diff(edges)
        dead = (
            (np.add.reduceat(value[seen], first) == 0) & whole[streams[seen[first]]] & (steps >= LONG_STEPS)
        )
        dead &= _lasts(minutes[first], minutes[first + steps - 1], steps) >= DEAD_MINUTES
        if dead.any() and _others_are_busy(readings, int(dead.sum())):
            causes[seen[np.repeat(dead, steps)]] = 3
    cause, stream = causes[order], streams[order]
    edges = np.flatnonzero(np.diff(4 * stream.astype(np.int64) + cause, prepend=-1, append=-1))
    first, last = (each[cause[edges[:-1]] > 0] for each in (edges[:-1], edges[1:] - 1))
    named = np.array([None, OFF, ZEROS, DEAD], object)[cause[first]]
    return causes > 0, pd.DataFrame(
        {"stream": stream[first], "from": time[first], "to": time[last], "cause": named}
    )


def _lasts(first: IntArray, last: IntArray, steps: IntArray | int) -> FloatArray:
    return np.asarray((last - first) * steps / np.maximum(np.subtract(steps, 1), 1))


def _unbelievable(stream: IntArray, value: FloatArray, minutes: IntArray) -> BoolArray:
    """The runs of zeros in which much would have passed. The readings are sorted by stream and time.

    That is the sum of the lower quartiles of the stream's other counts, by hour and by weekday or weekend.
    """
    zero = value == 0
    edges = np.flatnonzero(np.diff(2 * stream.astype(np.int64) + zero, prepend=-1, append=-1))
    first, steps = edges[:-1], np.diff(edges)
    long = zero[first] & (steps >= LONG_STEPS)
    long &= _lasts(minutes[first], minutes[first + steps - 1], steps) >= LONG_MINUTES
    outside = pd.Series(value).mask(np.repeat(long, steps))
    slot = 48 * stream.astype(np.int64) + 2 * (minutes % DAY // 60) + ((minutes // DAY + 3) % 7 >= 5)
    # A single weekend, all of it in a long run, is held against the weekdays.
    days = pd.Series(minutes // DAY).groupby(slot)
    alone = (days.transform("max") - days.transform("min") < 2) & (
        outside.groupby(slot).transform("count") == 0
    )
    slot = np.where(alone, slot ^ 1, slot)
    usual = outside.groupby(slot).transform("quantile", 0.25).fillna(0).to_numpy()
    passing = outside.where(outside > 0).groupby(slot)
    busy = passing.transform("quantile", 0.25).to_numpy()
    often = passing.transform("count") >= USUAL_SHARE * outside.groupby(slot).transform("count")
    busy = np.where((busy >= BUSY) & often, busy, 0)
    # A quiet street's rare bursts say nothing about the time between them.
    steady = np.bincount(stream, outside.notna()) >= LONG_STEPS * np.bincount(stream[first], long)
    one_day = (steps == 1) & (np.bincount(stream, minutes % DAY) == 0)[stream[first]]
    out = long & steady[stream[first]] & (np.add.reduceat(usual, first) >= MISSED_IN_LONG)
    out |= zero[first] & (np.add.reduceat(busy, first) >= np.where(one_day, MISSED_IN_A_DAY, MISSED_IN_SHORT))
    return np.repeat(out, steps)


def _others_are_busy(readings: pd.DataFrame, dead: int) -> bool:
    days = readings["value"].groupby([readings["stream"], readings["time"].dt.normalize()]).sum()
    levels = days[days > 0].groupby(level=0).median()
    return len(levels) >= dead and bool(levels.quantile(0.1) >= QUIETEST)


def uncounted(values: FloatArray, mode: str) -> BoolArray:
    """Of sites with one count, or one a year, those whose 0 stands for "not counted".

    Real zeros lie at the end of a slope of small counts. These are many, and far from any count.
    """
    highest = np.nanmax(values, axis=1)
    zeros, counted = highest == 0, highest[highest > 0]
    if zeros.sum() < max(3, UNCOUNTED_SHARE * len(zeros)) or not len(counted):
        return np.zeros(len(zeros), bool)
    least = QUIETEST * (1 if zeros.mean() > 0.5 else 4 if mode == "motor" else np.inf)
    return np.asarray(zeros & (np.quantile(counted, 0.1) >= least))


def note_outages(outages: pd.DataFrame, table: Table, source: CountSource) -> None:
    keep = source.setting("drop_zero_runs", "false")
    texts = {
        OFF: (
            "counters_off",
            f"{{}} did not work for part of the time, as {examples([source.uptime])} says",
            "",
        ),
        ZEROS: (
            "zero_runs",
            "{} read 0 at times that always have traffic",
            f"If a street was closed, give {keep}.",
        ),
        DEAD: ("dead_counters", "{} read nothing but 0", f"If that is true, give {keep}."),
    }
    for cause, own in outages.groupby("cause", sort=False):
        names = own["counter"].unique()
        if cause == UNCOUNTED:
            text = (
                f"the zeros of {plural(len(names), 'site')} ({examples(names)}) were taken for "
                "missing counts,"
            )
            text += f" as with missing = [0], since no other count is near 0. If they are real, give {keep}."
            table.log.count("uncounted_zeros", len(names), f"{table.name}: {text}")
            continue
        kind, text, remedy = texts[str(cause)]
        text = f"{text.format(plural(len(names), 'counter'))} ({examples(names, 5)}). Left out for that time:"
        text += f" {plural(len(own), 'outage')}, which check lists. {remedy}"
        table.log.count(kind, len(own), f"{table.name}: {text.strip()}", "warning")
