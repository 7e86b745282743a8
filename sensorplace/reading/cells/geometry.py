"""Geometry from any table: its own, two columns of coordinates, or WKT."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from sensorplace.errors import InputError
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.curves import shapes_of
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table, distinct, plain, single
from sensorplace.reading.notes import Log
from sensorplace.words import examples, quoted

_GERMANIC_LONGITUDES = ("länge", "längengrad", "laengengrad", "lengtegraad")
LONGITUDES = ("lon", "longitude", "lng", "long", "longitud", "longitudine", *_GERMANIC_LONGITUDES)
LATITUDES = ("lat", "latitude", "latitud", "latitudine", "breite", "breitengrad", "breedtegraad")
_XS, _YS = ("x", "easting"), ("y", "northing")
_WKTS = ("geometry", "wkt", "geom", "the_geom", "wktgeom", "shape")
_WHOLE_PLACES = re.compile(  # headers, without spaces and signs
    r"(geo|gps|site|counter)?(shape|point(2d)?|location|position|(c|k)oord[a-zé]*|gps|standort|ubicaci[oó]n"
    r"|lat(itude)?(lon|long|lng|longitude)|((lon|long|lng|longitude)lat(itude)?))(wgs84|geo[a-z]*|1)?"
)
_DEGREES = r"([+-]?\d{1,3}[.,]\d+)°? ?([NSEW]?)"
_PAIR = re.compile(rf"(?:.*\(|\[)?\s*{_DEGREES}(?:\s*[,;/]\s*|\s+){_DEGREES}\s*°?[)\]]?", re.DOTALL)
GEOMETRY_COLUMNS = (*LONGITUDES, *LATITUDES, *_XS, *_YS, *_WKTS)


def read_geometry(file: object, log: Log | None = None) -> gpd.GeoSeries:
    """The shapes in a file, flat and with a CRS. A row without one is refused."""
    table = read_table(file, GEOMETRY_COLUMNS, log)
    return require_shapes(table, geometry_of(table))


def require_shapes(table: Table, geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    if geometry.isna().any():
        place = table.place(geometry.isna().idxmax())
        raise InputError(f"{place}: no usable geometry or coordinates. Mend or delete that {table.unit}.")
    return geometry


def geometry_columns(table: Table) -> list[str] | None:
    """[] for a table with geometry of its own, [wkt], [x, y], or None where there is none to be found."""
    source = table.source
    if source.x and source.x == source.y:
        return [str(table.column(source.x).name)]
    if source.x or source.y:
        if not (source.x and source.y):
            raise InputError(f"{table.name}: only one of x and y is set under {source.section}. Set both.")
        return [str(table.column(name).name) for name in (source.x, source.y)]
    if source.wkt:
        return [str(table.column(source.wkt).name)]
    if isinstance(table.rows, gpd.GeoDataFrame) and table.rows.active_geometry_name:
        return []
    for name in _WKTS:
        if (found := table.find(name)) and pd.notna(shapes_of(list(table.rows[found].iloc[:100]))).any():
            return [found]
    for axes in ((LONGITUDES, LATITUDES), (_XS, _YS)):
        x, y = (_only(table, each) for each in axes)
        if x and y and x != y:  # x and y say nothing of their CRS, and a portal's column does
            whole = whole_place_column(table) if axes[0] is _XS and not source.crs else None
            return [whole] if whole else [x, y]
    return [whole] if (whole := whole_place_column(table)) else None


def whole_place_column(table: Table) -> str | None:
    """The column in which an open data portal gives each place whole: as GeoJSON, or as "lat, lon"."""
    named = [x for x in single(table.rows) if _WHOLE_PLACES.fullmatch(_letters(x))]
    for name in sorted(named, key=lambda name: "shape" not in plain(name)):
        if pd.notna(shapes_of([_whole_place(x, name) for x in table.rows[name].dropna().iloc[:100]])).any():
            return str(name)
    return None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", plain(name))


def _whole_place(cell: object, header: str) -> object:
    """The latitude is first, unless the header or a compass letter says not, or it is GeoJSON's list."""
    if isinstance(cell, str) and cell.startswith("{"):
        return shapely.from_geojson(cell, on_invalid="ignore")
    if not (found := _PAIR.fullmatch(cell) if isinstance(cell, str) else None):
        return cell
    first, second = (
        float(found[at].replace(",", ".")) * (-1 if found[at + 1] in ("S", "W") else 1) for at in (1, 3)
    )
    listed = found[0].startswith("[") and _letters(header).endswith("coordinates")
    lon_first = found[2] in "EW" if found[2] else listed or re.search("(lon|lng).*lat", _letters(header))
    return shapely.Point((first, second) if lon_first else (second, first))


def _only(table: Table, words: Sequence[str]) -> str | None:
    """The column of that name, or else the only one that holds such a word, as "Longitude (WGS84)" does."""
    holders = [name for name in table.rows if holds_word(name, words)]
    return table.find(*words) or (holders[0] if len(holders) == 1 else None)


def holds_word(name: str, words: Iterable[str]) -> bool:
    return not _words(name).isdisjoint(words)


