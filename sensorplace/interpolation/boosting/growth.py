"""The trees that XGBoost would grow, grown on a factorised city.

XGBoost's `hist` method passes over every feature of every row. But K sensors have only K distinct rows of
static features and J of time features, so gradients are summed by segment and by time step first. The
settings are XGBoost's defaults (squared error, lambda = 1), and the arithmetic has its precision and its
order of ties, since one different split changes every later tree. Tests hold the two to the same result.

Histograms are kept cumulative: a slot stands for one candidate split, and holds the sums of its left side.
A feature's slots are its cuts upwards with missing values on the right, then downwards with them on the left.
"""

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.compiled import compiled
from sensorplace.errors import InputError
from sensorplace.interpolation.boosting.bins import bin_readings
from sensorplace.interpolation.boosting.forest import LEAVES, Trees, require_depth
from sensorplace.interpolation.readings import Readings

_MIN_SPLIT_GAIN = np.float32(1e-6)
_CHUNK = 256  # slots; only the chunk with the largest gain is searched for its place


def grow_trees(
    readings: Readings, targets: FloatArray, margins: FloatArray, count: int, depth: int, learning_rate: float
) -> Trees:
    """Second-order gradient boosting with histogram splits (Chen and Guestrin), for squared error.

    A reading's gradient is margin - target and its Hessian 1. With their sums G and H over a node, a split
    gains G_L² / (H_L + 1) + G_R² / (H_R + 1) - G² / (H + 1), and a leaf holds -learning_rate G / (H + 1).
    `targets` and `margins` are (readings,). Returns `count` trees.
    """
    require_depth(depth)
    binned, trees = bin_readings(readings), Trees.blank(count)
    if not (targets.shape == margins.shape == (len(readings),) and np.isfinite(targets).all()):
        raise InputError("A fit needs one finite count for each reading. Leave missing counts out.")
    _grow(*trees, *binned, targets, margins.copy(), depth, np.float32(learning_rate))
    return trees


@compiled(error_model="numpy")
def _grow(
    feature: IntArray,
    threshold: FloatArray,
    default_left: BoolArray,
    leaf: FloatArray,
    keys: IntArray,
    values: tuple[FloatArray, ...],
    slots: tuple[IntArray, ...],
    starts: IntArray,
    bins: IntArray,
    cuts: FloatArray,
    targets: FloatArray,
    margins: FloatArray,
    depth: int,
    learning_rate: float,
) -> None:
    """Depth first. Only the smaller child's histogram is built; the other is the parent's minus that."""
    entries, steps, width = len(targets), len(slots[1]), starts[-1]
    gradients, gains = np.empty(entries, np.float32), np.empty(width, np.float32)
    squares = np.empty((2, _CHUNK), np.float32)
    ends, goes_left = _stretch_ends(keys), np.empty(entries, np.uint8)
    orders = np.empty((2, entries), np.uint32)  # a node's entries are in the row of its level, modulo 2
    sums, sizes = np.empty((depth + 1, width)), np.empty((depth + 1, width), np.int32)  # G and H
    by_time = (np.zeros(steps), np.zeros(steps, np.int32), np.empty(steps + 1, np.uint32))
    # A stack of nodes, each with its stretch of `orders`, its row and its G. Row i of `sums` is the i-th's.
    nodes, totals = np.empty((depth + 1, 4), np.int64), np.empty(depth + 1)
    for tree in range(len(feature)):
        for entry in range(entries):
            orders[0, entry], gradients[entry] = entry, margins[entry] - targets[entry]
        total = _histogram(sums[0], sizes[0], orders[0], gradients, keys, ends, slots, starts, bins, by_time)
        nodes[0, 0], nodes[0, 1], nodes[0, 2], nodes[0, 3], totals[0], top = 1, 0, entries, 0, total, 0
        while top >= 0:
            node, start, end, total = nodes[top, 0], nodes[top, 1], nodes[top, 2], totals[top]
            row, slot = nodes[top, 3], -1
            own, parted = orders[row, start:end], orders[1 - row, start:end]
            if end - start > 1:
                slot = _best_split(sums[top], sizes[top], total, end - start, gains, squares)
            if slot < 0:
                leaf[tree, _place(node)] = value = _leaf_value(total, end - start, learning_rate)
                for entry in own:
                    margins[entry] += value
                top -= 1
                continue

            column = block = 0
            while starts[column + 1] <= slot:
                column += 1
            number = slot - starts[column]
            left = number >= bins[column]
            cut = cuts[column, 2 * bins[column] - number if left else number + 1]
            feature[tree, node], threshold[tree, node], default_left[tree, node] = column, cut, left
            while column >= len(values[block]):
                column -= len(values[block])
                block += 1
            _sides(goes_left, values[block][column], cut, left)
            if 2 * node >= 1 << depth:  # both children are leaves, so their entries need no sorting
                left_value = _leaf_value(sums[top, slot], sizes[top, slot], learning_rate)
                right_value = _leaf_value(
                    total - sums[top, slot], end - start - sizes[top, slot], learning_rate
                )
                leaf[tree, _place(2 * node)], leaf[tree, _place(2 * node + 1)] = left_value, right_value
                _add_leaves(margins, own, keys[block], goes_left, left_value, right_value)
                top -= 1
                continue
            middle = start + sizes[top, slot]
            _partition(own, parted, middle - start, keys[block], goes_left)

            at_left, at_right = (top + 1, top) if middle - start <= end - middle else (top, top + 1)
            nodes[at_left, 0], nodes[at_left, 1], nodes[at_left, 2] = 2 * node, start, middle
            nodes[at_right, 0], nodes[at_right, 1], nodes[at_right, 2] = 2 * node + 1, middle, end
            totals[at_left], totals[at_right] = sums[top, slot], total - sums[top, slot]
            nodes[top, 3] = nodes[top + 1, 3] = 1 - row
            top += 1
            if end - start > 2:
                smaller = orders[1 - row, nodes[top, 1] : nodes[top, 2]]
                _histogram(
                    sums[top], sizes[top], smaller, gradients, keys, ends, slots, starts, bins, by_time
                )
                _subtract(sums[top - 1], sizes[top - 1], sums[top], sizes[top])


