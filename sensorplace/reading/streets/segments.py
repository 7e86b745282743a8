"""The segments file: one shape and one ID for each segment."""

import importlib.resources
import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import GEOMETRY_COLUMNS, geometry_columns, geometry_of
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cityfile import Settings
from sensorplace.reading.files.opening import joined, paths_of, read_pieces
from sensorplace.reading.files.osm import is_osm
from sensorplace.reading.files.table import Table, mapped, plain, row_hashes
from sensorplace.reading.guess.columns import site_columns
from sensorplace.reading.guess.names import guess_id
from sensorplace.reading.guess.time_columns import usual_time_columns
from sensorplace.reading.limits import MAX_SEGMENTS, require_within
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import CountSource
from sensorplace.reading.streets.directed import undirected
from sensorplace.reading.streets.extracts import network_of
from sensorplace.reading.streets.models import model_edges
from sensorplace.reading.streets.osm_tags import OsmTags
from sensorplace.words import examples, plural, quoted

ROWS_MERGED = "rows_merged"  # the column that merging adds
STRAY_KM = 500  # a segment further than this from the others is misplaced
REMOTE_KM = 300  # a city further than this from every large town may have its coordinates swapped
EARTH_RADIUS_KM = 6371


@dataclass(frozen=True, eq=False)
class Segments:
    ids: list[str]
    geometry: gpd.GeoSeries
    table: Table  # a row for each segment, without its geometry
    records: Table  # the file's rows, before any were merged
    owners: IntArray  # each record's segment
    id_column: str | None


def read_segments(settings: Settings, expected: list[str], log: Log, bare: bool) -> Segments:
    source, pieces = settings.segments, []
    for piece in read_pieces(source, [*expected, *GEOMETRY_COLUMNS], log):
        pieces.append(piece)
        require_within(sum(map(len, pieces)), MAX_SEGMENTS, "segments or more", piece.name)
    table = joined(pieces)
    if extract := isinstance(source.file, str | Path | list) and all(map(is_osm, paths_of(source))):
        table = network_of(table, settings)
    edges = None if extract or not len(table) else model_edges(table)
    table = edges or table
    if not len(table):
        raise InputError(f"{table.name}: there are no segments in it. Export it again.")
    geometry = geometry_of(table)
    lost = geometry.isna().to_numpy()
    if lost.all():
        raise InputError(
            f"{table.name}: no {table.unit} has a usable geometry or coordinates. Check its columns."
        )
    _require_one_place(table, geometry[~lost])
    numbers = pd.Series(map(str, range(len(table))), table.rows.index)
    if not extract:
        table, geometry = _streets(table, geometry, settings, bool(edges))
    if table.unit == "edge":  # a graph has no rows whose numbers could be kept
        numbers = pd.Series(map(str, range(len(table))), table.rows.index)
    lost = geometry.isna().to_numpy()
    placed = table.with_rows(table.rows[~lost])
    column = table.column(source.id).name if source.id else _usual_id(placed, bare or extract)
    source = replace(source, id=None if column is None else str(column))
    ids = mapped(table.column(source.id), id_text) if source.id else numbers[table.rows.index]
    such = f" ({examples(ids[lost].fillna(''))})" if source.id else ""
    text = f"dropped {{}}{such} whose geometry is empty, unreadable or at 0, 0."
    table.report("segments_without_geometry", geometry.isna(), text)
    shapes = [table.rows.geometry.name] if geometry_columns(table) == [] else []
    table = table.with_rows(pd.DataFrame(table.rows[~lost].drop(columns=shapes)))
    geometry, ids = geometry[~lost], ids[~lost]
    if ids.isna().any():
        raise InputError(
            f"{table.place(ids.isna().idxmax())}: the ID is blank. Fill it in, or remove id under "
            f"{source.section} to number the segments."
        )
    if source.id and not ids.is_unique:
        repeated = pd.Series(row_hashes(table.rows.assign(**{" shape": geometry}))).duplicated().to_numpy()
        table.report(
            "repeated_segments", pd.Series(repeated, ids.index), "{} repeated in every column counted once."
        )
        table, geometry, ids = table.with_rows(table.rows[~repeated]), geometry[~repeated], ids[~repeated]
    own_counts = settings.counts if settings.counts and settings.counts.file is None else None
    if not source.id:
        ids = _by_shape(ids, geometry, table, own_counts)
    owners, names = pd.factorize(ids)
    if source.merge or (len(names) < len(ids) and own_counts and _has_parts(table, own_counts)):
        return Segments(list(names), *_merged(table, geometry, owners), table, owners, source.id)
    if len(names) < len(ids):
        remedy = source.remedy(
            'merge = "sum" if they are lanes or directions of one site, or another id,', ""
        )
        cause = f"stands in several {table.unit}s. {remedy}"
        raise table.refuse(table.column(str(source.id)), int(ids.duplicated().argmax()), cause)
    return Segments(list(names), geometry, table, table, owners, source.id)


