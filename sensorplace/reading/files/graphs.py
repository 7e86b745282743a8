"""Street graphs, from GraphML or networkx, as a table of their edges."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import pandas as pd
import shapely

from sensorplace.errors import InputError
from sensorplace.reading.files.curves import shapes_of
from sensorplace.reading.files.table import row_hashes
from sensorplace.reading.files.text import open_bytes
from sensorplace.reading.notes import Log
from sensorplace.words import plural

if TYPE_CHECKING:
    import networkx as nx


def is_graph(source: object) -> bool:
    """Whoever has a graph has imported networkx, which the others need not wait for."""
    return "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph)


def read_graphml(path: Path, log: Log) -> gpd.GeoDataFrame:
    import networkx as nx

    try:
        with open_bytes(path) as stream:
            graph = nx.read_graphml(stream, force_multigraph=True)
    except (ParseError, nx.NetworkXError, KeyError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as GraphML ({error}). Save it again.") from error
    return edges_of(graph, str(path), log)


def edges_of(graph: "nx.Graph", name: str, log: Log) -> gpd.GeoDataFrame:
    """One row an edge. An edge without a geometry runs straight between its nodes' x and y."""
    records, shapes = [], []
    for start, end, tags in graph.edges(data=True):
        shape = tags.get("geometry")
        try:
            if not isinstance(shape, shapely.Geometry | str):
                nodes = graph.nodes[start], graph.nodes[end]
                shape = shapely.LineString([(float(node["x"]), float(node["y"])) for node in nodes])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{name}: the edge from {start} to {end} has no geometry, and its nodes have no x and y. "
                "Give every node those two numbers."
            ) from error
        shapes.append(shape)
        records.append({"u": start, "v": end} | {key: tags[key] for key in tags if key != "geometry"})
    shapes = list(shapes_of(shapes))
    edges = gpd.GeoDataFrame(pd.DataFrame(records, dtype=object), geometry=shapes, crs=graph.graph.get("crs"))
    if not graph.is_directed() or edges.empty:
        return edges
    # OSMnx holds a two-way street twice. Edges that differ in anything else, such as a count, both stay.
    same = edges.drop(columns=["u", "v", "reversed", "length", "bearing", "id"], errors="ignore")
    twice = pd.Series(row_hashes(same.set_geometry(edges.normalize()))).duplicated().to_numpy()
    twice = twice & edges.get("oneway", pd.Series("", edges.index)).astype(str).isin(["False", "no"]).values
    text = f"{name}: {plural(twice.sum(), 'two-way street')} with an edge each way became one segment each."
    log.count("reverse_edges", twice.sum(), text)
    return edges[~twice]
