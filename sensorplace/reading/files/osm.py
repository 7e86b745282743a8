"""OpenStreetMap extracts: the ways tagged `highway`, split where they share a node.

Ways that merely cross, as on a bridge, share none. Every mode's ways are read.
"""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.progress import progress
from sensorplace.reading.files.formats import format_of, is_dataset
from sensorplace.reading.files.once import kept_bytes
from sensorplace.reading.files.text import is_packed, read_bytes, reading
from sensorplace.reading.notes import Log
from sensorplace.words import examples, plural

TAGS = (
    *("highway", "name", "ref", "lanes", "maxspeed", "oneway", "oneway:bicycle", "junction", "service"),
    *("access", "vehicle", "motor_vehicle", "motorcar", "motorroad", "bicycle", "foot"),
    *("lanes:forward", "lanes:backward", "lanes:both_ways", "maxspeed:forward", "maxspeed:backward"),
    *("oneway:foot", "cycleway:left", "cycleway:right"),
    *("cycleway", "sidewalk", "surface", "tracktype", "bridge", "tunnel", "layer"),
)
# Values of `highway` for what is not built, no longer there, or no way to travel along.
_NO_STREET = {
    *("proposed", "planned", "construction", "abandoned", "disused", "razed", "no"),
    *("platform", "bus_stop", "rest_area", "services", "elevator", "raceway"),
}
_PBF_MARK = b"OSMHeader"
_PROGRESS_STEP = 1000  # ways or nodes
_NOWHERE = (np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class _Way:
    tags: Mapping[str, str]
    nodes: IntArray  # (n,) IDs
    places: FloatArray  # (n, 2) longitude and latitude, NaN unless the way itself states them


def is_osm(path: Path) -> bool:
    """Whether a file is an extract, as XML, PBF or the Overpass API's JSON."""
    return is_dataset(path) and format_of(path) in ("osm", "overpass")


def read_osm(path: Path, columns: Sequence[str], log: Log) -> gpd.GeoDataFrame:
    """A row for each stretch of a way between junctions, with the usual tags and those among `columns`."""
    import osmium

    content = read_bytes(path) if is_packed(path) else kept_bytes(path)
    with reading(path), io.BytesIO(content) if content else path.open("rb") as stream:
        kind = "pbf" if _PBF_MARK in stream.read(64) else "osm"
        stream.seek(max(0, stream.seek(0, io.SEEK_END) - 4096))
        require_whole_reply(
            b" ".join(re.findall(rb"<remark>([^<]*)", stream.read())).decode(errors="replace"), path
        )
    file = osmium.io.FileBuffer(content, kind) if content else osmium.io.File(str(path.resolve()), kind)
    try:
        ways = dict(_ways(file, [*TAGS, "area", *columns]))
        return _stretches(ways, _node_places(file, _unplaced(ways)), str(path), log)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data ({error}). Fetch it again."
        ) from error


def require_whole_reply(remark: str, path: Path) -> None:
    """Overpass answers a query that ran out of time or memory with a part of the data, and a remark."""
    if re.search("error|timed out|out of memory", remark, re.IGNORECASE):
        raise InputError(
            f"{path}: the server cut this reply short ({' '.join(remark.split())[:200]}), so streets are "
            "missing. Ask again, with a longer timeout or a smaller area."
        )


def from_overpass(elements: Iterable[Any], columns: Sequence[str], name: str, log: Log) -> gpd.GeoDataFrame:
    """The same table from the `elements` of the Overpass API's JSON."""
    ways, places, keys = {}, {}, {*TAGS, "area", *columns}
    try:
        for each in elements:
            if each["type"] == "node" and "lon" in each:
                places[each["id"]] = each["lon"], each["lat"]
            elif each["type"] == "way" and "highway" in each.get("tags", ()):
                nodes = np.array(each["nodes"], np.int64)
                stated = [(x["lon"], x["lat"]) if x else _NOWHERE for x in each.get("geometry", nodes * 0)]
                tags = {key: value for key, value in each["tags"].items() if key in keys}
                ways[each["id"]] = _Way(tags, nodes, np.array(stated, float).reshape(len(nodes), 2))
        found = np.array([places.get(node, _NOWHERE) for node in _unplaced(ways).tolist()], float)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f'{name}: Overpass JSON whose ways lack their nodes. End the query with "out geom;".'
        ) from error
    return _stretches(ways, found.reshape(-1, 2), name, log)


def _ways(file: Any, keys: Sequence[str]) -> Iterator[tuple[int, _Way]]:
    import osmium

    def streets() -> Any:
        return osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))

    wanted = set(keys)
    with progress("Ways", sum(1 for _ in streets())) as advance:
        for number, way in enumerate(streets(), 1):
            if way.visible:
                nodes = [(node.ref, node.location) for node in way.nodes]
                places = [(at.lon, at.lat) if at.valid() else _NOWHERE for _, at in nodes]
                tags = {key: value for key, value in way.tags if key in wanted}
                refs = np.array([ref for ref, _ in nodes], np.int64)
                yield way.id, _Way(tags, refs, np.reshape(places, (-1, 2)))
            if not number % _PROGRESS_STEP:
                advance(_PROGRESS_STEP)


def _unplaced(ways: Mapping[int, _Way]) -> IntArray:
    """The nodes to look up, in order of ID."""
    nodes = [way.nodes[np.isnan(way.places[:, 0])] for way in ways.values()]
    return np.unique(np.concatenate([np.zeros(0, np.int64), *nodes]))