def _streets(
    table: Table, geometry: gpd.GeoSeries, settings: Settings, modelled: bool
) -> tuple[Table, gpd.GeoSeries]:
    """Without the signals and squares in an export of OpenStreetMap's streets, and with each street once."""
    lines, lost = geometry.geom_type.str.endswith("LineString", na=False), geometry.isna()
    if OsmTags(table).raw and lines.any() and settings.counts is None:
        table.report("not_lines", ~(lines | lost), "left out {}: points and areas among the streets.")
        table, geometry = table.with_rows(table.rows[lines | lost]), geometry[lines | lost]
    if not (lost := geometry.isna()).any():
        return undirected(table, geometry, settings, modelled)
    placed, shapes = undirected(table.with_rows(table.rows[~lost]), geometry[~lost], settings, modelled)
    rows = pd.concat([placed.rows, table.rows[lost]]).sort_index()
    return table.with_rows(rows), shapes.reindex(rows.index)


def _has_parts(table: Table, counts: CountSource) -> bool:
    """Whether a site's rows can be told apart: by time, direction or lane."""
    return bool(counts.time_columns() or {"direction", "lane"} & set(site_columns(table, counts, ())))


def _by_shape(ids: pd.Series, geometry: gpd.GeoSeries, table: Table, counts: CountSource | None) -> pd.Series:
    """Row numbers. The rows of a site that is repeated for each time or direction all get the first."""
    shapes = pd.factorize(shapely.to_wkb(geometry.to_numpy()))[0]
    if (distinct := shapes.max() + 1) == len(ids):
        return ids
    if counts and (counts.time_columns() or counts.direction or counts.lane):
        parts = [*counts.time_columns(), *site_columns(table, counts, ()).values()]
        cells = pd.DataFrame({x: mapped(table.column(x), str) for x in parts}).assign(**{" shape": shapes})
        if not cells.duplicated().any():
            return ids.groupby(shapes).transform("first")
    if 2 * distinct <= len(ids) and usual_time_columns(table):
        table.log.note(
            f"{table.name}: its {len(ids):,} segments have only {distinct:,} geometries. Is a site "
            "repeated for each time? Then draft a city file with check --init."
        )
    return ids


def _usual_id(table: Table, bare: bool) -> str | None:
    """A bare file's segment_id. Row numbers are named where they could be taken for the file's own IDs."""
    if bare and (own := guess_id(table)):
        return own
    found = [str(name) for wanted in ("segment id", "id") for name in table.rows if plain(name) == wanted]
    if found:
        table.log.note(
            f"{table.name}: segments are numbered by row from 0, not by the column {quoted(found[0])}. To "
            "use it, set id under [segments] in a city.toml."
        )
    return None


