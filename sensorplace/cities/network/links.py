"""Lines cut at their junctions, and the strokes that run straight through those."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sensorplace.arrays import FloatArray, IntArray

JUNCTION_METRES = 0.5  # line ends this close are one junction
SHARPEST_TURN = np.radians(50)  # that a stroke takes at a junction
OTHER_ROAD_TURN = np.radians(25)  # what a change of name or class counts as


class Links(NamedTuple):
    """The L stretches of segments from one junction or line end to the next."""

    segment: IntArray  # (L,)
    nodes: IntArray  # (L, 2)
    metres: FloatArray  # (L,)
    headings: FloatArray  # (L, 2) radians, at which the link leaves each of its nodes


def find_links(shapes: np.ndarray) -> Links:
    """Lines meet where they share a vertex. One that merely crosses another, as on a bridge, does not."""
    return _cut(shapes)[0]


def links_with_lines(shapes: np.ndarray) -> tuple[Links, np.ndarray]:
    """`find_links`, and the line of each link."""
    links, points, first, last = _cut(shapes)
    sizes = last - first + 1
    vertices = points[np.arange(sizes.sum()) + np.repeat(first - (np.cumsum(sizes) - sizes), sizes)]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return links, np.asarray(shapely.linestrings(vertices.real, vertices.imag, indices=owners))


def _cut(shapes: np.ndarray) -> tuple[Links, np.ndarray, IntArray, IntArray]:
    """The links; all vertices, as complex numbers; and each link's first and last among them."""
    rows = np.flatnonzero((shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0))
    parts, owner = shapely.get_parts(shapes[rows], return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    points = xy @ np.array([1, 1j])
    moved = (np.diff(part, prepend=-1) != 0) | (np.diff(points, prepend=np.nan) != 0)
    points, part = points[moved], part[moved]
    is_end = (np.diff(part, prepend=-1) != 0) | (np.diff(part, append=-1) != 0)

    vertex, places = pd.factorize(points.round(2))
    ends = np.unique(vertex[is_end])
    tree = KDTree(np.column_stack([places[ends].real, places[ends].imag]))
    node = components(ends[tree.query_pairs(JUNCTION_METRES, output_type="ndarray")], len(places))[vertex]

    cuts = np.flatnonzero(is_end | (np.bincount(node)[node] > 1))
    within = part[cuts[:-1]] == part[cuts[1:]]
    first, last = cuts[:-1][within], cuts[1:][within]
    along = np.cumsum(np.abs(np.diff(points, prepend=points[:1])) * (np.diff(part, prepend=-1) == 0))
    links = Links(
        rows[owner[part[first]]],
        np.unique(np.column_stack([node[first], node[last]]), return_inverse=True)[1].reshape(-1, 2),
        (along[last] - along[first]).round(3).clip(1e-3),
        np.angle(np.column_stack([points[first + 1] - points[first], points[last - 1] - points[last]])),
    )
    return links, points, first, last


def components(pairs: IntArray, size: int) -> IntArray:
    """A number for each of `size` things, the same for those that a chain of `pairs` (P, 2) joins."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs), bool), pairs.T.astype(np.int32)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


def sharing(owners: IntArray, nodes: IntArray, size: int) -> scipy.sparse.csr_array:
    """(size, size), 1 for two different owners of one node."""
    shape = (size, nodes.max(initial=0) + 1)
    incidence = scipy.sparse.csr_array((np.ones(len(nodes), np.int32), (owners, nodes)), shape=shape)
    upper = scipy.sparse.triu((incidence @ incidence.T).sign(), 1, "csr")
    return scipy.sparse.csr_array(upper + upper.T).sorted_indices()


def find_strokes(links: Links, roads: IntArray) -> IntArray:
    """Every best fit (Thomson 2003): two links join where each is the other's straightest way on.

    `roads` (L,) differs between links of different names or classes. Returns each link's stroke.
    """
    nodes = links.nodes.ravel()
    one, other = sharing(np.arange(len(nodes)), nodes, len(nodes)).nonzero()
    headings = links.headings.ravel()
    turn = np.abs((headings[one] - headings[other]) % (2 * np.pi) - np.pi)
    turn[np.bincount(nodes)[nodes[one]] == 2] /= 2  # a bend is no junction
    turn += OTHER_ROAD_TURN * (roads[one // 2] != roads[other // 2])
    order = np.flatnonzero(turn < SHARPEST_TURN)
    order = order[np.argsort(turn[order], kind="stable")]
    ends, straightest = np.unique(one[order], return_index=True)
    best = np.full(len(nodes), -1)
    best[ends] = other[order[straightest]]
    mutual = ends[best[best[ends]] == ends]
    return components(np.column_stack([mutual, best[mutual]]) // 2, len(links.segment))
