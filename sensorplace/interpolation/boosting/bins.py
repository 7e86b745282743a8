"""Readings sorted into XGBoost's histogram bins, each segment and each time step once."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.compiled import compiled
from sensorplace.errors import InputError
from sensorplace.interpolation.boosting.library import xgboost_version
from sensorplace.interpolation.readings import Readings
from sensorplace.processes import one_thread

MAX_BINS = 256  # XGBoost's default
MAX_READINGS = 2**31 - 2  # the histograms count in 32 bits
_EXACT_IN_FLOAT32 = 2**24  # the sketch sums its weights in that precision
_PADDING = np.float32(1e-5)  # XGBoost's, beyond a feature's largest value


class Binned(NamedTuple):
    """Features come in three blocks: those of a segment, of a time step, and of a run of readings over
    which no feature that varies by both changes.

    A histogram is one row of slots. A feature has one for each bin. If it has missing values it has as many
    again, of which the first holds those values. A constant feature has none.
    """

    keys: IntArray  # (3, readings): a reading's row in each block
    values: tuple[FloatArray, ...]  # (features, rows) of each block
    slots: tuple[IntArray, ...]  # (rows, features that have slots) of each block
    starts: IntArray  # (features + 1,): each feature's first slot
    bins: IntArray  # (features,): how many
    cuts: FloatArray  # (features, MAX_BINS + 1): bin b holds cuts[b] <= value < cuts[b + 1]


def bin_readings(readings: Readings) -> Binned:
    streets, segments, times = readings.streets, readings.segments, readings.times
    if not 0 < len(readings) == len(segments) == len(times) <= MAX_READINGS:
        raise InputError(f"A fit needs from 1 to {MAX_READINGS:,} counts, each with a segment and a time.")
    varying = np.empty((len(readings), len(streets.varying)), dtype=np.float32)
    for index, feature in enumerate(streets.varying.values()):
        varying[:, index] = feature[segments, times]
    keys, values, cuts, bins = _factorise(
        streets.static.values, streets.temporal.values, varying, segments, times
    )
    if any(np.isinf(block).any() for block in values):  # no bin would hold it
        raise InputError("A feature is infinite. Give it a finite value, or NaN where it is unknown.")
    if bins.max(initial=0) > MAX_BINS:
        _sketch(keys, values, cuts, bins)
    slots, starts = _lay_out(values, cuts, bins)
    return Binned(keys, values, slots, starts, bins, cuts)


def _sketch(keys: IntArray, values: tuple[FloatArray, ...], cuts: FloatArray, bins: IntArray) -> None:
    """Where values outnumber the bins, the installed XGBoost's own quantile sketch decides."""
    import xgboost

    def ask(features: IntArray, table: Any, weights: FloatArray | None) -> None:
        with one_thread():  # whatever its `nthread`, XGBoost would leave a thread spinning on each core
            starts, found = xgboost.QuantileDMatrix(table, weight=weights, nthread=1).get_quantile_cut()
        for feature, start, end in zip(features, starts[:-1], starts[1:], strict=True):
            cuts[feature, : end - start], bins[feature] = found[start:end], end - start - 1

    # The sketch keeps this many distinct values exactly. Then a weight does what repeating a row does.
    kept = MAX_BINS * (8 if xgboost_version().startswith(("3.0.", "3.1.", "3.2.")) else 2)
    first = 0
    for key, block in zip(keys, values, strict=True):
        crowded = np.flatnonzero(bins[first : first + len(block)] > MAX_BINS)
        repeats = np.bincount(key)
        tallies = {column: _tally(block[column], repeats) for column in crowded}
        weighted = [
            column for column in crowded if len(tallies[column][0]) <= kept and len(key) <= _EXACT_IN_FLOAT32
        ]
        if weighted:
            distinct, weights = zip(*(tallies[column] for column in weighted), strict=True)
            columns = np.repeat(np.arange(len(weighted)), [len(each) for each in distinct])
            table = csr_array(
                (np.concatenate(distinct), columns, np.arange(len(columns) + 1))
            )  # a value a row
            ask(first + np.array(weighted), table, np.concatenate(weights))
        if len(repeated := np.setdiff1d(crowded, weighted)):
            ask(first + repeated, np.ascontiguousarray(block[repeated].T[key]), None)
        first += len(block)


def _tally(values: FloatArray, repeats: IntArray) -> tuple[FloatArray, FloatArray]:
    """The distinct known values, and the readings that have each."""
    order = values.argsort()
    return _runs(values[order], repeats[order])


@compiled
def _runs(ascending: FloatArray, repeats: IntArray) -> tuple[FloatArray, FloatArray]:
    distinct, weights, found = np.empty_like(ascending), np.zeros(len(ascending)), 0
    for place, value in enumerate(ascending):
        if not np.isnan(value):
            found += found == 0 or value != distinct[found - 1]
            distinct[found - 1] = value
            weights[found - 1] += repeats[place]
    return distinct[:found], weights[:found]


