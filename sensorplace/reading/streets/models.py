"""The networks of traffic models, GMNS and SUMO, in OpenStreetMap's words."""

import re
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.cities.tags import items_of
from sensorplace.errors import InputError
from sensorplace.reading.cells.ids import IdIndex, id_text
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.curves import shapes_of
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.streets.directed import PAIRED_SHARE

_FACILITIES = {"freeway": "motorway", "highway": "trunk", "arterial": "primary", "collector": "tertiary"}
_FACILITIES |= {"local": "residential", "ramp": "motorway_link", "bikeway": "cycleway"}
_FACILITIES |= {"sidewalk": "footway", "crosswalk": "footway", "connector": "centroid_connector"}
_USES = {  # GMNS's uses and SUMO's vehicle classes, for each access tag
    "motor_vehicle": {"all", "auto", "car", "sov", "hov2", "hov3+", "truck", "passenger"},
    "bicycle": {"all", "bike", "bicycle"},
    "foot": {"all", "walk", "pedestrian"},
}


def model_edges(table: Table) -> Table | None:
    """None for a table that is neither GMNS's links nor SUMO's edges."""
    if all(map(table.find, ("link_id", "from_node_id", "to_node_id"))):
        return _gmns(table)
    if not (name := table.find("id", "edge_id")):
        return None
    ids = mapped(table.rows[name], id_text).dropna().astype(str)
    edges = _cells(table, "element") == "edge"
    against = ids[ids.str.startswith("-")].str[1:]  # SUMO calls the other direction of 12#0 -12#0
    if not edges.any() and (against.empty or 2 * against.isin(ids).sum() < PAIRED_SHARE * len(ids)):
        return None
    edges = (edges | (not edges.any())) & ~_cells(table, name).astype(str).str.startswith(":")
    table.report("not_edges", ~edges, "left out {}: junctions, lanes, and the ways through junctions.")
    table = table.with_rows(table.rows[edges].copy())
    if speed := table.find("speed") or ("maxSpeed" in table.rows and "maxSpeed"):  # metres a second
        table.rows[table.find("maxspeed") or "maxspeed"] = (
            3.6 * read_numbers(table, table.rows[speed], False)
        ).round()
    kinds = _cells(table, "type").astype(str)
    classes = kinds.str.extract(r"^(?:highway\.(\w+)|(railway)\.)").bfill(axis=1)[0]
    return _tagged(table, {"highway": classes, **_access(_cells(table, "allow"))})


def _gmns(table: Table) -> Table:
    """A link's line is its own, that of its `geometry_id`, or else straight between its nodes."""
    config, nodes, lines = (_beside(table, name) for name in ("config", "node", "geometry"))
    given = {plain(key): cell for key, cell in config.rows.iloc[0].dropna().items()} if config else {}
    shapes = shapes_of(list(_cells(table, "geometry")))
    if lines and table.find("geometry_id"):
        shared = shapes_of([*lines.column("geometry"), None])[
            _rows(lines, "geometry_id", table, "geometry_id")
        ]
        shapes = np.where(pd.isna(shapes), shared, shapes)
    against = read_numbers(table, _cells(table, "dir_flag")) == -1
    shapes = np.where(against, shapely.reverse(shapes), shapes)
    if nodes:
        xy = np.c_[tuple(read_numbers(nodes, nodes.column(x), False) for x in ("x_coord", "y_coord"))]
        at = np.c_[tuple(_rows(nodes, "node_id", table, x) for x in ("from_node_id", "to_node_id"))]
        straight = pd.isna(shapes) & (at >= 0).all(axis=1)
        shapes[straight] = shapely.linestrings(xy[at[straight]])
    elif pd.isna(shapes).all():
        raise InputError(f"{table.name}: GMNS links without a geometry. Put their node.csv beside this file.")
    crs = table.source.crs or getattr(table.rows, "crs", None) or given.get("crs")
    if not crs and np.nanmax(np.abs(shapely.bounds(shapes))) <= 180:
        crs = 4326
        table.log.note(
            f"{table.name}: no config.csv gives its CRS, so it was read as longitude and latitude."
        )
    directed = mapped(
        _cells(table, "directed"), lambda cell: "no" if plain(id_text(cell)) in ("0", "false") else None
    )
    classes = mapped(_cells(table, "facility_type"), lambda cell: _FACILITIES.get(plain(cell), cell))
    tags = {"highway": classes, "oneway": directed, **_access(_cells(table, "allowed_uses"))}
    if (unit := plain(given.get("speed"))) in ("mph", "kph", "km/h", "kmh"):
        tags["maxspeed"] = mapped(_cells(table, "free_speed"), lambda cell: f"{cell} {unit}")
    rows = pd.DataFrame(table.rows).drop(columns=table.find("geometry") or [])
    layer = gpd.GeoDataFrame(rows, geometry=gpd.GeoSeries(shapes, rows.index))
    return _tagged(replace(table, rows=layer, source=replace(table.source, crs=crs, wkt=None)), tags)


def _beside(table: Table, kind: str) -> Table | None:
    """node.csv for link.csv, or city_nodes.csv for city_links.csv."""
    path = Path(table.files[0])
    names = {re.sub("link", kind, path.name.lower()), f"{kind}.csv"} - {path.name.lower()}
    found = sorted(x for x in path.parent.iterdir() if x.name.lower() in names) if path.is_file() else []
    return read_table(found[0], [f"{kind}_id", "crs"], table.log) if found else None


def _rows(other: Table, key: str, table: Table, column: str) -> np.ndarray:
    return IdIndex(list(mapped(other.column(key), id_text).fillna(""))).rows(table.column(column))


def _cells(table: Table, name: str) -> pd.Series:
    found = table.find(name)
    return table.rows[found].astype(object) if found else pd.Series(None, table.rows.index, dtype=object)


def _access(uses: pd.Series) -> dict[str, pd.Series]:
    """A mode that no edge lists was not modelled, and its access follows from the class."""
    listed = mapped(uses, lambda cell: frozenset(items_of(re.sub(r"[,\s]+", ";", str(cell)))) or None)
    return {
        tag: mapped(listed, lambda cell, words=words: "yes" if cell & words else "no")  # type: ignore[misc]
        for tag, words in _USES.items()
        if any(each & words for each in listed.dropna().unique())
    }


def _tagged(table: Table, tags: dict[str, pd.Series]) -> Table:
    new = {tag: cells for tag, cells in tags.items() if cells.notna().any() and not table.find(tag)}
    return table.with_rows(table.rows.assign(**new))
