"""Directed networks hold a two-way street as an edge each way. Here the two become one segment."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities.city import local_crs
from sensorplace.cities.network.links import JUNCTION_METRES, components
from sensorplace.cities.tags import direction_of
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.cityfile import Settings
from sensorplace.reading.files.table import Table, mapped, plain, row_hashes, single
from sensorplace.reading.guess.names import is_id_name
from sensorplace.reading.streets.tagging import closed_ways, road_columns, translated, with_geofabrik_codes
from sensorplace.words import plural

REVERSE = (
    " (reverse)"  # after the name of a column of IDs or numbers: its cell in the edge that was merged in
)
PAIRED_SHARE = 0.2  # of a file's edges, from which it counts as directed
OFFSET_METRES = 25  # between the two edges of a street, where each is drawn on its own side
GAP_METRES = 25  # between the edges at a junction, where they stop short of it
_NODE_HEADERS = re.compile(
    r"(u v|a b|source target)|(from|f|a|start)(node|junction|)(id|no|) (to|t|b|end)\3\4"
)
_OF_THE_EDGE = ("key", "reversed", "length", "bearing", "grade")  # may differ between a street's two edges


def undirected(
    table: Table, geometry: gpd.GeoSeries, settings: Settings, modelled: bool
) -> tuple[Table, gpd.GeoSeries]:
    """A row for each street. Where the counts are by edge, both edges stay, as one-way segments.

    `modelled` says that the format is directed, however few of the edges have a twin.
    """
    rows, shapes, headers = table.rows, np.array(geometry), _node_headers(table)
    if (shapely.get_dimensions(shapes) != 1).any():
        return table, geometry
    places, owner = shapely.get_coordinates(shapes, return_index=True)
    tips = np.searchsorted(owner, np.arange(len(rows))[:, None] + [0, 1]) - [0, 1]
    ends = (places @ [1, 1j])[tips]
    if headers:
        ends = pd.factorize(np.column_stack([mapped(rows[x], id_text) for x in headers]).ravel())[0].reshape(
            -1, 2
        )
    if not modelled and pd.Index(ends @ [1, np.pi]).isin(ends @ [np.pi, 1]).mean() < 0.01 + PAIRED_SHARE * (
        not headers
    ):
        return table, geometry

    columns, stated = road_columns(table) | dict(settings.features or {}), np.full(len(rows), np.nan)
    if oneway := table.find(*filter(None, [columns.get("oneway")])):
        words = with_geofabrik_codes(table, translated(rows[oneway], settings.values.get("oneway", {})))
        stated = mapped(words, direction_of).to_numpy(float)
    directed = modelled or bool(headers and np.isnan(stated).all())
    metric = geometry.to_crs(local_crs(geometry))
    xy, middles = metric.get_coordinates().to_numpy()[tips], metric.centroid.get_coordinates().to_numpy()
    closed = closed_ways(table, {}, settings.values, settings.mode or "motor")
    keys = 1e3 * ends[..., None] if headers else xy
    if modelled and not headers and (name := table.find("id", "edge_id")):
        minus = rows[name].astype(str).str.startswith("-").to_numpy()  # one of a street's two edges has it
        keys = np.dstack([xy, 1e3 * np.c_[minus, ~minus] * minus.any()])
    one, other = _twins(keys, np.c_[middles, 1e3 * closed], np.abs(stated) != 1, directed)
    if not (modelled or (len(one) and table.find("reversed"))) and 2 * len(one) < PAIRED_SHARE * len(rows):
        return table, geometry

    ids = [x for x in single(rows) if is_id_name(x) or x == table.find(settings.segments.id or "")]
    others = [x for x in single(rows) if x not in (*ids, *headers) and plain(x) not in _OF_THE_EDGE]
    alike = np.equal(*row_hashes(rows[others].drop(columns="geometry", errors="ignore"))[[one, other]])
    two_way, counts = (stated[one] == 0) & (stated[other] == 0), settings.counts
    if counts and counts.file is None:
        merged = two_way & alike
    elif counts and counts.id and settings.segments.id and not settings.sites and table.unit != "edge":
        merged = np.zeros_like(two_way)
    else:
        merged = two_way | (not table.find("segment_id") and (directed or alike.all()))
    rows, kept, dropped = rows.copy(), one[merged], other[merged]
    if headers or modelled:
        words = np.array(rows[oneway], object) if oneway else np.full(len(rows), None)
        words[np.isnan(stated) & directed] = words[one[~merged]] = "yes"
        drawn_alike = np.abs(xy[one] - xy[other]).max(axis=(1, 2), initial=0) < JUNCTION_METRES
        words[other[~merged]], words[kept] = np.where(drawn_alike[~merged], "-1", "yes"), "no"
        rows[oneway or "oneway"] = words
    if directed and (lanes := table.find(columns.get("lanes", "lanes"))):
        numbers = read_numbers(table, rows[lanes], thousands=False).copy()
        numbers[kept] += numbers[dropped]
        rows[lanes] = numbers
    volumes = [x for x in others if x not in (oneway, table.find(columns.get("lanes", "lanes")))]
    volumes = [x for x in volumes if x != "geometry" and mapped(rows[x], _is_figure).any()]  # a proxy's
    for name in (x for x in (*ids, *volumes) if x not in headers and len(kept)):
        cells = mapped(rows[name], id_text if name in ids else lambda cell: cell).to_numpy()
        own, reverse = cells[kept], cells[dropped]
        if (own != reverse).any():
            rows[name + REVERSE] = pd.Series(reverse, rows.index[kept], dtype=object)
    offsets = np.abs(middles[one] - middles[other]).max(axis=1, initial=0)
    if directed and (np.median(offsets) > JUNCTION_METRES if len(one) else not headers):
        nodes = ends if headers else _junctions(xy, one, other)
        apart = nodes[:, 0] != nodes[:, 1]
        centres = pd.DataFrame(places[tips.ravel()]).groupby(nodes.ravel()).transform("mean").to_numpy()
        places[tips[apart]] = centres.reshape(-1, 2, 2)[apart]
        geometry = gpd.GeoSeries(shapely.set_coordinates(shapes, places), rows.index, geometry.crs)
    text = f"{table.name}: {plural(len(kept), 'street')} with an edge each way became one segment each."
    table.log.count("reverse_edges", len(kept), text)
    return table.with_rows(rows.drop(rows.index[dropped])), geometry.drop(rows.index[dropped])


def _is_figure(cell: object) -> bool:
    return bool(re.fullmatch(r"[\d.,\s]+", str(cell)))


def _node_headers(table: Table) -> list[str]:
    """The columns of an edge's first and last node. "From" and "to" alone may hold cross streets."""
    names = {plain(x).replace(" ", ""): x for x in single(table.rows) if len(x) < 20}
    firsts = [x for x in names if x.startswith(("u", "a", "s", "f"))][:200]
    pairs = ([names[a], names[b]] for a in firsts for b in names if _NODE_HEADERS.fullmatch(f"{a} {b}"))
    return next((pair for pair in pairs if table.rows[pair].notna().all(axis=None)), [])


