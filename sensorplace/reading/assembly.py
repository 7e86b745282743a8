"""From settings to a city."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.cities.city import City, build_city
from sensorplace.cities.features import calendar_features
from sensorplace.errors import InputError, choices
from sensorplace.reading.cells.geometry import GEOMETRY_COLUMNS, read_geometry
from sensorplace.reading.cells.ids import IdIndex
from sensorplace.reading.cityfile import Settings
from sensorplace.reading.counts.durations import unit_of
from sensorplace.reading.counts.matrix import Counts, counts_from
from sensorplace.reading.features.columns import feature_of, typed_attributes
from sensorplace.reading.features.factorising import Features
from sensorplace.reading.features.tables import (
    add_features,
    counts_features,
    require_no_counts,
    table_features,
)
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.guess.layout import Layout, open_counts, settled
from sensorplace.reading.guess.modes import mode_of_headers, mode_said
from sensorplace.reading.limits import MAX_CELLS, require_within
from sensorplace.reading.matching.linking import Link
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log
from sensorplace.reading.proxy.joining import read_proxy
from sensorplace.reading.sources import CountSource, Source
from sensorplace.reading.streets.segments import Segments, read_segments
from sensorplace.reading.streets.tagging import TRAFFIC, closed_ways, read_roads
from sensorplace.words import examples, plural, quoted

_OWNER = "row of the segment"


def assemble(
    settings: Settings, log: Log, files: list[Path], bare: bool = False, others: Layout | None = None
) -> City:
    """The city that `settings` describe.

    Args:
        files: the record of the files that are read.
        bare: take the IDs and the four shared features by their usual names, unless settings name them.
        others: a table that will take the place of the city's counts. It may tell the mode, and the city's
            own counts are then read only where features rest on them.
    """
    source = settings.counts
    own = source if source and source.file is None else None
    opened = open_counts(source, log) if source and not own else None
    said = mode_of_headers(own) if own else mode_said(opened.head, opened.source) if opened else None
    mode: Any = settings.mode or said or (mode_said(others.head, others.source) if others else None)
    settings = replace(settings, mode=mode)
    segments = read_segments(
        settings, [*(settings.features or {}).values(), *(own.columns() if own else [])], log, bare
    )
    table = segments.table
    if own:
        opened = open_counts(_own_counts(own, settings, segments), log)
    mode = settings.mode or (opened and mode_said(opened.head, opened.source, bool(own))) or "motor"

    listed = settings.features or {}
    usual = read_roads(table, None, settings.values, settings.credit) if settings.features is None else None
    if bare and usual:
        listed = usual.columns
        log.note(
            f"Features taken by their usual names: {', '.join(dict.fromkeys(listed.values())) or 'none'}."
        )
    # A listed column is looked for among the segments, and then in a long table of counts.
    long = opened.head if opened and not (opened.source.wide or opened.source.directions) else None
    elsewhere = {name: x for name, x in listed.items() if long and not table.find(x) and long.find(x)}
    columns = {name: str(table.column(x).name) for name, x in listed.items() if name not in elsewhere}
    require_no_counts(columns, settings, table)
    _note_merged_features(segments, list(columns.values()))
    tags, road, credit = usual or read_roads(table, columns, settings.values, settings.credit)
    features = Features()
    for name, header in columns.items():
        category = name in settings.categories
        features.static[name] = (
            tags[name] if name in road else feature_of(table, name, table.rows[header], category)
        )
    closed = closed_ways(table, road, settings.values, mode)
    records = segments.records.rows.set_axis(segments.owners) if len(segments.owners) > len(table) else None
    attributes = typed_attributes(table, segments.id_column)
    roads = Roads(segments.ids, segments.id_column, attributes, segments.geometry, tags, closed, records)

    counts = None
    if opened and others:
        log.note(f"The city's own counts were not used: {others.head.name} takes their place.")
    if opened and (not others or elsewhere or opened.source.features or settings.feature_tables):
        layout = _settled(opened, roads, mode, settings, log)
        counts, rows = counts_from(layout, roads)
        if elsewhere or layout.source.features:
            more = counts_features(layout, rows, elsewhere, counts.times, len(roads), settings)
            add_features(features, more, layout.source)
        del opened, layout, long, rows
    times = counts.times if counts else None
    for each in settings.feature_tables:
        add_features(features, table_features(each, roads, times, settings, log), each)
    static = _static(features, list(listed), table, settings)
    _note_closed(closed, counts, tags, mode, table)
    return build_city(
        settings.name,
        segments.geometry,
        static,
        counts.counters if counts else None,
        ids=segments.ids,
        times=times,
        time_features=pd.DataFrame(features.temporal) if features.temporal else None,
        varying=features.varying,
        feature_sets=settings.feature_sets,
        boundary=_boundary(settings, segments, log),
        proxy=_proxy(settings, roads, log),
        attributes=attributes,
        drop_outliers=source.drop_outliers if source else True,
        label=settings.label,
        credit=settings.credit,
        notes=log.notes,
        mode=mode,
        closed=closed,
        tags=tags,
        streets_credit=credit,
        derive=settings.derive,
        tally=dict(log.tally),
        columns=columns | ({"id": segments.id_column} if segments.id_column else {}),
        files=tuple(dict.fromkeys(files)),
        **_fields(counts),
    )


def recounted(city: City, layout: Layout, files: list[Path]) -> City:
    """A city's streets with the counts of another table."""
    counts, streets, log = counts_from(layout, Roads.of(city))[0], city.streets, layout.head.log
    if counts.times is None or streets.times is None or not counts.times.equals(streets.times):
        calendar = pd.DataFrame(index=range(1)) if counts.times is None else calendar_features(counts.times)
        streets = replace(streets, times=counts.times, time_features=calendar, varying={})
    return replace(
        city,
        streets=streets,
        counters=counts.counters,
        outliers=0,
        keeps_outliers=not layout.source.drop_outliers,
        notes=tuple(dict.fromkeys((*city.notes, *log.notes))),
        tally={kind: x for kind, x in city.tally.items() if kind != "one_direction"} | log.tally,
        files=tuple(dict.fromkeys((*city.files, *files))),
        **_fields(counts),
    ).opened(counts.counters.segments)