def _node_places(file: Any, nodes: IntArray) -> FloatArray:
    """(nodes, 2), NaN for one that the file lacks. A pass of its own, as Overpass may write nodes last."""
    import osmium

    index = osmium.index.create_map("flex_mem")
    indexer = osmium.NodeLocationsForWays(index)
    indexer.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, indexer)
    with osmium.io.Reader(osmium.io.FileBuffer(b"w1 Nn1\n", "opl")) as reader:
        osmium.apply(reader, indexer)  # the first way makes it sort its index
    drawn = {}  # an editor gives new nodes negative IDs, which the index does not take
    if (nodes < 0).any():
        everything: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        drawn = {node.id: node.location for node in everything if node.id < 0}
    places = np.full((len(nodes), 2), np.nan)
    with progress("Nodes of streets", len(nodes)) as advance:
        for at, node in enumerate(nodes.tolist()):
            try:
                location = drawn[node] if node < 0 else index.get(node)
            except KeyError:
                continue
            if location.valid():
                places[at] = location.lon, location.lat
            if not (at + 1) % _PROGRESS_STEP:
                advance(_PROGRESS_STEP)
    return places


def _stretches(ways: Mapping[int, _Way], looked_up: FloatArray, name: str, log: Log) -> gpd.GeoDataFrame:
    """`looked_up` holds the places of `_unplaced(ways)`."""
    known, streets = _unplaced(ways), _streets(ways, name, log)
    ids = np.array(list(streets))
    way = np.repeat(np.arange(len(ids)), [len(each.nodes) for each in streets.values()])
    node = np.concatenate([each.nodes for each in streets.values()])
    place = np.concatenate([each.places for each in streets.values()])
    bare = np.isnan(place[:, 0])
    place[bare] = looked_up[np.searchsorted(known, node[bare])]
    kept = np.r_[True, (node[1:] != node[:-1]) | (way[1:] != way[:-1])]
    way, node, place = way[kept], node[kept], place[kept]

    # A link joins a node to the way's next. A stretch is a run of links with no junction inside.
    placed, junction = ~np.isnan(place[:, 0]), pd.Series(node).duplicated(keep=False).to_numpy()
    links = np.flatnonzero((way[1:] == way[:-1]) & placed[1:] & placed[:-1])
    if not len(links):
        raise InputError(f'{name}: its ways come without their nodes. In Overpass, end with "out geom;".')
    cut = ids[np.unique(way[~placed])]
    log.count(
        "ways_cut_short",
        len(cut),
        f"{name}: it lacks nodes of {plural(len(cut), 'way')} ({examples(cut)}), as at the edge of an "
        "extract. Those parts were left out.",
    )
    opens = junction[links] | (np.diff(links, prepend=-2) > 1)
    first, last = links[opens], links[np.r_[opens[1:], True]] + 1
    sizes = last - first + 1
    vertices = np.arange(sizes.sum()) + np.repeat(first - (np.cumsum(sizes) - sizes), sizes)
    lines = shapely.linestrings(place[vertices], indices=np.repeat(np.arange(len(sizes)), sizes))

    rows = pd.DataFrame({"osmid": ids[way[first]], "u": node[first], "v": node[last]})
    rows.insert(0, "segment_id", _segment_ids(rows["osmid"]))
    tags = _tag_table(streets.values()).drop(columns=[*rows, "geometry"], errors="ignore")
    rows = rows.join(tags.iloc[way[first]].reset_index(drop=True))
    return gpd.GeoDataFrame(rows, geometry=lines, crs=4326)


def _streets(ways: Mapping[int, _Way], name: str, log: Log) -> dict[int, _Way]:
    """In order of ID, so that an extract gives the same table in any format."""
    streets = {
        number: way
        for number, way in sorted(ways.items())
        if way.tags["highway"] not in _NO_STREET and way.tags.get("area") != "yes" and len(way.nodes) > 1
    }
    if not streets:
        raise InputError(f"{name}: it holds no streets, which are ways tagged highway. Export it with them.")
    others = len(ways) - len(streets)
    text = f"{name}: left out {plural(others, 'way')}: areas, platforms, and roads that are not built."
    log.count("ways_not_streets", others, text)
    return streets


def _tag_table(ways: Iterable[_Way]) -> pd.DataFrame:
    """A column for each tag that some way has. `oneway` is always there, since a blank has a meaning."""
    tags = pd.DataFrame([way.tags for way in ways], dtype=object)
    tags = tags.reindex(columns=[*TAGS, *sorted(set(tags) - {*TAGS, "area"})]).astype(object)
    return tags.loc[:, tags.notna().any() | (tags.columns == "oneway")]


def _segment_ids(ways: pd.Series) -> pd.Series:
    return ways.astype(str) + "-" + ways.groupby(ways).cumcount().astype(str)


def rejoined(rows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Some of an extract's rows, with a way's stretches joined where no other of these rows meets them.

    A joined row keeps the label and the ID of its first stretch.
    """
    way, start, end = (rows[name].to_numpy(np.int64) for name in ("osmid", "u", "v"))
    degree = pd.Series(np.r_[start, end]).value_counts().reindex(start).to_numpy()
    opens = np.ones(len(rows), bool)
    opens[1:] = (way[1:] != way[:-1]) | (start[1:] != end[:-1]) | (degree[1:] > 2)
    if opens.all():
        return rows
    places, owner = shapely.get_coordinates(rows.geometry.to_numpy(), return_index=True)
    kept = opens[owner] | (np.diff(owner, prepend=-1) == 0)  # the shared vertex stands once
    lines = shapely.linestrings(places[kept], indices=(np.cumsum(opens) - 1)[owner[kept]])
    joined = rows[opens].assign(v=end[np.r_[opens[1:], True]])
    return joined.set_geometry(gpd.GeoSeries(lines, joined.index, rows.crs, name=rows.geometry.name))