@lru_cache(maxsize=1 << 15)
def _words(name: str) -> set[str]:
    spelled = plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\w)(?=L(on|at))", " ", name))
    return {*re.findall(r"\w+", spelled), *re.findall(r"[^\W\d]+", spelled)}


def geometry_of(table: Table) -> gpd.GeoSeries:
    """A shape for each row, without Z values. None where it is empty, unreadable or at 0, 0."""
    source, columns = table.source, geometry_columns(table)
    if columns is None:
        remedy = source.remedy("x and y, or wkt,", "Name its columns lon and lat, or use a GeoJSON file.")
        raise InputError(f"{table.name}: no geometry among the columns {examples(table.rows, 20)}. {remedy}")
    crs = source.crs
    if not columns:
        shapes, crs = np.array(table.rows.geometry), crs or table.rows.crs
    elif len(columns) == 1:
        codes, cells = distinct(table.rows[columns[0]])
        whole = [_whole_place(cell, columns[0]) for cell in cells]
        if any(new is not old for new, old in zip(whole, cells, strict=True)) or (
            not source.wkt and columns[0] == whole_place_column(table)
        ):
            cells, crs = whole, crs or 4326
        shapes = shapes_of([*cells, None])[codes]
        stated = {*map(_srid, cells), *shapely.get_srid(shapes).tolist()} - {0, -1}
        crs = crs or (stated.pop() if len(stated) == 1 else None)
    else:
        if holds_word(columns[0], LATITUDES) and holds_word(columns[1], LONGITUDES) and not source.swap_xy:
            raise InputError(
                f"{table.name}: x is {quoted(columns[0])} and y is {quoted(columns[1])}, which look swapped. "
                "x is the longitude. Exchange the two."
            )
        shapes = shapely.points(*(read_numbers(table, table.rows[x], thousands=False) for x in columns))
        if crs is None and (
            holds_word(columns[0], (*LONGITUDES, "wgs84")) or holds_word(columns[1], LATITUDES)
        ):
            crs = 4326
    shapes = _usable(shapes)
    if source.swap_xy:
        shapes = shapely.transform(shapes, lambda xy: xy[:, ::-1])
    geometry = gpd.GeoSeries(shapes, index=table.rows.index, crs=_crs(table, crs, shapes))
    if geometry.crs.is_geographic:
        _require_degrees(table, geometry)
    return geometry


def _srid(cell: object) -> int:
    found = re.match(r"SRID=(\d+);", cell) if isinstance(cell, str) else None
    return int(found[1]) if found else 0


def _usable(shapes: np.ndarray) -> np.ndarray:
    for at in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[at])  # KML puts a label's point beside a street's line
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts = shapely.get_parts(parts)
        parts = parts[shapely.get_dimensions(parts) == shapely.get_dimensions(shapes[at])]
        shapes[at] = gpd.tools.collect(list(parts)) if len(parts) else None
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    unusable = shapely.is_empty(shapes) | (shapely.bounds(shapes) == 0).all(axis=1)
    unusable[owners[~np.isfinite(coordinates).all(axis=1)]] = True
    return np.asarray(shapely.force_2d(np.where(unusable, None, shapes)))  # type: ignore[call-overload]


def _crs(table: Table, crs: object, shapes: np.ndarray) -> pyproj.CRS:
    if crs is None and shapely.is_missing(shapes).all():
        crs = 4326  # there is nothing to misplace
    if crs is None:
        degrees = np.nanmax(np.abs(shapely.bounds(shapes))) <= 180
        example = 'crs = "EPSG:4326", if they are longitude and latitude,' if degrees else 'crs = "EPSG:..."'
        otherwise = (
            "Use columns named lon and lat, a city.toml with crs or, for counts, --counts-key crs=EPSG:..."
        )
        remedy = table.source.remedy(example, otherwise)
        raise InputError(f"{table.name}: nothing says which CRS its coordinates are in. {remedy}")
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        remedy = table.source.remedy('a code such as crs = "EPSG:25833"', "Export it with another one.")
        raise InputError(f"{table.name}: {quoted(crs)} is not a known CRS for maps. {remedy}")
    return system


def _require_degrees(table: Table, geometry: gpd.GeoSeries) -> None:
    extent = pd.DataFrame(np.abs(shapely.bounds(np.asarray(geometry))), index=geometry.index)
    x, y = extent[[0, 2]].max(axis=1), extent[[1, 3]].max(axis=1)
    wrong = (x > 180) | (y > 90)
    if not wrong.any():
        return
    label = wrong.idxmax()
    first = "{:.10g}, {:.10g}".format(*shapely.get_coordinates(geometry[label])[0])
    if x[label] <= 90 and y[label] <= 180:
        cause = f"look swapped. {table.source.remedy('swap_xy = true', 'Put the longitude first.')}"
    elif wrong.sum() < x.count() / 2:
        cause = "are not degrees, as the others are. Mend them."
    else:
        remedy = table.source.remedy('their crs = "EPSG:..."', "Export the file with its CRS, or in WGS 84.")
        cause = f"are not longitude and latitude. {remedy}"
    raise InputError(f"{table.place(label)}: the coordinates {first} {cause}")
