"""Street graphs, from GraphML, networkx or SUMO, as a table of their edges."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import ParseError, iterparse

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from sensorplace.errors import InputError
from sensorplace.reading.files.curves import shapes_of
from sensorplace.reading.files.text import open_bytes

if TYPE_CHECKING:
    import networkx as nx


def is_graph(source: object) -> bool:
    """Whoever has a graph has imported networkx, which the others need not wait for."""
    return "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph)


def read_graphml(path: Path) -> gpd.GeoDataFrame:
    import networkx as nx

    try:
        with open_bytes(path) as stream:
            graph = nx.read_graphml(stream, force_multigraph=True)
    except (ParseError, nx.NetworkXError, KeyError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as GraphML ({error}). Save it again.") from error
    return edges_of(graph, str(path))


def edges_of(graph: "nx.Graph", name: str) -> gpd.GeoDataFrame:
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
    rows = pd.DataFrame(records, dtype=object)
    return gpd.GeoDataFrame(rows, geometry=list(shapes_of(shapes)), crs=graph.graph.get("crs"))


def read_sumo(path: Path) -> gpd.GeoDataFrame:
    """The edges of a .net.xml file, from junction to junction. Only lanes for motor traffic count."""
    edges, junctions, location = [], {}, dict[str, str]()
    try:
        with open_bytes(path) as stream:
            for _, element in iterparse(stream):
                if element.tag == "location":
                    location = dict(element.attrib)
                elif element.tag == "junction":
                    junctions[element.get("id")] = f"{element.get('x')},{element.get('y')}"
                elif element.tag == "edge" and element.get("function", "normal") == "normal":
                    edges.append(element.attrib | _sumo_lanes([lane.attrib for lane in element.iter("lane")]))
                if element.tag != "lane":
                    element.clear()
        shapes, offset = [], np.array(location["netOffset"].split(",")[:2], float)
        for edge in edges:
            points = [junctions[edge["from"]], *edge.pop("shape", "").split()[1:-1], junctions[edge["to"]]]
            shapes.append(shapely.LineString(np.array([x.split(",")[:2] for x in points], float) - offset))
        crs = None if location["projParameter"] == "!" else pyproj.CRS(location["projParameter"])
    except (ParseError, KeyError, ValueError, pyproj.exceptions.CRSError) as error:
        raise InputError(f"{path}: cannot be read as a SUMO network ({error}). Write it again.") from error
    return gpd.GeoDataFrame(
        pd.DataFrame(edges, dtype=object).assign(element="edge"), geometry=shapes, crs=crs
    )


def _sumo_lanes(lanes: list[dict[str, str]]) -> dict[str, Any]:
    def allows(lane: dict[str, str], kind: str) -> bool:
        allowed, barred = (set(lane.get(key, "").split()) & {kind, "all"} for key in ("allow", "disallow"))
        return bool(allowed) if "allow" in lane else not barred

    kinds = [x for x in ("passenger", "bicycle", "pedestrian") if any(allows(lane, x) for lane in lanes)]
    driven = sum(allows(lane, "passenger") or allows(lane, "bus") for lane in lanes)
    return {
        "lanes": driven,
        "speed": max(float(x["speed"]) for x in lanes),
        "allow": " ".join(kinds) or "other",
    }