@compiled
def _stretch_ends(keys: IntArray) -> IntArray:
    """For each reading, the next one whose segment or run differs."""
    ends = np.full(keys.shape[1], keys.shape[1], np.uint32)
    for entry in range(len(ends) - 1, 0, -1):
        same = keys[0, entry] == keys[0, entry - 1] and keys[2, entry] == keys[2, entry - 1]
        ends[entry - 1] = ends[entry] if same else entry
    return ends


# Without Numba's runtime, a kernel counts no references to its arrays, which is much of a tiny fit's time.
_borrowing = compiled(error_model="numpy", _nrt=False)


@_borrowing
def _histogram(
    sums: FloatArray,
    sizes: IntArray,
    entries: IntArray,
    gradients: FloatArray,
    keys: IntArray,
    ends: IntArray,
    slots: tuple[IntArray, ...],
    starts: IntArray,
    bins: IntArray,
    by_time: tuple[FloatArray, IntArray, IntArray],
) -> float:
    """Fill `sums` and `sizes` with the cumulative histogram of ascending `entries`, and return their G.

    `by_time` is left at zero.
    """
    for place in range(len(sums)):
        sums[place], sizes[place] = 0, 0
    (time_sums, time_sizes, present), times, one = by_time, keys[1], np.uint64(1)
    i = first_of_segment = np.uint64(0)
    count, of_segment, total = np.uint64(len(entries)), 0.0, 0.0
    while i < count:
        first, entry, of_stretch = i, entries[i], 0.0
        end = ends[entry]
        while i < count and entries[i] < end:
            step, gradient = times[entries[i]], gradients[entries[i]]
            of_stretch += gradient
            time_sums[step] += gradient
            time_sizes[step] += 1
            i += one
        _add_row(sums, sizes, slots[2], keys[2, entry], of_stretch, i - first)
        of_segment += of_stretch
        if i == count or keys[0, entries[i]] != keys[0, entry]:
            _add_row(sums, sizes, slots[0], keys[0, entry], of_segment, i - first_of_segment)
            first_of_segment, of_segment, total = i, 0.0, total + of_segment

    found = 0
    for row in range(len(time_sizes)):
        present[np.uint64(found)] = row
        found += time_sizes[row] > 0
    for row in present[:found]:
        _add_row(sums, sizes, slots[1], row, time_sums[row], time_sizes[row])
        time_sums[row], time_sizes[row] = 0, 0

    for column in range(len(bins)):
        start, end = starts[column], starts[column + 1]
        middle, gradient, size = min(start + bins[column], end), 0.0, 0
        for pair in range((middle - start) >> 1):  # in pairs, which halves the chain of additions
            slot = np.uint64(start + 2 * pair)
            lower, upper, following = sums[slot], sums[slot + one], slot + one
            sums[slot], sizes[slot] = gradient + lower, size + sizes[slot]
            gradient, size = gradient + (lower + upper), sizes[slot] + sizes[following]
            sums[following], sizes[following] = gradient, size
        if (middle - start) % 2:
            sums[middle - 1] += gradient
            sizes[middle - 1] += size
        if middle < end:
            gradient, size = sums[middle], sizes[middle]
            for step in range(end - middle):
                above, below = np.uint64(middle + step), np.uint64(middle - 1 - step)
                sums[above], sizes[above] = sums[below] + gradient, sizes[below] + size
    return total


