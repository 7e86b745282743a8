"""What a street network says about its traffic before any count: strokes, and flow from synthetic trips."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy.sparse

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities.network.cache import cached_arrays
from sensorplace.cities.network.links import Links, components, find_links, find_strokes
from sensorplace.progress import progress

FLOW_FEATURES = ("flow_short", "flow_medium", "flow_long", "access", "stroke_length")
RANGES = np.array([700.0, 2500.0, 10_000.0])  # metres at the city's mean speed, over which trips thin out
ZONES, ORIGINS_PER_ZONE = 128, 4
JUNCTION_SHARE = 0.7  # of trip ends that go by junctions, dense where people are; the rest go by length
LINK_NOISE, STROKE_NOISE = 0.15, 0.3  # standard deviations of log cost: travellers differ on the best way
FLOW_FLOOR = 0.05  # logs are taken of a flow plus this share of the mean
SMALLEST_PART = 10  # segments; lines are routed on if half of them lie in connected parts this large
# km/h that drivers make, stops included. Other modes go equally fast everywhere.
SPEEDS = {"motorway": 85, "trunk": 65, "primary": 52, "secondary": 46, "tertiary": 40, "unclassified": 30}
SPEEDS |= {"residential": 25, "living_street": 12, "service": 12, "pedestrian": 8, "track": 8}
USUAL_SPEED = 35
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Flow:
    """One row a segment. Records that share a geometry get the same values, and closed ones no trips."""

    features: pd.DataFrame  # FLOW_FEATURES, all logarithms
    stroke: IntArray
    origins: FloatArray  # (N, ZONES) unit vectors: the roots of the shares of its trips from each zone


def find_flow(
    geometry: gpd.GeoSeries, roads: pd.DataFrame, twins: IntArray, closed: BoolArray, motor: bool
) -> Flow | None:
    """None for points, and for lines that mostly stand alone. `roads` has `name` and `road_class`."""
    shapes, rows = np.asarray(geometry), np.flatnonzero(~closed)
    rows = rows[np.unique(twins[rows], return_index=True)[1]]
    links = find_links(shapes[rows])
    if not len(links.segment):
        return None
    part = np.zeros(len(rows), int)
    part[links.segment] = 1 + components(links.nodes, links.nodes.max() + 1)[links.nodes[:, 0]]
    routed = (np.bincount(part)[part] >= SMALLEST_PART) & (part > 0)
    if routed.mean() < 0.5:
        return None

    roads = roads.iloc[rows]
    classes = roads["road_class"].astype("string").str.removesuffix("_link")
    speeds = classes.map(SPEEDS if motor else {}).astype(float).fillna(USUAL_SPEED).to_numpy()
    names = pd.factorize(roads["name"].astype("string").fillna(classes))[0]
    middles = gpd.GeoSeries(shapes[rows]).centroid
    sources = (*links, speeds, names, routed, middles.get_coordinates().to_numpy().round(2))

    def compute() -> list[np.ndarray]:
        along_curve = middles.hilbert_distance().to_numpy()
        return _by_segment(links, speeds, names, routed, along_curve)

    features, stroke, origins = cached_arrays("flow-v2", sources, compute)
    place = np.full(twins.max() + 1, len(rows))  # the last row stands for closed segments
    place[twins[rows]] = np.arange(len(rows))
    place = place[twins]
    return Flow(
        pd.DataFrame(np.vstack([features, features.min(axis=0)])[place], columns=list(FLOW_FEATURES)),
        np.append(stroke, -1)[place],
        np.vstack([origins, np.zeros_like(origins[:1])])[place],
    )


def _by_segment(
    links: Links, speeds: FloatArray, names: IntArray, routed: BoolArray, along_curve: IntArray
) -> list[np.ndarray]:
    """Features, stroke and origins. A segment has the mean of its links, and the stroke of its longest."""
    size, count = len(speeds), len(links.segment)
    shares = links.metres / np.bincount(links.segment, links.metres)[links.segment]
    mean = scipy.sparse.csr_array((shares, (links.segment, np.arange(count))), shape=(size, count))
    strokes = find_strokes(links, names[links.segment])
    lengths = np.bincount(strokes, links.metres)[strokes]
    costs = links.metres / speeds[links.segment]
    costs *= links.metres.sum() / costs.sum()
    trip_ends = _trip_ends(links)

    # Systematic sampling of trip ends along a Hilbert curve: origins lie evenly, and a zone's lie together.
    order = np.argsort(along_curve[links.segment], kind="stable")
    passed = np.cumsum((trip_ends * routed[links.segment])[order])
    marks = (np.arange(ZONES * ORIGINS_PER_ZONE) + 0.5) / (ZONES * ORIGINS_PER_ZONE) * passed[-1]
    starts = links.nodes[order[np.searchsorted(passed, marks)], 0].reshape(ZONES, -1)
    loads, access, by_zone = _route(links, costs, trip_ends, strokes, starts)

    values = mean @ np.column_stack([loads, access])
    values = np.log(values / values.mean(axis=0) + FLOW_FLOOR)
    features = np.column_stack([values, np.log((mean @ lengths).clip(20))])
    origins = np.empty((size, ZONES), np.float16)
    for start in range(0, size, _ROWS_AT_ONCE):
        part = mean[start : start + _ROWS_AT_ONCE].astype(np.float32)
        used = np.unique(part.indices)
        roots = np.sqrt(part[:, used] @ by_zone[used])
        origins[start : start + _ROWS_AT_ONCE] = roots / np.linalg.norm(roots, axis=1, keepdims=True).clip(
            1e-18
        )
    stroke, by_length = strokes.max() + 1 + np.arange(size), np.argsort(links.metres, kind="stable")
    stroke[links.segment[by_length]] = strokes[by_length]
    return [features.astype(np.float32), stroke, origins]


def _trip_ends(links: Links) -> FloatArray:
    """(L,): the share of all trips that start, or end, on each link."""
    junctions = (np.bincount(links.nodes.ravel())[links.nodes] > 2).sum(axis=1)
    by_length = links.metres / links.metres.sum()
    return np.asarray(JUNCTION_SHARE * junctions / max(junctions.sum(), 1) + (1 - JUNCTION_SHARE) * by_length)


def _route(
    links: Links, costs: FloatArray, trip_ends: FloatArray, strokes: IntArray, origins: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Stochastic assignment: trips by range (L, 3), access (L,) and trips by zone (L, ZONES)."""
    from sensorplace.cities.network.assignment import assign

    rng, nodes = np.random.default_rng(0), links.nodes.ravel().astype(np.int32)
    leaving = np.argsort(nodes, kind="stable").astype(np.int32)
    starts = np.searchsorted(nodes[leaving], np.arange(nodes.max() + 2)).astype(np.int32)
    loads, access = np.zeros((len(costs), len(RANGES))), np.zeros(len(costs))
    load, nearness = np.empty_like(loads), np.empty_like(loads)
    by_zone = np.zeros((ZONES, len(costs)), np.float32)
    with progress("Routing trips", origins.size) as advance:
        for number, origin in enumerate(origins.T.ravel().tolist()):
            noise = LINK_NOISE * rng.normal(size=len(costs))
            felt = costs * np.exp(noise + STROKE_NOISE * rng.normal(size=strokes.max() + 1)[strokes])
            assign(starts, leaving, nodes, felt, trip_ends, origin, RANGES, load, nearness)
            loads += load
            access += nearness[:, 1]
            by_zone[number % ZONES] += load[:, 1]
            advance(1)
    return loads, access, by_zone.T
