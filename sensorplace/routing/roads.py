"""The streets as a directed graph of junctions, and the best ways through it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import scipy.sparse
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities.city import City
from sensorplace.cities.network.links import links_with_lines
from sensorplace.errors import InputError

Cost = Literal["time", "length"]

# For each road class: km/h where no segment of it has a limit, and the share of the limit that traffic
# makes. Many cities have one limit on avenues and side streets alike, but side streets give way more often.
CLASSES = {
    "motorway": (100, 0.9),
    "trunk": (80, 0.85),
    "primary": (60, 0.75),
    "secondary": (50, 0.7),
    "tertiary": (40, 0.6),
    "living_street": (10, 0.5),
}
OTHER_CLASS = (30, 0.5)
_BATCH_ORIGINS, _BATCH_CELLS = 200, 4_000_000  # searched at once, at most; cells are origins x junctions
_KMH_PER_MPS = 3.6


@dataclass(frozen=True, eq=False)
class Digraph:
    """A digraph with one link for each ordered pair of junctions that a segment joins: the cheapest."""

    junctions: FloatArray  # (n, 2), in metres
    costs: scipy.sparse.csr_array
    links: scipy.sparse.csr_array  # the segment of each link, plus one
    lines: np.ndarray  # the segments, cut at their junctions
    ends: IntArray  # (parts, 2), their junctions
    in_parts: bool  # whether some segment has several

    def snap(self, points: FloatArray, limit: float) -> IntArray:
        """The nearest junction or, beside a long street, that street's nearer end. -1 beyond `limit`."""
        found = np.full(len(points), -1)
        known = np.flatnonzero(np.isfinite(points).all(axis=1))
        metres, nearest = KDTree(self.junctions).query(points[known], distance_upper_bound=limit + 1e-6)
        found[known] = np.where(np.isfinite(metres), nearest, -1)
        rest = known[~np.isfinite(metres)]
        beside = shapely.points(points[rest])
        at, line = shapely.STRtree(self.lines).query_nearest(beside, limit + 1e-6, all_matches=False)
        along = shapely.line_locate_point(self.lines[line], beside[at], normalized=True)
        found[rest[at]] = self.ends[line, (along > 0.5).astype(int)]
        return found

    def passages(
        self, origins: IntArray, destinations: IntArray
    ) -> Iterator[tuple[IntArray, IntArray, IntArray]]:
        """All-or-nothing assignment: a Dijkstra tree for each origin, walked back from each destination.

        `origins` and `destinations` are (trips,) junctions. For each batch of origins this yields its trips,
        then a trip and a segment for each link that one passes.
        """
        order = np.argsort(origins, kind="stable")
        starts, first = np.unique(origins[order], return_index=True)
        size = max(1, min(_BATCH_ORIGINS, _BATCH_CELLS // len(self.junctions)))
        for at in range(0, len(starts), size):
            sources = starts[at : at + size]
            _, previous = dijkstra(self.costs, indices=sources, return_predecessors=True)
            batch = order[first[at] : first[at + size] if at + size < len(starts) else None]
            trip, tree, here = batch, np.searchsorted(sources, origins[batch]), destinations[batch]
            trips, segments = [batch[:0]], [batch[:0]]
            while (moving := (before := previous[tree, here]) >= 0).any():
                trip, tree, here, before = trip[moving], tree[moving], here[moving], before[moving]
                trips.append(trip)
                segments.append(self.links[before, here] - 1)
                here = before
            yield batch, np.concatenate(trips), np.concatenate(segments)


def digraph_of(city: City, cost: Cost, oneway: bool) -> Digraph:
    streets = city.streets
    if streets.adjacency is None:
        raise InputError(
            f"{city.name} has no street network to route over. Use a file of lines that meet at their "
            "junctions, such as an OSMnx export."
        )
    rows = np.flatnonzero(~streets.closed)
    if not len(rows):
        raise InputError(f"{city.name}: every way is closed to {streets.mode} traffic. Check the mode.")
    found, lines = links_with_lines(np.asarray(streets.geometry)[rows])
    segment, ends = rows[found.segment], found.nodes
    tips = shapely.get_coordinates(shapely.get_point(lines[:, None], [0, -1]).ravel())

    price = shapely.length(lines) / (speeds(city)[segment] / _KMH_PER_MPS if cost == "time" else 1)
    forward, backward = streets.directions * oneway >= 0, streets.directions * oneway <= 0
    links = pd.DataFrame(
        {
            "tail": ends.T.ravel(),
            "head": ends.T[::-1].ravel(),
            "price": np.tile(price, 2),
            "rounded": np.tile(price.round(6), 2),
            "segment": np.tile(segment, 2),
        }
    )[np.r_[forward[segment], backward[segment]]]
    # Of two records for one street, a trip takes the one that is drawn its way: those stand first.
    links = links.sort_values("rounded", kind="stable").drop_duplicates(["tail", "head"])
    pairs, shape = (links["tail"], links["head"]), (ends.max() + 1,) * 2
    return Digraph(
        tips[np.unique(ends, return_index=True)[1]],
        scipy.sparse.csr_array((links["price"].clip(lower=1e-9), pairs), shape=shape),
        scipy.sparse.csr_array((links["segment"] + 1, pairs), shape=shape),
        lines,
        ends,
        len(np.unique(segment)) < len(segment),
    )


def speeds(city: City) -> FloatArray:
    """(N,) km/h of travel: the limit x its class's share. A missing limit is the median of the class."""
    classes = city.streets.roads["road_class"].astype(object).fillna("").astype(str)
    limits = city.streets.roads["speed_limit"].astype(float)
    limits = limits.where(limits > 0)
    usual, share = np.array([CLASSES.get(name.removesuffix("_link"), OTHER_CLASS) for name in classes]).T
    limits = limits.fillna(limits.groupby(classes).transform("median"))
    return np.asarray(np.where(limits.notna(), limits, usual) * share)
