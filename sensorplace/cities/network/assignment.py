"""All-or-nothing traffic assignment of gravity trips from one origin."""

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.compiled import compiled


@compiled
def assign(
    starts: IntArray,
    leaving: IntArray,
    nodes: IntArray,
    costs: FloatArray,
    attraction: FloatArray,
    origin: int,
    ranges: FloatArray,
    load: FloatArray,
    nearness: FloatArray,
) -> None:
    """Dijkstra's tree, loaded with attraction_l exp(-cost to l / R) trips to each link l, for each range R.

    Linear scaling (Geisberger, Sanders and Schultes 2008): a trip counts on a link with the share of its cost
    that lies behind it. With the trip back that makes one, and the streets at a sampled origin get no spike.

    `leaving[starts[n]:starts[n + 1]]` are the link ends (2 l + side) at node n; `nodes` is the reverse.
    The trips that pass the middle of each link go to `load`, and exp(-cost to l / R) to `nearness`, both
    (L, ranges).
    """
    cost, through, order = _shortest_paths(starts, leaving, nodes, costs, origin)
    decay, beyond = np.empty((len(cost), len(ranges))), np.zeros((len(cost), len(ranges)))
    for node in range(len(cost)):
        for r in range(len(ranges)):
            decay[node, r] = np.exp(-cost[node] / ranges[r])
    for link in range(len(costs)):
        one, other = nodes[2 * link], nodes[2 * link + 1]
        near = one if cost[one] <= cost[other] else other
        whole = cost[near] + costs[link] / 2
        for r in range(len(ranges)):
            nearness[link, r] = decay[near, r]
            beyond[near, r] += attraction[link] * decay[near, r] / whole
            load[link, r] = attraction[link] * decay[near, r] / 2
    for node in order[:0:-1]:
        end = through[node]
        behind = cost[node] - costs[end >> 1] / 2
        for r in range(len(ranges)):
            load[end >> 1, r] += behind * beyond[node, r]
            beyond[nodes[end], r] += beyond[node, r]


@compiled
def _shortest_paths(
    starts: IntArray, leaving: IntArray, nodes: IntArray, costs: FloatArray, origin: int
) -> tuple[FloatArray, IntArray, IntArray]:
    """Dijkstra: each node's cost, the link end that it is reached from, and the nodes reached, nearest first.

    The binary heap is two arrays, and sifts down without a branch, which is quicker than `heapq`.
    """
    size = len(starts) - 1
    cost, through, order = np.full(size, np.inf), np.empty(size, np.int32), np.empty(size, np.int32)
    keys, heap = np.empty(len(leaving) + 3), np.empty(len(leaving) + 3, np.int32)  # the root is at 1
    cost[origin], keys[0], keys[1], heap[1], filled, settled = 0.0, -np.inf, 0.0, origin, 1, 0
    while filled:
        so_far, node, at = keys[1], heap[1], 1
        key, last, keys[filled] = keys[filled], heap[filled], np.inf
        filled -= 1
        while 2 * at <= filled:
            child = 2 * at + (keys[2 * at + 1] < keys[2 * at])
            keys[at], heap[at], at = keys[child], heap[child], child
        while keys[at >> 1] > key:
            keys[at], heap[at], at = keys[at >> 1], heap[at >> 1], at >> 1
        keys[at], heap[at] = key, last
        if so_far > cost[node]:
            continue
        order[settled] = node
        settled += 1
        for place in range(starts[node], starts[node + 1]):
            end = leaving[place]
            other, further = nodes[end ^ 1], so_far + costs[end >> 1]
            if further < cost[other]:
                cost[other], through[other] = further, end
                at = filled = filled + 1
                while keys[at >> 1] > further:
                    keys[at], heap[at], at = keys[at >> 1], heap[at >> 1], at >> 1
                keys[at], heap[at] = further, other
    return cost, through, order[:settled]
