"""Boosted trees as arrays, and prediction on a factorised city without building its table.

The method is QuickScorer's: margin = base + the sum of the trees' exit leaves, which bit masks find.
A tree of depth 6 has 64 places for leaves, so a set of leaves fits in one integer. A segment's static
features rule out some leaves, and a time step's features rule out others. The pair's leaf is the first one
that both leave open. So the splits are tested N + J times, not N x J times. A feature that varies by both
is tested for each pair only where a segment's values in one period lie on both sides of the split.
"""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.compiled import compiled, intrinsic
from sensorplace.errors import InputError

if TYPE_CHECKING:
    import xgboost

MAX_DEPTH = 6
LEAVES = 2**MAX_DEPTH
_ALL_LEAVES = np.uint64(2**LEAVES - 1)
_FIBONACCI_HASH = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
_HASH_BITS = 10  # of that hash, to find a cached row
_CACHED_ROWS = 256  # for each tree of a group
_MAX_PERIOD = 1024  # time steps; it bounds the cached rows' memory
_GROUP = 4  # trees that are added in one pass over the margins
_MIN_PERIOD = 16  # time steps, on average; in shorter periods, testing each pair is quicker

trailing_zeros = intrinsic("numba.cpython.unsafe.numbers", "trailing_zeros")


class Trees(NamedTuple):
    """One row a tree. The root is node 1, and the children of node i are 2i and 2i + 1."""

    feature: IntArray  # a column of `Streets.table`, or -1 where the node does not split
    threshold: FloatArray  # smaller values go left
    default_left: BoolArray
    leaf: FloatArray  # a leaf's value, at the place of its leftmost descendant on the last level

    @classmethod
    def blank(cls, count: int) -> "Trees":
        shape = (count, LEAVES)
        return cls(
            np.full(shape, -1, "i4"), np.zeros(shape, "f4"), np.zeros(shape, "?"), np.zeros(shape, "f4")
        )


class Rows(NamedTuple):
    """The features of S segments at all J time steps, which are divided into P periods."""

    static: FloatArray  # (features, S)
    temporal: FloatArray  # (features, J)
    varying: FloatArray  # (S, features, J)
    periods: IntArray  # (P + 1,) their first steps, and J
    minima: FloatArray  # (P, features, S) of `varying`; NaN where a value is missing
    maxima: FloatArray

    @classmethod
    def of(cls, streets: Streets, segments: IntArray) -> "Rows":
        """A period ends where a feature changes that seldom does, such as a yearly population."""
        steps = streets.time_steps
        varying = np.empty((len(segments), len(streets.varying), steps), dtype=np.float32)
        periods = np.append(np.arange(0, steps, _MAX_PERIOD), steps)
        minima = maxima = np.empty((len(periods) - 1, 0, len(segments)), dtype=np.float32)
        for index, values in enumerate(streets.varying.values()):
            varying[:, index] = values[segments]
            bits = varying[:, index].view(np.int32)  # so that NaN equals NaN
            finer = np.union1d(periods, 1 + np.flatnonzero((bits[:, 1:] != bits[:, :-1]).any(axis=0)))
            periods = finer if (len(finer) - 1) * _MIN_PERIOD <= steps else periods
        if streets.varying:
            minima, maxima = (
                bound.reduceat(varying, periods[:-1], axis=2).transpose(2, 1, 0).copy()
                for bound in (np.minimum, np.maximum)
            )
        static, temporal = streets.static.values.take(segments, axis=0), streets.temporal.values
        return cls(static.T.copy(), temporal.T.copy(), varying, periods, minima, maxima)

    @property
    def shape(self) -> tuple[int, int]:
        return self.static.shape[1], self.temporal.shape[1]


@dataclass(frozen=True, eq=False)
class Forest:
    base: float
    trees: Trees

    def margins(self, rows: Rows) -> FloatArray:
        """The raw prediction, of shape (segments, time steps)."""
        margins = np.full(rows.shape, self.base, dtype=np.float32)
        add_trees(margins, self.trees, rows)
        return margins


def require_depth(depth: int) -> None:
    if not 1 <= depth <= MAX_DEPTH:
        raise InputError(
            f"The built-in trees have a depth of 1 to {MAX_DEPTH}, not {depth}. "
            f"Use XGBoost(max_depth={depth}) from sensorplace.interpolation."
        )


def add_trees(margins: FloatArray, trees: Trees, rows: Rows) -> None:
    features = len(rows.static) + len(rows.temporal) + rows.varying.shape[1]
    if margins.shape != rows.shape or trees.feature.max(initial=-1) >= features:
        raise ValueError("The trees were grown on other features, or the margins are of other segments.")
    _add_trees(margins, *trees, *rows)


def trees_of(booster: "xgboost.Booster") -> Trees:
    dumped = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]
    trees = Trees.blank(len(dumped))
    for index, tree in enumerate(dumped):
        pending = [(0, 1)]
        while pending:
            theirs, node = pending.pop()
            if tree["left_children"][theirs] < 0:
                place = (node << (MAX_DEPTH + 1 - node.bit_length())) - LEAVES
                trees.leaf[index, place] = tree["split_conditions"][theirs]
                continue
            require_depth(node.bit_length())
            trees.feature[index, node] = tree["split_indices"][theirs]
            trees.threshold[index, node] = tree["split_conditions"][theirs]
            trees.default_left[index, node] = tree["default_left"][theirs]
            pending += [
                (tree["left_children"][theirs], 2 * node),
                (tree["right_children"][theirs], 2 * node + 1),
            ]
    return trees


