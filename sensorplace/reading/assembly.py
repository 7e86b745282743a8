"""From settings to a city."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, IntArray
from sensorplace.cities.city import City, build_city
from sensorplace.errors import InputError, choices
from sensorplace.reading.cells.geometry import GEOMETRY_COLUMNS, geometry_columns, read_geometry
from sensorplace.reading.cells.ids import IdIndex
from sensorplace.reading.cityfile import Settings
from sensorplace.reading.counts.keys import matching, read_keys
from sensorplace.reading.counts.matrix import Counts, counts_from
from sensorplace.reading.counts.timing import time_rows
from sensorplace.reading.features.columns import feature_of, typed_attributes
from sensorplace.reading.features.factorising import Features, LongTable, factorise
from sensorplace.reading.files.opening import read_pieces, read_table
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.limits import MAX_CELLS, require_within
from sensorplace.reading.matching.linking import Link, find_link
from sensorplace.reading.matching.locating import segments_of
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import CountSource, Source, TimedSource
from sensorplace.reading.streets.segments import Segments, read_segments
from sensorplace.reading.streets.tagging import (
    TRAFFIC,
    closed_ways,
    read_roads,
)
from sensorplace.words import examples, plural, quoted

_OWNER = "row of the segment"


def assemble(settings: Settings, log: Log, bare: bool = False) -> City:
    """`bare` takes the IDs and the four shared features by their usual names, unless settings name them."""
    own_counts = settings.counts if settings.counts and settings.counts.file is None else None
    expected = [*(settings.features or {}).values(), *(own_counts.columns() if own_counts else [])]
    segments = read_segments(settings, expected, log, bare)
    table = segments.table
    listed = settings.features or {}
    usual = read_roads(table, None, settings.values, settings.credit) if settings.features is None else None
    if bare and usual:
        listed = usual.columns
        headers = ", ".join(dict.fromkeys(listed.values()))
        log.note(f"Features taken by their usual names: {headers or 'none'}.")

    # A listed column is looked for among the segments, and then in a long table of counts.
    source = _own_counts(own_counts, settings, segments) if own_counts else settings.counts
    long_counts = source and not (source.wide or source.directions) and (not own_counts or source.features)
    needed = source and (source.features or not all(map(table.find, listed.values())))
    head = None
    if source and long_counts and needed:
        head = next(read_pieces(source, (), Log()))
    elsewhere = {name: x for name, x in listed.items() if head and not table.find(x) and head.find(x)}
    columns = {name: str(table.column(x).name) for name, x in listed.items() if name not in elsewhere}
    _require_no_counts(columns, settings, table)
    _note_merged_features(segments, list(columns.values()))
    tags, road, credit = usual or read_roads(table, columns, settings.values, settings.credit)
    features = Features(
        {
            name: tags[name]
            if name in road
            else feature_of(table, name, table.rows[x], name in settings.categories)
            for name, x in columns.items()
        }
    )
    attributes = typed_attributes(table, segments.id_column)
    closed = closed_ways(table, road, settings.values, settings.mode or "motor")
    roads = Roads(
        segments.ids, segments.id_column, attributes, segments.geometry, tags, closed & bool(settings.mode)
    )

    counts: Counts | None = None
    if source:
        by_row = Link(_OWNER, None, IdIndex(list(map(str, range(len(table)))))) if own_counts else None
        sites = None
        if settings.sites and not own_counts:
            where = replace(
                settings.sites, matches=settings.sites.matches if source.matches is None else source.matches
            )
            sites = read_table(where, GEOMETRY_COLUMNS, log)
        counts, rows, moments = counts_from(source, roads, log, by_row, sites)
        if head and (wanted := elsewhere | _wanted(head, source, list(listed.values()))):
            if source.value and head.find(source.value) in map(head.find, wanted.values()):
                raise _counts_as_feature(head, source.value)
            long = LongTable(source, rows, moments if source.time_columns() else None, len(table))
            _add(features, factorise(long, wanted, counts.times, settings.categories, log), source)
        del rows, moments
    times = counts.times if counts else None
    closed = _closed(closed, counts, tags, settings, table)
    for each in settings.feature_tables:
        _add(features, _feature_table(each, roads, times, settings, log), each)
    for name in settings.categories:
        if name not in [each.partition("=")[0] for each in features.names()] + features.names():
            raise InputError(
                f"categories lists {quoted(name)}, which is no feature. {choices(name, features.names())}"
            )

    order = [name for name in dict.fromkeys([*listed, *features.static]) if name in features.static]
    static = pd.DataFrame({name: features.static[name] for name in order}, index=range(len(table)))
    width = sum(1 if pd.api.types.is_numeric_dtype(x) else x.nunique() for _, x in static.items())
    require_within(
        len(table) * width, MAX_CELLS, "cells of encoded features", table.name, "List fewer features."
    )
    city = build_city(
        settings.name,
        segments.geometry,
        static,
        counts.values if counts else None,
        ids=segments.ids,
        times=times,
        time_features=pd.DataFrame(features.temporal) if features.temporal else None,
        varying=features.varying,
        feature_sets=settings.feature_sets,
        boundary=_boundary(settings, segments, log),
        attributes=attributes,
        drop_outliers=source.drop_outliers if source else True,
        label=settings.label,
        credit=settings.credit,
        notes=log.notes,
        mode=settings.mode or "motor",
        closed=closed,
        tags=tags,
        streets_credit=credit,
        derive=settings.derive,
    )
    if segments.id_column:
        columns["id"] = segments.id_column
    columns |= {f"counts.{key}": header for key, header in counts.unused_times.items()} if counts else {}
    city = replace(city, tally=dict(log.tally), columns=columns)
    if counts is None:
        return city
    return replace(
        city, observations=counts.observations, total=counts.total, unit=counts.unit, matches=counts.matches
    )


def _closed(
    closed: BoolArray, counts: Counts | None, tags: pd.DataFrame, settings: Settings, table: Table
) -> BoolArray:
    """A counted segment is never closed, nor is any where counts come without a mode."""
    if counts:
        closed = closed & np.isnan(counts.values).all(axis=1)
    kinds = tags["road_class"][closed].value_counts().index if "road_class" in tags else []
    text = f"{table.name}: {plural(closed.sum(), 'segment')} closed to {TRAFFIC[settings.mode or 'motor']}"
    text += f" ({examples(kinds, 4)})" if len(kinds) else ""
    if counts and not settings.mode:
        text += " kept, since no mode is set. Set mode at the top of city.toml."
        table.log.count("closed_but_kept", closed.sum(), text)
        return np.zeros_like(closed)
    other = "" if settings.mode else " For bicycles or pedestrians, set the mode."
    table.log.count("closed_segments", closed.sum(), f"{text}. They get no sensor and no traffic.{other}")
    return closed


def _note_merged_features(segments: Segments, columns: list[str]) -> None:
    records = segments.records
    for column in columns if len(records) > len(segments.ids) else ():
        if column in records.rows:
            differ = (mapped(records.rows[column], str).groupby(segments.owners).nunique() > 1).sum()
            text = f"{records.name}: the rows of {plural(differ, 'segment')} differ in {quoted(column)}."
            records.log.count("merged_features", differ, f"{text} The first was taken.")


def _own_counts(counts: CountSource, settings: Settings, segments: Segments) -> CountSource:
    """The counts that stand in the segments file, as a table of their own."""
    records = segments.records
    if counts.wide == "segments":
        raise InputError('wide = "segments" needs a file of counts. Set file under [counts].')
    used = [*settings.segments.columns(), *(settings.features or {}).values()]
    return replace(
        counts,
        file=records.with_rows(records.rows.assign(**{_OWNER: segments.owners})),
        id=_OWNER,
        site=counts.site or "",
        merge=counts.merge or settings.segments.merge,
        decimal=counts.decimal or settings.segments.decimal,
        ignore=[*counts.ignore, *used],
    )


def _require_no_counts(columns: dict[str, str], settings: Settings, table: Table) -> None:
    counts = settings.counts
    if counts and (settings.segments if counts.file is None else counts).name == table.source.name:
        for header in filter(None, (counts.value, *counts.directions)):
            if plain(header) in map(plain, columns.values()):
                raise _counts_as_feature(table, header)


def _counts_as_feature(table: Table, column: str) -> InputError:
    return InputError(
        f"{table.name}: {quoted(column)} holds the counts, and is listed as a feature too. That would give "
        "the answer away. Remove it from the features."
    )


def _wanted(head: Table, source: TimedSource, listed: list[str]) -> dict[str, str]:
    """The columns under `features`. A pattern never takes a column that has another job."""
    taken = [*source.columns(), *listed, *((source.features and geometry_columns(head)) or []), "geometry"]
    free = [x for x in head.rows if x not in {*map(head.find, taken), *matching(head.rows, source.ignore)}]
    wanted = {}
    for pattern in source.features:
        if "*" not in pattern:
            wanted[pattern] = str(head.column(pattern).name)
        elif found := matching(free, [pattern]):
            wanted |= {name: name for name in found if name not in wanted.values()}
        else:
            raise InputError(f"{head.name}: no column fits {quoted(pattern)}. {choices(pattern, free)}")
    return wanted


def _add(features: Features, more: Features, source: Source) -> None:
    if twice := set(features.names()) & set(more.names()):
        raise InputError(
            f"{source.name}: the city has the feature {examples(sorted(twice))} already. Rename the "
            f"column, or list it under ignore under {source.section}."
        )
    features.static |= more.static
    features.temporal |= more.temporal
    features.varying |= more.varying


def _feature_table(
    source: TimedSource, roads: Roads, times: pd.DatetimeIndex | None, settings: Settings, log: Log
) -> Features:
    if source.time_columns() and times is None:
        raise InputError(
            f"{source.name}: its features vary by time, and the counts have none. Set time under [counts]."
        )
    if settings.counts and not source.timezone:
        source = replace(source, timezone=settings.counts.timezone)
    groups = {"id": [source.id] if source.id else [], "time": source.time_columns()}
    keys = read_keys(read_pieces(source, (), log), {name: each for name, each in groups.items() if each})
    if not len(keys.labels):
        raise InputError(f"{source.name}: there are no rows below the header. Export it again.")
    wanted = _wanted(keys.first, source, [])
    _require_no_counts(wanted, settings, keys.first)
    rows: IntArray = np.zeros(len(keys.labels), np.int32)
    if source.id and (link := find_link(keys.groups["id"].table, roads, source.id, source.refers_to)):
        rows = segments_of(
            keys, link.index.rows(keys.groups["id"].table.rows[link.column]), link.column, link.index
        )
    moments = time_rows(keys, source, rows)[0] if source.time_columns() else None
    if source.id and moments is not None:
        twice = pd.DataFrame({"segment": rows, "time": moments}).duplicated().to_numpy() & (rows >= 0)
        text = "{} for a segment and time that has one already. Their mean was taken."
        keys.report("repeated_features", twice, text)
    long = LongTable(source, rows, moments, len(roads) if source.id else 1)
    return factorise(long, wanted, times, settings.categories, log)


def _boundary(settings: Settings, segments: Segments, log: Log) -> gpd.GeoSeries | None:
    if settings.segments.boundary is None:
        return None
    source = Source(file=settings.segments.boundary)
    boundary = read_geometry(source, log).make_valid()
    area = boundary.to_crs(segments.geometry.crs).make_valid().union_all()
    inside = segments.geometry.intersects(area)
    if not area.area > 0 or not inside.any():
        raise InputError(
            f"{source.name}: no segment lies in an area of this boundary. Check that it holds polygons, "
            "that its CRS is right, and that longitude and latitude are not swapped."
        )
    text = f"{source.name}: {plural((~inside).sum(), 'segment')} outside the boundary, kept."
    log.count("segments_outside_boundary", (~inside).sum(), text)
    return boundary
