"""Boosted trees as arrays, and prediction on a factorised city without building its table.

A tree of depth 6 has 64 places for leaves, so a set of leaves fits in one integer. A segment's static
features rule out some leaves, and a time step's features rule out others. The pair's leaf is the first one
that both leave open. So the splits are tested N + J times, not N x J times.
"""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import Streets

if TYPE_CHECKING:
    import xgboost

MAX_DEPTH = 6
LEAVES = 2**MAX_DEPTH
_ALL_LEAVES = np.uint64(2**LEAVES - 1)


class Trees(NamedTuple):
    """One row a tree. The root is node 1, and the children of node i are 2i and 2i + 1."""

    feature: IntArray  # a column of `Streets.table`, or -1 where the node does not split
    threshold: FloatArray  # smaller values go left
    missing_left: BoolArray
    leaf: FloatArray  # a leaf's value, at the place of its leftmost descendant on the last level

    @classmethod
    def blank(cls, count: int) -> "Trees":
        shape = (count, LEAVES)
        return cls(
            np.full(shape, -1, "i4"), np.zeros(shape, "f4"), np.zeros(shape, "?"), np.zeros(shape, "f4")
        )


@dataclass(frozen=True, eq=False)
class Forest:
    base: float
    trees: Trees

    def margins(self, streets: Streets, segments: IntArray) -> FloatArray:
        """The raw prediction for `segments` at every time step."""
        margins = np.full((len(segments), streets.time_steps), self.base, dtype=np.float32)
        add_trees(margins, self.trees, streets, segments)
        return margins

    def followed_by(self, more: Trees) -> "Forest":
        return Forest(
            self.base, Trees(*(np.concatenate(pair) for pair in zip(self.trees, more, strict=True)))
        )


def add_trees(margins: FloatArray, trees: Trees, streets: Streets, segments: IntArray) -> None:
    varying = np.empty((len(segments), len(streets.varying), streets.time_steps), dtype=np.float32)
    for index, values in enumerate(streets.varying.values()):
        varying[:, index] = values[segments]
    static, temporal = streets.static.values[segments].T.copy(), streets.temporal.values.T.copy()
    _add_trees(margins, *trees, static, temporal, varying)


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
            trees.feature[index, node] = tree["split_indices"][theirs]
            trees.threshold[index, node] = tree["split_conditions"][theirs]
            trees.missing_left[index, node] = tree["default_left"][theirs]
            pending += [
                (tree["left_children"][theirs], 2 * node),
                (tree["right_children"][theirs], 2 * node + 1),
            ]
    return trees


def _outside_left_child(node: int) -> int:
    width = LEAVES >> node.bit_length()
    return int(_ALL_LEAVES) ^ ((2**width - 1) << (2 * node * width - LEAVES))


# For each node, the leaves that stay open when a row goes right there.
_OPEN_IF_RIGHT = np.array([0, *map(_outside_left_child, range(1, LEAVES))], dtype=np.uint64)


@numba.njit(cache=True, nogil=True)
def _rule_out(
    still_open: IntArray,
    columns: FloatArray,
    first: int,
    feature: IntArray,
    threshold: FloatArray,
    missing_left: BoolArray,
) -> None:
    """Apply one tree's splits on `columns`, the first of which is column `first` of the table."""
    for node in range(1, LEAVES):
        if first <= feature[node] < first + len(columns):
            values, cut, if_right = columns[feature[node] - first], threshold[node], _OPEN_IF_RIGHT[node]
            if missing_left[node]:
                for i in range(len(values)):
                    still_open[i] &= if_right if values[i] >= cut else _ALL_LEAVES
            else:
                for i in range(len(values)):
                    still_open[i] &= _ALL_LEAVES if values[i] < cut else if_right


@numba.njit(cache=True, nogil=True)
def _add_trees(
    margins: FloatArray,
    feature: IntArray,
    threshold: FloatArray,
    missing_left: BoolArray,
    leaf: FloatArray,
    static: FloatArray,
    temporal: FloatArray,
    varying: FloatArray,
) -> None:
    segments, steps = margins.shape
    first_varying = len(static) + len(temporal)
    by_segment, by_time = np.empty(segments, np.uint64), np.empty(steps, np.uint64)
    by_pair = np.empty(steps, np.uint64)
    # Segments that leave the same leaves open get the same row of values, so recent rows are kept.
    row_keys, rows = np.empty(64, np.uint64), np.empty((64, steps), np.float32)
    for tree in range(len(feature)):
        splits, values = (feature[tree], threshold[tree], missing_left[tree]), leaf[tree]
        by_segment[:], by_time[:], row_keys[:] = _ALL_LEAVES, _ALL_LEAVES, 0
        _rule_out(by_segment, static, 0, *splits)
        _rule_out(by_time, temporal, len(static), *splits)
        if feature[tree].max() >= first_varying:
            for i in range(segments):
                for j in range(steps):
                    by_pair[j] = by_time[j] & by_segment[i]
                _rule_out(by_pair, varying[i], first_varying, *splits)
                for j in range(steps):
                    margins[i, j] += values[trailing_zeros(by_pair[j])]
        elif steps == 1:
            for i in range(segments):
                margins[i, 0] += values[trailing_zeros(by_segment[i] & by_time[0])]
        else:
            for i in range(segments):
                key = by_segment[i]
                slot = (key * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(58)
                if row_keys[slot] != key:
                    row_keys[slot] = key
                    for j in range(steps):
                        rows[slot, j] = values[trailing_zeros(key & by_time[j])]
                for j in range(steps):
                    margins[i, j] += rows[slot, j]