def _twins(ends: FloatArray, middles: FloatArray, free: BoolArray, offset: bool) -> tuple[IntArray, IntArray]:
    """Pairs of `free` edges whose `ends` (n, 2, k) are exchanged and whose `middles` agree, nearest first."""
    rows = np.flatnonzero(free)
    along, against = (np.c_[ends[:, a], ends[:, b], middles][rows] for a, b in ((0, 1), (1, 0)))
    reach = OFFSET_METRES if offset else JUNCTION_METRES
    near = KDTree(along).sparse_distance_matrix(KDTree(against), reach, np.inf, "ndarray")
    steps = ends[rows, 1, :2] - ends[rows, 0, :2]
    near = near[(near["i"] < near["j"]) & ((steps[near["i"]] * steps[near["j"]]).sum(axis=1) <= 0)]
    taken, pairs = set[int](), []
    for one, other, _ in np.sort(near, order=["v", "i", "j"]).tolist():
        if taken.isdisjoint((one, other)):
            taken.update((one, other))
            pairs.append((one, other))
    first, second = rows[np.array(pairs, int).reshape(-1, 2)].T
    return first, second


def _junctions(xy: FloatArray, one: IntArray, other: IntArray) -> IntArray:
    """(n, 2) a number for each end in `xy` (n, 2, 2), where edges stop short of their junctions.

    An edge's end meets its twin's start, and the nearest start of a third edge. Likewise for its start.
    """
    rows = np.arange(len(xy))
    twin = rows.copy()
    twin[one], twin[other] = other, one
    pairs = [np.c_[2 * rows, 2 * twin + 1][twin != rows]]
    for side in (0, 1):
        metres, near = KDTree(xy[:, 1 - side]).query(xy[:, side], 3)
        metres[(near == rows[:, None]) | (near == twin[:, None])] = np.inf
        nearest = near[rows, metres.argmin(axis=1)]
        pairs.append(np.c_[2 * rows + side, 2 * nearest + 1 - side][metres.min(axis=1) < GAP_METRES])
    return components(np.concatenate(pairs), 2 * len(xy)).reshape(-1, 2)