@compiled
def _factorise(
    static: FloatArray, temporal: FloatArray, varying: FloatArray, segments: IntArray, times: IntArray
) -> tuple[IntArray, tuple[FloatArray, ...], FloatArray, IntArray]:
    """The keys, the blocks' values, the cuts and the numbers of bins."""
    keys = np.empty((3, len(segments)), np.uint32)
    firsts, runs = np.empty(len(segments), np.int64), 0
    for entry in range(len(segments)):
        changed = entry == 0
        for column in range(varying.shape[1] if entry else 0):
            now, before = varying[entry, column], varying[entry - 1, column]
            changed |= now != before and not (np.isnan(now) and np.isnan(before))
        firsts[runs] = entry
        runs += changed
        keys[2, entry] = runs - 1
    values = (
        _columns(static, _number_distinct(segments, len(static), keys[0])),
        _columns(temporal, _number_distinct(times, len(temporal), keys[1])),
        _columns(varying, firsts[:runs]),
    )
    features = static.shape[1] + temporal.shape[1] + varying.shape[1]
    cuts, bins, feature = np.empty((features, MAX_BINS + 1), np.float32), np.empty(features, np.int64), 0
    for block in values:
        for column in range(len(block)):
            bins[feature] = _distinct_cuts(block[column], cuts[feature])
            feature += 1
    return keys, values, cuts, bins


@compiled
def _number_distinct(rows: IntArray, limit: int, numbers: IntArray) -> IntArray:
    """The distinct rows. Fills `numbers` with each row's place among them."""
    place, distinct = np.zeros(limit, np.uint32), np.empty(min(limit, len(rows)), np.int64)
    found = 0
    for entry, row in enumerate(rows):
        if not -limit <= row < limit:
            raise IndexError("A reading's segment or time step is not in the city.")
        if not place[row]:
            place[row], distinct[found] = found + 1, row
            found += 1
        numbers[entry] = place[row] - 1
    return distinct[:found]


@compiled
def _columns(table: FloatArray, rows: IntArray) -> FloatArray:
    columns = np.empty((table.shape[1], len(rows)), np.float32)
    for place, row in enumerate(rows):
        for column in range(table.shape[1]):
            columns[column, place] = table[row, column]
    return columns


@compiled(inline="always")
def _rank(ascending: FloatArray, size: int, value: float) -> int:
    """How many of the first `size` are at most `value`, by bisection."""
    low = 0
    while size > 1:
        half = size >> 1
        low += half * (ascending[low + half - 1] <= value)
        size -= half
    return low + (size > 0 and ascending[low] <= value)


@compiled
def _distinct_cuts(values: FloatArray, cuts: FloatArray) -> int:
    """A bin for each distinct value. Returns their number, or MAX_BINS + 1 if there are more."""
    found = 0
    for value in values:
        place = _rank(cuts, found, value)
        if np.isnan(value) or (place and cuts[place - 1] == value):
            continue
        if found == MAX_BINS:
            return MAX_BINS + 1
        for later in range(found, place, -1):
            cuts[later] = cuts[later - 1]
        cuts[place] = value
        found += 1
    if found:
        cuts[found] = cuts[found - 1] + (abs(cuts[found - 1]) + _PADDING)
    return found


@compiled
def _lay_out(
    values: tuple[FloatArray, ...], cuts: FloatArray, bins: IntArray
) -> tuple[tuple[IntArray, ...], IntArray]:
    starts = np.zeros(len(bins) + 1, np.int64)
    second, third = len(values[0]), len(values[0]) + len(values[1])
    static = _slots(values[0], cuts, bins, starts)
    temporal = _slots(values[1], cuts[second:], bins[second:], starts[second:])
    return (static, temporal, _slots(values[2], cuts[third:], bins[third:], starts[third:])), starts


@compiled
def _slots(block: FloatArray, cuts: FloatArray, bins: IntArray, starts: IntArray) -> IntArray:
    """Each value's slot. Fills `starts` from its first entry on."""
    used = 0
    for feature in range(len(block)):
        missing = False
        for row in range(block.shape[1]):
            missing |= np.isnan(block[feature, row])
        width = 2 * bins[feature] if missing else bins[feature] * (bins[feature] > 1)
        starts[feature + 1] = starts[feature] + width
        used += width > 0
    slots, column = np.empty((block.shape[1], used), np.uint32), 0
    for feature in range(len(block)):
        if starts[feature + 1] > starts[feature]:
            inner = cuts[feature, 1:]
            for row in range(block.shape[1]):
                value = block[feature, row]
                number = bins[feature] if np.isnan(value) else _rank(inner, bins[feature] - 1, value)
                slots[row, column] = starts[feature] + number
            column += 1
    return slots
