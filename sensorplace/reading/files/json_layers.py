"""GeoJSON, Esri JSON and Overpass JSON.

GDAL reads the geometry. The properties are taken as written, since GDAL would give them one type.
"""

import io
import json
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import pyproj
from pyogrio.errors import DataLayerError, DataSourceError

from sensorplace.errors import InputError
from sensorplace.reading.files.curves import esri_path
from sensorplace.reading.files.layers import require_our_version
from sensorplace.reading.files.osm import from_overpass
from sensorplace.reading.files.text import read_text
from sensorplace.reading.limits import MAX_SEGMENTS, require_within
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source

_ESRI_KINDS = {"paths": "Polyline", "rings": "Polygon", "points": "Multipoint", "x": "Point"}


def read_json(path: Path, source: Source, expected: Sequence[str], log: Log) -> pd.DataFrame:
    content = _parsed(path, read_text(path, source, log))
    if isinstance(content, dict) and isinstance(content.get("elements"), list):
        return from_overpass(content["elements"], expected, str(path), log)
    if not isinstance(content, dict) or not {"type", "features"} & set(content):
        raise InputError(f"{path}: JSON, but not GeoJSON. Export it as GeoJSON, or save a table as CSV.")
    if content.get("type") == "Topology":
        raise InputError(f"{path}: this is TopoJSON, and cannot be read as it is. Export it as GeoJSON.")
    require_our_version(path, content)
    features = content.get("features", [content if "geometry" in content else {"geometry": content}])
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise InputError(f'{path}: its "features" are not a list of features. Export it again.')
    require_within(len(features), MAX_SEGMENTS, "features", str(path))
    if any(each.get("exceededTransferLimit") for each in (content, _members(content, "properties"))):
        log.note(
            f"{path}: the server stopped after {len(features):,} features, so some are missing. "
            "Download the whole layer."
        )
    esri = "type" not in content and any(
        "attributes" in each or _ESRI_KINDS.keys() & _members(each, "geometry") for each in features
    )
    try:
        with warnings.catch_warnings(action="ignore"):  # what GDAL warns of, we report: a missing geometry
            return (_esri if esri else _geojson)(content, features)
    except (DataSourceError, DataLayerError, LookupError, TypeError, ValueError, ArithmeticError) as error:
        name = "Esri JSON" if esri else "GeoJSON"
        raise InputError(f"{path}: cannot be read as {name} ({error}). Export it again.") from error


def _parsed(path: Path, text: str) -> Any:
    def without_link(member: dict[str, Any]) -> dict[str, Any]:
        """GDAL would fetch a CRS that is a link. It reads the key in either case, and in any geometry."""
        for crs in (value for key, value in member.items() if key.lower() == "crs"):
            stated = json.dumps(crs).lower() if isinstance(crs, dict) else ""
            if re.search(r'"(href|url)"|/vsi|://(?!www\.opengis\.net/def/crs/)', stated):
                raise InputError(f"{path}: its CRS is a link, which is not followed. Export it as EPSG:4326.")
        return member

    try:
        try:
            return json.loads(text, object_hook=without_link)
        except json.JSONDecodeError:
            lines = [each for line in text.split("\n") if (each := line.strip("\x1e \t"))]
            if not lines or not all(x[0] + x[-1] == "{}" and '"Feature"' in x for x in lines):
                raise
            return {"features": json.loads(f"[{','.join(lines)}]", object_hook=without_link)}  # one a line
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Mend it, or export it again."
        ) from error


def _members(holder: dict[str, Any], key: str) -> dict[str, Any]:
    return found if isinstance(found := holder.get(key), dict) else {}


def _geojson(content: dict[str, Any], features: list[dict[str, Any]]) -> pd.DataFrame:
    bare: list[Any] = [
        {"type": "Feature", "properties": {}, "geometry": each.get("geometry")} for each in features
    ]
    shapes = _through_gdal({"type": "FeatureCollection", "crs": content.get("crs"), "features": bare})
    records = [
        ({"id": each["id"]} if "id" in each else {}) | _members(each, "properties") for each in features
    ]
    return _layer(pd.DataFrame(records, index=shapes.index, dtype=object), shapes)


def _esri(content: dict[str, Any], features: list[dict[str, Any]]) -> pd.DataFrame:
    rows = pd.DataFrame([_members(each, "attributes") for each in features], dtype=object)
    for field in content.get("fields") or ():
        if field.get("type") == "esriFieldTypeDate" and field["name"] in rows:  # milliseconds since 1970
            rows[field["name"]] = pd.to_datetime(pd.to_numeric(rows[field["name"]]), unit="ms", utc=True)
    geometries = [dict(_members(each, "geometry")) for each in features]
    for each in geometries:
        for curved, straight in (("curvePaths", "paths"), ("curveRings", "rings")):
            if curved in each:
                each[straight] = list(map(esri_path, each.pop(curved)))
    kind = next((kind for each in geometries for key, kind in _ESRI_KINDS.items() if key in each), None)
    if kind is None:
        return rows
    system = next(filter(None, (_members(x, "spatialReference") for x in (content, *geometries))), {})
    bare = [{"attributes": {}, "geometry": each or None} for each in geometries]
    shapes = _through_gdal({"geometryType": f"esriGeometry{kind}", "fields": [], "features": bare})
    return _layer(rows, shapes.set_crs(_esri_crs(system), allow_override=True))


def _esri_crs(system: dict[str, Any]) -> pyproj.CRS | None:
    """Esri's codes are EPSG's or its own. None for an unknown one, which the city file can then give."""
    code = system.get("latestWkid") or system.get("wkid")
    for text in (f"EPSG:{code}", f"ESRI:{code}", system.get("wkt")):
        with suppress(pyproj.exceptions.CRSError):
            return pyproj.CRS.from_user_input(text)
    return None


def _through_gdal(content: dict[str, Any]) -> gpd.GeoSeries:
    return pyogrio.read_dataframe(io.BytesIO(json.dumps(content).encode()), on_invalid="ignore").geometry


def _layer(rows: pd.DataFrame, shapes: gpd.GeoSeries) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(rows.drop(columns="geometry", errors="ignore"), geometry=shapes)
