"""The data of a map. The page holds the streets and MapLibre GL itself, and so needs no network."""

import importlib.util
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City, Streets
from sensorplace.errors import InputError
from sensorplace.planning.sites import street_names
from sensorplace.reports.map_layers import Layer, Volumes, plain_layer

BASE_MAP = "https://tiles.openfreemap.org/styles/positron"
BASE_MAP_SETTING = "SENSORPLACE_BASE_MAP"  # another MapLibre style, or raster tiles with {z}/{x}/{y}
_STEPS_A_DEGREE = 100_000  # about a metre
_SIMPLIFY_METRES = 1


def street_map(
    city: City,
    layers: Sequence[Layer] = (),
    details: Mapping[str, Sequence[str]] | None = None,
    markers: Sequence[Mapping[str, Any]] = (),
    marker_key: Mapping[str, str] | None = None,
    volumes: Volumes | None = None,
) -> dict[str, Any]:
    """What templates/streetmap.html shows.

    Args:
        layers: ways to colour the streets, of which the first is shown at the start.
        details: lines for each segment's details, by their label. An empty one is left out. The search
            finds those labelled "Segment" and "Counting site".
        markers: each has `row`, `colour` and `label` (empty for a ring), and may have `lines` for its
            details and `spares`: rows. Earlier ones lie on top.
        marker_key: the legend's words for each marker colour.
        volumes: estimates for the details, and the positions of the time slider.
    """
    streets = city.streets
    lines: dict[str, Any] = {"Segment": streets.ids}
    if (roads := streets.roads["road_class"]).notna().any():
        lines["Road class"] = roads.astype(object).fillna("").astype(str).str.replace("_", " ")
    counters = city.counters
    sites, segments = list(counters.names), list(streets.ids[counters.segments])
    if city.matches is not None:
        sites, segments = [*sites, *city.matches["site"]], [*segments, *city.matches["segment_id"]]
    lines["Counting site"] = site_names(city, sites, segments)
    marked = {row for marker in markers for row in (marker["row"], *marker.get("spares", ()))}
    middles = _continuous(streets.lonlat).round(6)
    data = {
        **_paths(streets),
        "names": _coded(street_names(city)),
        "details": [[label, _coded(texts)] for label, texts in {**lines, **(details or {})}.items()],
        "layers": [_layer(layer) for layer in layers or [plain_layer(len(streets))]],
        "frames": list(volumes.frames) if volumes else [""],
        "volumes": volumes and _volumes(volumes),
        "markers": list(markers),
        "middles": {int(row): middles[row].tolist() for row in sorted(marked)},
        "marker_key": list((marker_key or {}).items()),
        "base_map": os.environ.get(BASE_MAP_SETTING) or BASE_MAP,
    }
    # Without a "<", no text can end the script element that holds it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return {"data": Markup(text), "script": _library("js"), "style": _library("css")}


def site_names(city: City, sites: Iterable[str], segment_ids: Iterable[str]) -> list[str]:
    """For each segment, the names of its counting sites. A name that is only its ID is left out."""
    on: dict[str, list[str]] = {}
    for site, segment in dict.fromkeys(zip(sites, segment_ids, strict=True)):
        on.setdefault(segment, []).extend([str(site)] * (site != segment))
    return ["; ".join(on.get(segment, ())) for segment in city.streets.ids]


def _paths(streets: Streets) -> dict[str, Any]:
    """Each line's segment and number of corners, and all corners as steps from the one before."""
    shapes = shapely.simplify(np.asarray(streets.geometry), _SIMPLIFY_METRES)
    areas = shapely.get_dimensions(shapes) == 2
    shapes[areas] = shapely.boundary(shapely.buffer(shapes[areas], 0))
    parts, owners = shapely.get_parts(shapes, return_index=True)
    degrees = gpd.GeoSeries(parts, crs=streets.geometry.crs).to_crs(4326).to_numpy()
    corners, part = shapely.get_coordinates(degrees, return_index=True)
    whole = (_continuous(corners) * _STEPS_A_DEGREE).round().astype(np.int64)
    drawn, sizes = np.unique(part, return_counts=True)
    return {
        "steps_a_degree": _STEPS_A_DEGREE,
        "steps": np.diff(whole, axis=0, prepend=0).ravel().tolist(),
        "sizes": sizes.tolist(),
        "owners": owners[drawn].tolist(),
    }


def _continuous(lonlat: FloatArray) -> FloatArray:
    """Longitudes that run on past 180 degrees in a city on the date line."""
    return np.c_[lonlat[:, 0] % 360, lonlat[:, 1]] if np.ptp(lonlat[:, 0]) > 180 else lonlat


def _coded(texts: Any) -> dict[str, list]:
    codes, distinct = pd.factorize(np.asarray(texts, object), use_na_sentinel=False)
    return {"codes": codes.tolist(), "texts": [str(text) for text in distinct]}


def _layer(layer: Layer) -> dict[str, Any]:
    values = None if layer.values is None else _short(layer.values)
    fields = {"title": layer.title, "styles": list(layer.styles), "unit": layer.unit}
    return {**fields, "classes": _letters(layer.classes), "values": values}


def _volumes(volumes: Volumes) -> dict[str, Any]:
    numbers = {name: _short(getattr(volumes, name)) for name in ("estimate", "low", "high")}
    return {**numbers, "measured": _letters(volumes.measured), "averaged": volumes.averaged}


def _letters(classes: IntArray | BoolArray) -> str:
    """A letter for each, from A: by segment, then by position of the slider."""
    return (np.ravel(classes) + ord("A")).astype(np.uint8).tobytes().decode()


def _short(numbers: FloatArray) -> list[float | None]:
    """In the order of `_letters`, and rounded as `amount` does."""
    values = np.ravel(numbers)
    known = np.isfinite(values)
    sizes = np.abs(np.where(known & (values != 0), values, 1))
    scale = 10 ** (1 - np.floor(np.log10(sizes))).clip(0, 6)
    rounded = np.where(known, values * scale, 0).round() / scale
    short = rounded.astype(object)
    short[rounded % 1 == 0] = rounded[rounded % 1 == 0].astype(np.int64)
    short[~known] = None
    return list(short.tolist())


def _library(kind: str) -> Markup:
    """A file of MapLibre GL JS, from the package `maplibre`, which is not imported."""
    found = importlib.util.find_spec("maplibre")
    file = Path(found.origin).with_name("srcjs") / f"maplibre-gl.{kind}" if found and found.origin else None
    if file is None or not file.is_file():
        raise InputError('The map needs the package maplibre. Run: pip install "maplibre>=0.3.6,<0.4"')
    text = file.read_text("utf-8").partition("//# sourceMappingURL")[0]
    # In a frame without an address, as on the planners' page, location.origin differs from that of the
    # frame's own workers, whose messages MapLibre then drops (maplibre-gl-js, issue 7047).
    return Markup(re.sub(r"location\.origin\b", "self.origin", text))