def _leaves_under(node: int) -> int:
    width = 2 * LEAVES >> node.bit_length()
    return (2**width - 1) << (node * width - LEAVES)


_UNDER = np.array([0, *map(_leaves_under, range(1, 2 * LEAVES))], dtype=np.uint64)


@compiled(_nrt=False)
def _mask_leaves(reachable: IntArray, values: FloatArray, node: int, cut: float, default_left: bool) -> None:
    if_left, if_right = ~_UNDER[2 * node + 1], ~_UNDER[2 * node]
    if default_left:
        for i in range(len(values)):
            reachable[i] &= if_right if values[i] >= cut else if_left
    else:
        for i in range(len(values)):
            reachable[i] &= if_left if values[i] < cut else if_right


@compiled(_nrt=False)
def _mask_by_bounds(
    reachable: IntArray, undecided: IntArray, minima: FloatArray, maxima: FloatArray, node: int, cut: float
) -> None:
    """Where a segment's values lie on both sides of the cut, the node's leaves are `undecided`."""
    left, right, none = _UNDER[2 * node], _UNDER[2 * node + 1], np.uint64(0)
    for i in range(len(minima)):
        below, above = maxima[i] < cut, minima[i] >= cut
        reachable[i] &= ~((right if below else none) | (left if above else none))
        undecided[i] |= none if below | above else left | right


@compiled
def _add_trees(
    margins: FloatArray,
    feature: IntArray,
    threshold: FloatArray,
    default_left: BoolArray,
    leaf: FloatArray,
    static: FloatArray,
    temporal: FloatArray,
    varying: FloatArray,
    periods: IntArray,
    minima: FloatArray,
    maxima: FloatArray,
) -> None:
    segments, first_varying, spare = len(margins), len(static) + len(temporal), _CACHED_ROWS
    by_segment, undecided = np.empty((_GROUP, segments), np.uint64), np.empty((_GROUP, segments), np.uint64)
    # Segments that leave the same leaves open get the same row of values, so recent rows are kept.
    picked, filled = np.empty(_GROUP, np.uint64), np.empty(_GROUP, np.uint64)
    row_of, row_keys = np.zeros((_GROUP, 1 << _HASH_BITS), np.uint16), np.empty((_GROUP, spare), np.uint64)
    for period in range(len(periods) - 1):
        start, end = periods[period], periods[period + 1]
        steps = end - start
        by_time, by_pair = np.empty((_GROUP, steps), np.uint64), np.empty(steps, np.uint64)
        rows = np.empty((_GROUP, spare + 1, steps), np.float32)
        for first in range(0, len(feature), _GROUP):
            group = min(_GROUP, len(feature) - first)
            by_segment[:], by_time[:], undecided[:] = _ALL_LEAVES, _ALL_LEAVES, 0
            for at in range(group):
                for node in range(1, LEAVES):
                    column = feature[first + at, node]
                    cut, left = threshold[first + at, node], default_left[first + at, node]
                    if column >= first_varying:
                        low, high = (
                            minima[period, column - first_varying],
                            maxima[period, column - first_varying],
                        )
                        _mask_by_bounds(by_segment[at], undecided[at], low, high, node, cut)
                    elif column >= len(static):
                        _mask_leaves(by_time[at], temporal[column - len(static), start:end], node, cut, left)
                    elif column >= 0:
                        _mask_leaves(by_segment[at], static[column], node, cut, left)
            if steps == 1 and not varying.shape[1]:
                for at in range(group):
                    values, open_now = leaf[first + at], by_time[at, 0]
                    for i in range(segments):
                        margins[i, start] += values[trailing_zeros(by_segment[at, i] & open_now)]
                continue
            row_keys[:], filled[:], picked[:], rows[group:, spare] = 0, 0, spare, 0
            for i in range(segments):
                for at in range(group):
                    tree, key = first + at, by_segment[at, i]
                    if key & undecided[at, i]:
                        for j in range(steps):
                            by_pair[j] = by_time[at, j]
                        for node in range(1, LEAVES):
                            if feature[tree, node] >= first_varying and key & undecided[at, i] & _UNDER[node]:
                                values = varying[i, feature[tree, node] - first_varying, start:end]
                                _mask_leaves(
                                    by_pair, values, node, threshold[tree, node], default_left[tree, node]
                                )
                        picked[at] = spare
                        for j in range(steps):
                            rows[at, spare, j] = leaf[tree, trailing_zeros(key & by_pair[j])]
                        continue
                    slot = (key * _FIBONACCI_HASH) >> np.uint64(64 - _HASH_BITS)
                    if row_keys[at, row_of[at, slot]] != key:
                        row_of[at, slot] = row = filled[at] % np.uint64(spare)
                        row_keys[at, row], filled[at] = key, row + np.uint64(1)
                        for j in range(steps):
                            rows[at, row, j] = leaf[tree, trailing_zeros(key & by_time[at, j])]
                    picked[at] = row_of[at, slot]
                a, b, c, d = picked[0], picked[1], picked[2], picked[3]
                for j in range(steps):  # in the trees' order, so that the rounding is XGBoost's
                    step = np.uint64(start + j)
                    margins[i, step] = (
                        margins[i, step] + rows[0, a, j] + rows[1, b, j] + rows[2, c, j] + rows[3, d, j]
                    )
