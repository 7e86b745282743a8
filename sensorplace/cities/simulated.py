"""A simulated city: a grid of streets with a hierarchy, land use, and counts from routed trips."""

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy.sparse
import shapely
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities.city import City, build_city
from sensorplace.errors import InputError

DEFAULT_SIZE = 1500
SIZES = range(20, 1_000_001)
BLOCK_METRES = 160
ORIGINS = 150  # junctions at which the trips of one purpose start
TRIPS_PER_ORIGIN = 60

_CLASSES = np.array(["trunk", "primary", "secondary", "tertiary", "residential"])
_LANES = np.array([3, 2.6, 2, 1.5, 1])
_SPEEDS = np.array([80.0, 60, 50, 40, 30])
_POI = ("shops", "schools", "stops")


def simulate_city(size: int = DEFAULT_SIZE, seed: int = 0, times: pd.DatetimeIndex | None = None) -> City:
    """A connected grid city whose counts come from routed trips.

    Args:
        size: about how many segments.
        seed: decides the streets, the land use and the counts.
        times: when it is counted. By default the hours of one day.

    Returns:
        The city, labelled as simulated.

    Example:
        >>> simulate_city(60, seed=1).counts.shape
        (60, 24)
    """
    if size not in SIZES:
        raise InputError(f"The simulated city cannot have {size} segments. Use {SIZES[0]} to {SIZES[-1]:,}.")
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-05-14", periods=24, freq="h") if times is None else times
    junctions, ends, rank = _grid(size, rng)
    homes, jobs, shops = (_land_use(junctions, peaks, rng) for peaks in (7, 2, 4))

    speed = np.where(rng.random(len(ends)) < 0.15, _SPEEDS[rank] - 10, _SPEEDS[rank])
    seconds = np.hypot(*(junctions[ends[:, 0]] - junctions[ends[:, 1]]).T) / speed
    purposes = ((homes, jobs), (jobs, homes), (homes, shops))
    flows = np.stack([_route(ends, seconds, start, end, rng) for start, end in purposes], axis=1)
    expected = flows @ _profiles(times) * rng.lognormal(0, 0.25, (len(ends), 1))
    counts = rng.poisson(expected * rng.gamma(12, 1 / 12, expected.shape))

    homes, jobs, shops = (use[ends].mean(axis=1) for use in (homes, jobs, shops))
    features = pd.DataFrame(
        {
            "road_class": _CLASSES[rank],
            "lanes": np.where(
                rng.random(len(ends)) < 0.1, np.nan, rng.normal(_LANES[rank], 0.4).round().clip(1)
            ),
            "speed_limit": speed,
            "surface": np.where((rank == 4) & (rng.random(len(ends)) < 0.2), "cobbles", "asphalt"),
            "residents": rng.poisson(200 * homes),
            "jobs": rng.poisson(300 * jobs),
            "shops": rng.poisson(8 * shops),
            "schools": rng.poisson(0.4 * homes),
            "stops": rng.poisson((4 - rank) * 0.5 * (homes + jobs)),
        }
    )
    # In the open Atlantic, so that nobody takes it for a real place.
    lines = shapely.linestrings(junctions[ends] + [500_000, 4_000_000])
    return build_city(
        "demo" if (size, seed) == (DEFAULT_SIZE, 0) else f"demo:{size}" + (f" seed {seed}" if seed else ""),
        gpd.GeoSeries(lines, crs=32624),
        features,
        counts.astype(np.float32),
        times=times,
        feature_sets={"poi": _POI, "infrastructure": ("residents", "jobs", *_POI)},
        label="simulated",
    ).without_outliers()


def _grid(size: int, rng: np.random.Generator) -> tuple[FloatArray, IntArray, IntArray]:
    """Junctions, the two junctions of each segment, and its rank among the road classes."""
    side = int(np.ceil(np.sqrt(size / 1.75))) + 1
    number = np.arange(side * side).reshape(side, side)
    plain = np.stack(np.divmod(number.ravel(), side), axis=1) - (side - 1) / 2
    bend = side / 22 * np.sin(plain[:, ::-1] * 5 / side + rng.uniform(0, 6, 2))
    junctions = BLOCK_METRES * (plain + bend + rng.normal(0, 0.09, plain.shape))

    ends, ranks = [], []
    for streets in (number, number.T):
        rank = np.resize([1, 4, 4, 3, 4, 2, 4, 3, 4, 4], side + 10)[rng.integers(10) :][:side]
        rank[rng.integers(side // 5, side - side // 5)] = 0
        ends.append(np.stack([streets[:, :-1].ravel(), streets[:, 1:].ravel()], axis=1))
        ranks.append(np.repeat(rank, side - 1))
    pairs, rank = np.concatenate(ends), np.concatenate(ranks)

    # Take out side streets down to `size`, but none of a spanning tree, so that the city stays connected.
    order = np.argsort(np.argsort(rank + rng.random(len(rank)))) + 1.0
    links = pairs.T.astype(np.int32)  # older SciPy takes no wider index here
    tree = minimum_spanning_tree(scipy.sparse.csr_array((order, links), shape=(side * side,) * 2))
    kept = np.sort(np.argsort(np.where(np.isin(order, tree.data), 0, order), kind="stable")[:size])
    return junctions, pairs[kept], rank[kept]


def _land_use(junctions: FloatArray, peaks: int, rng: np.random.Generator) -> FloatArray:
    radius = junctions.std()
    squared = ((junctions[:, None] - rng.normal(0, 0.8 * radius, (peaks, 2))) ** 2).sum(axis=2)
    density = 0.03 + np.exp(-squared / (2 * (radius * rng.uniform(0.25, 0.6, peaks)) ** 2)).sum(axis=1)
    return np.asarray(density / density.max())


def _route(
    ends: IntArray, seconds: FloatArray, start: FloatArray, end: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """How many trips pass each segment. Groups of drivers differ a little on which way is fastest."""
    shape = (len(start),) * 2
    both_ways = np.r_[ends, ends[:, ::-1]].T
    segment = scipy.sparse.csr_array((np.tile(np.arange(len(ends)), 2), both_ways), shape=shape)
    flow = np.zeros(len(ends))
    for origins in np.array_split(rng.choice(len(start), ORIGINS, p=start / start.sum()), 10):
        cost = np.tile(seconds * rng.lognormal(0, 0.3, len(seconds)), 2)
        graph = scipy.sparse.csr_array((cost, both_ways), shape=shape)
        _, previous = dijkstra(graph, indices=origins, return_predecessors=True)
        trip = np.repeat(np.arange(len(origins)), TRIPS_PER_ORIGIN)
        at = rng.choice(len(end), len(trip), p=end / end.sum())
        while (moving := previous[trip, at] >= 0).any():
            trip, at = trip[moving], at[moving]
            np.add.at(flow, segment[previous[trip, at], at], 1)
            at = previous[trip, at]
    return flow


def _profiles(times: pd.DatetimeIndex) -> FloatArray:
    """The share of each purpose's trips (to work, home, errands) that falls in each time step."""
    hours = np.arange(24)
    by_hour = 0.02 + np.exp(-0.5 * ((hours - np.c_[[8, 17.5, 14]]) / np.c_[[1.5, 2, 4]]) ** 2)
    by_hour /= by_hour.sum(axis=1, keepdims=True)
    share = by_hour[:, times.hour] if times.hour.any() else np.ones((3, len(times)))
    return np.asarray(share * np.where(times.day_of_week >= 5, np.c_[[0.25, 0.25, 1.2]], 1))