@compiled(inline="always")
def _add_row(sums: FloatArray, sizes: IntArray, rows: IntArray, row: int, gradient: float, size: int) -> None:
    for column in range(rows.shape[1]):
        slot = rows[row, column]
        sums[slot] += gradient
        sizes[slot] += np.int32(size)


@_borrowing
def _subtract(sums: FloatArray, sizes: IntArray, part_sums: FloatArray, part_sizes: IntArray) -> None:
    for slot in range(len(sums)):
        sums[slot] -= part_sums[slot]
    for slot in range(len(sizes)):
        sizes[slot] -= part_sizes[slot]


@compiled(inline="always", error_model="numpy")
def _structure_score(squared_gradient: float, hessian: int) -> np.float32:
    return np.float32(squared_gradient) / np.float32(np.int32(hessian + 1))


@_borrowing
def _best_split(
    sums: FloatArray, sizes: IntArray, total: float, size: int, gains: FloatArray, squares: FloatArray
) -> int:
    """The first slot with the largest gain, or -1 if none gains enough."""
    parent = _structure_score(total * total, size)
    # Positive floats are ordered as their bits are, and only a maximum of integers is vectorised.
    best, chunk = np.float32(_MIN_SPLIT_GAIN).view(np.int32), -1
    for first in range(0, len(sums), _CHUNK):
        largest, count, offset = np.int32(0), min(_CHUNK, len(sums) - first), np.uint64(first)
        for i in range(count):  # apart, since doubles would halve the next loop's vectors
            gradient = sums[offset + np.uint64(i)]
            squares[0, i], squares[1, i] = gradient * gradient, (total - gradient) * (total - gradient)
        for i in range(count):
            left = sizes[offset + np.uint64(i)]
            right = np.int32(size - left)
            gain = _structure_score(squares[0, i], left) + _structure_score(squares[1, i], right) - parent
            gain = gain if (left > 0) & (right > 0) & (gain > 0) else np.float32(0)
            gains[offset + np.uint64(i)] = gain
            largest = np.int32(max(largest, np.float32(gain).view(np.int32)))
        if largest > best:
            best, chunk = largest, first
    while chunk >= 0 and np.float32(gains[chunk]).view(np.int32) != best:
        chunk += 1
    return chunk


@_borrowing
def _sides(goes_left: IntArray, values: FloatArray, cut: float, default_left: bool) -> None:
    """1 for each row of a block that goes left."""
    for row in range(len(values)):
        goes_left[row] = (not values[row] >= cut) if default_left else values[row] < cut


@_borrowing
def _partition(entries: IntArray, parted: IntArray, lefts: int, key: IntArray, goes_left: IntArray) -> None:
    """Fill `parted` with the `lefts` entries that go left, then the others, each in their order."""
    front, back = np.uint64(0), np.uint64(lefts)
    for entry in entries:
        if goes_left[key[entry]]:
            parted[front] = entry
            front += np.uint64(1)
        else:
            parted[back] = entry
            back += np.uint64(1)


@_borrowing
def _add_leaves(
    margins: FloatArray, entries: IntArray, key: IntArray, goes_left: IntArray, left: float, right: float
) -> None:
    values = (right, left)
    for entry in entries:
        margins[entry] += values[goes_left[key[entry]] & 1]


@compiled(inline="always", error_model="numpy")
def _leaf_value(gradient: float, size: int, learning_rate: float) -> np.float32:
    return np.float32(-gradient / (size + 1)) * learning_rate


@compiled(inline="always")
def _place(node: int) -> int:
    """In `Trees.leaf`."""
    while node < LEAVES:
        node *= 2
    return node - LEAVES