def _merged(table: Table, geometry: gpd.GeoSeries, owners: IntArray) -> tuple[gpd.GeoSeries, Table]:
    """The first filled cell of each column, and the first point or all lines."""
    first = np.unique(owners, return_index=True)[1]
    rows = table.rows.astype(object).groupby(owners).first().set_axis(table.rows.index[first])
    sizes, shapes = np.bincount(owners), np.array(geometry.iloc[first])
    lines = pd.Series(np.asarray(geometry))[
        (sizes[owners] > 1) & (shapely.get_dimensions(geometry.to_numpy()) == 1)
    ]
    for owner, parts in lines.groupby(owners[lines.index]):
        parts = parts[~pd.Series(shapely.to_wkb(shapely.normalize(parts.to_numpy()))).duplicated().to_numpy()]
        shapes[owner] = shapely.line_merge(
            shapely.multilinestrings(shapely.get_parts(parts.to_numpy())), True
        )
    table.log.count(
        "merged_segments",
        (sizes > 1).sum(),
        f"{table.name}: {plural(len(owners), table.unit)} were merged by ID into "
        f"{plural(len(first), 'segment')}, each with its first point or all its lines, and the first filled "
        "cell of each column.",
    )
    return gpd.GeoSeries(shapes, crs=geometry.crs), table.with_rows(rows.assign(**{ROWS_MERGED: sizes}))


def _require_one_place(table: Table, geometry: gpd.GeoSeries) -> None:
    """Refuse a segment that lies far from all others, and name a city that lies better when swapped."""
    corners = gpd.GeoSeries(shapely.points(geometry.bounds.to_numpy()[:, :2]), crs=geometry.crs).to_crs(4326)
    places = shapely.get_coordinates(corners.to_numpy())
    if not np.isfinite(places).all():
        remedy = table.source.remedy("the right crs", "Export it with the right CRS.")
        raise InputError(
            f"{table.place(geometry.index[np.isfinite(places).all(axis=1).argmin()])}: its coordinates lie "
            f"outside {geometry.crs.name}. {remedy}"
        )
    centre = np.quantile(places, 0.5, axis=0, method="lower")
    away = _great_circle_km(places, centre)
    far = away > max(STRAY_KM, 20 * float(np.quantile(away, 0.75, method="lower")))
    if far.any():
        at = int(far.argmax())
        swapped = _great_circle_km(places[at, ::-1], centre) < away[at] / 10
        cause = "Its longitude and latitude look swapped. " if swapped else ""
        raise InputError(
            f"{table.place(geometry.index[at])}: it lies {away[at]:,.0f} km from the other segments. {cause}"
            f"Mend or delete it ({far.sum():,} such in all)."
        )
    remedy = table.source.remedy("swap_xy = true", "Put the longitude first.")
    where = f"{table.name}: the city lies at longitude {centre[0]:.2f}, latitude {centre[1]:.2f}"
    if not -80 <= centre[1] <= 84 or (centre[1] < -60 and not table.source.crs):
        raise InputError(f"{where}, near a pole, so the two look swapped. {remedy}")
    if geometry.crs.is_geographic and not (table.source.crs or table.source.swap_xy) and abs(centre[0]) < 66:
        here, there = (_great_circle_km(_towns(), each).min() for each in (centre, centre[::-1]))
        if here > max(REMOTE_KM, 1.5 * there):
            table.log.note(f"{where}. Do the two look swapped? {remedy}")


def _great_circle_km(places: FloatArray, centre: FloatArray) -> FloatArray:
    """The spherical law of cosines, from (n, 2) longitudes and latitudes to one such pair."""
    (lon, lat), (lon0, lat0) = np.radians(places).T, np.radians(centre)
    cosine = np.sin(lat) * np.sin(lat0) + np.cos(lat) * np.cos(lat0) * np.cos(lon - lon0)
    return np.asarray(EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1)))


@cache
def _towns() -> FloatArray:
    """The 400 towns that name the time zones: a coarse map of where people live."""
    text = importlib.resources.files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8")
    return np.array(re.findall(r"\t([+-]\d{4})\d*([+-]\d{5})", text), dtype=float)[:, ::-1] / 100
