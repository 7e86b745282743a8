"""GeoJSON, Esri JSON and Overpass JSON.

Shapely makes the geometry. GDAL would give each property one type, and fetch a CRS that is a link.
"""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from sensorplace.errors import InputError
from sensorplace.reading.files.curves import esri_path
from sensorplace.reading.files.osm import from_overpass, require_whole_reply
from sensorplace.reading.files.table import OFFERED
from sensorplace.reading.files.text import read_text
from sensorplace.reading.limits import MAX_SEGMENTS, require_within
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.storage import require_layer_version, require_shallow

_ESRI_SHAPES = {"paths", "curvePaths", "rings", "curveRings", "points", "x"}
_MALFORMED = (LookupError, TypeError, ValueError, ArithmeticError, AttributeError)


def read_json(path: Path, source: Source, expected: Sequence[str], log: Log) -> pd.DataFrame:
    content = _parsed(path, read_text(path, source, log))
    if isinstance(content, dict) and isinstance(content.get("elements"), list):
        require_whole_reply(str(content.get("remark", "")), path)
        return from_overpass(content["elements"], expected, str(path), log)
    if not isinstance(content, dict) or not {"type", "features"} & set(content):
        raise InputError(f"{path}: JSON, but not GeoJSON. Export it as GeoJSON, or save a table as CSV.")
    if content.get("type") == "Topology":
        raise InputError(f"{path}: this is TopoJSON, and cannot be read as it is. Export it as GeoJSON.")
    require_layer_version(path, content)
    features = content.get("features", [content if "geometry" in content else {"geometry": content}])
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise InputError(f'{path}: its "features" are not a list of features. Export it again.')
    require_within(len(features), MAX_SEGMENTS, "features", str(path))
    content["crs"] = content.get("crs") or next((_members(x, "geometry").get("crs") for x in features), None)
    if re.search(r"'(href|url)'", str(content["crs"]).lower()):
        raise InputError(f"{path}: its CRS is a link, which is not followed. Export it as EPSG:4326.")
    esri = "type" not in content and any(
        "attributes" in each or _ESRI_SHAPES & set(_members(each, "geometry")) for each in features
    )
    try:
        rows = (_esri if esri else _geojson)(content, features)
    except _MALFORMED as error:
        name = "Esri JSON" if esri else "GeoJSON"
        raise InputError(f"{path}: cannot be read as {name} ({error}). Export it again.") from error
    matched = str(content.get("numberMatched", content.get("totalFeatures")))
    stopped = any(each.get("exceededTransferLimit") for each in (content, _members(content, "properties")))
    rows.attrs[OFFERED] = np.inf if stopped else int(matched) if matched.isdecimal() else 0
    return rows


def _parsed(path: Path, text: str) -> Any:
    require_shallow(text.encode(errors="replace"), path)
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError:
            lines = [each for line in text.split("\n") if (each := line.strip("\x1e \t"))]
            if not lines or not all(x[0] + x[-1] == "{}" and '"Feature"' in x for x in lines):
                raise
            return {"features": json.loads(f"[{','.join(lines)}]")}  # one a line
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Mend it, or export it again."
        ) from error


def _members(holder: dict[str, Any], key: str) -> dict[str, Any]:
    return found if isinstance(found := holder.get(key), dict) else {}


def _geojson(content: dict[str, Any], features: list[dict[str, Any]]) -> pd.DataFrame:
    records = [({"id": x["id"]} if "id" in x else {}) | _members(x, "properties") for x in features]
    stated = _members(_members(content, "crs"), "properties")
    name = stated.get("name") or stated.get("urn") or f"EPSG:{stated.get('code', 4326)}"
    name = "EPSG:4326" if "CRS84" in name else re.sub(r".*epsg\.xml#", "EPSG:", name)
    return _layer(pd.DataFrame(records, dtype=object), features, _geojson_shape, [name])


def _geojson_shape(geometry: dict[str, Any]) -> shapely.Geometry:
    def flat(places: list) -> list:
        return list(map(flat, places)) if places and isinstance(places[0], list) else places[:2]

    if "geometries" in geometry:
        return shapely.GeometryCollection(list(map(_geojson_shape, geometry["geometries"])))
    return shapely.geometry.shape(geometry | {"coordinates": flat(geometry["coordinates"])})


def _esri(content: dict[str, Any], features: list[dict[str, Any]]) -> pd.DataFrame:
    rows = pd.DataFrame([_members(each, "attributes") for each in features], dtype=object)
    for field in content.get("fields") or ():
        if field.get("type") == "esriFieldTypeDate" and field["name"] in rows:  # milliseconds since 1970
            rows[field["name"]] = pd.to_datetime(pd.to_numeric(rows[field["name"]]), unit="ms", utc=True)
    geometries = [_members(each, "geometry") for each in features]
    if not any(geometries):
        return rows
    for each in geometries:
        for curved, straight in (("curvePaths", "paths"), ("curveRings", "rings")):
            if curved in each:
                each[straight] = list(map(esri_path, each[curved]))
    system = next(filter(None, (_members(x, "spatialReference") for x in (content, *geometries))), {})
    code = system.get("latestWkid") or system.get("wkid")  # EPSG's, or Esri's own
    systems = [f"EPSG:{code}", f"ESRI:{code}", system.get("wkt2"), system.get("wkt")]
    return _layer(rows, features, partial(_esri_shape, _members(content, "transform")), systems)


def _esri_shape(transform: dict[str, Any], geometry: dict[str, Any]) -> shapely.Geometry:
    """With a `transform`, places are cells of a grid, and each but a path's first is a step from the last."""

    def places(path: list) -> np.ndarray:
        xy = np.array([each[:2] for each in path], dtype=float)
        if not transform:
            return xy
        down = transform.get("originPosition", "upperLeft").lower().startswith("upper")
        return (
            xy.cumsum(axis=0) * transform["scale"][:2] * [1, -1 if down else 1] + transform["translate"][:2]
        )

    if "x" in geometry:
        return shapely.Point(places([[geometry["x"], geometry["y"]]])[0])
    if "points" in geometry:
        return shapely.MultiPoint(places(geometry["points"]))
    lines = shapely.MultiLineString(list(map(places, geometry.get("rings") or geometry["paths"])))
    return (
        shapely.build_area(lines)
        if "rings" in geometry
        else lines
        if len(lines.geoms) > 1
        else lines.geoms[0]
    )


def _layer(
    rows: pd.DataFrame, features: list[dict[str, Any]], shape_of: Callable[[Any], Any], systems: list[Any]
) -> gpd.GeoDataFrame:
    """An unreadable shape is None. So is the CRS if none of `systems` is known: the city file can give it."""
    shapes, crs = np.full(len(features), None), None
    geometries = [_members(each, "geometry") for each in features]
    with suppress(*_MALFORMED, shapely.errors.ShapelyError):  # all plain lines at once, which is far quicker
        lines = {at: x["coordinates"] for at, x in enumerate(geometries) if x.get("type") == "LineString"}
        owners = np.repeat(list(lines), list(map(len, lines.values())))
        shapely.linestrings(np.array(list(chain(*lines.values())), float)[:, :2], indices=owners, out=shapes)
    for at in np.flatnonzero(shapely.is_missing(shapes)):
        with suppress(*_MALFORMED, shapely.errors.ShapelyError):
            shapes[at] = shape_of(geometries[at])
    for text in systems:
        with suppress(pyproj.exceptions.CRSError):
            crs = crs or pyproj.CRS.from_user_input(text)
    return gpd.GeoDataFrame(rows.drop(columns="geometry", errors="ignore"), geometry=shapes, crs=crs)