def _fields(counts: Counts | None) -> dict[str, Any]:
    if counts is None:
        return {}
    fields = {x: getattr(counts, x) for x in ("observations", "total", "minutes", "matches", "stations")}
    return fields | {"unit": "" if np.isnan(counts.minutes) else unit_of(counts.minutes)}


def _settled(opened: Layout, roads: Roads, mode: str, settings: Settings, log: Log) -> Layout:
    if opened.source.id == _OWNER:
        return settled(
            opened, roads, mode, own=Link(_OWNER, None, IdIndex(list(map(str, range(len(roads))))))
        )
    if not settings.sites:
        return settled(opened, roads, mode)
    matches = settings.sites.matches if opened.source.matches is None else opened.source.matches
    return settled(
        opened, roads, mode, sites=read_table(replace(settings.sites, matches=matches), GEOMETRY_COLUMNS, log)
    )


def _static(features: Features, listed: list[str], table: Table, settings: Settings) -> pd.DataFrame:
    names = features.names()
    for name in settings.categories:
        if name not in [each.partition("=")[0] for each in names] + names:
            raise InputError(f"categories lists {quoted(name)}, which is no feature. {choices(name, names)}")
    order = [name for name in dict.fromkeys([*listed, *features.static]) if name in features.static]
    static = pd.DataFrame({name: features.static[name] for name in order}, index=range(len(table)))
    width = sum(1 if pd.api.types.is_numeric_dtype(x) else x.nunique() for _, x in static.items())
    require_within(
        len(table) * width, MAX_CELLS, "cells of encoded features", table.name, "List fewer features."
    )
    return static


def _proxy(settings: Settings, roads: Roads, log: Log) -> FloatArray | None:
    proxy, counts = settings.proxy, settings.counts
    own = proxy and counts and proxy.file is None and counts.file is None
    if own and proxy and counts and proxy.value and plain(proxy.value) == plain(counts.value):
        raise InputError(f"{quoted(proxy.value)} holds the counts, so it is no proxy. Name another column.")
    return read_proxy(proxy, roads, log) if proxy else None


def _note_closed(
    closed: BoolArray, counts: Counts | None, tags: pd.DataFrame, mode: str, table: Table
) -> None:
    """A counted segment is never closed."""
    closed = closed & ~np.isin(np.arange(len(closed)), counts.counters.segments if counts else [])
    kinds = tags["road_class"][closed].value_counts().index if "road_class" in tags else []
    text = f"{table.name}: {plural(closed.sum(), 'segment')} closed to {TRAFFIC[mode]}"
    text += f" ({examples(kinds, 4)})" if len(kinds) else ""
    other = " For bicycles or pedestrians, set the mode." * (mode == "motor")
    table.log.count("closed_segments", closed.sum(), f"{text}. They get no sensor and no traffic.{other}")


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
