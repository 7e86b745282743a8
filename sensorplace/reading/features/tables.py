"""The features that a city file lists: of the street file, of a long table of counts, and of other tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.errors import InputError, choices
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.cityfile import Settings
from sensorplace.reading.counts.keys import RowKeys, read_keys
from sensorplace.reading.counts.rows import segments_of
from sensorplace.reading.counts.timing import time_rows
from sensorplace.reading.features.factorising import Features, LongTable, factorise
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.files.table import Table, plain
from sensorplace.reading.guess.layout import Layout
from sensorplace.reading.guess.names import matching
from sensorplace.reading.matching.linking import find_link
from sensorplace.reading.matching.locating import by_id
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source, TimedSource
from sensorplace.words import examples, quoted


def counts_features(
    layout: Layout,
    rows: RowKeys,
    listed: dict[str, str],
    times: pd.DatetimeIndex | None,
    size: int,
    settings: Settings,
) -> Features:
    """Those in a long table of counts: the `listed` ones, and those under its own key `features`."""
    head, source = layout.head, layout.source
    given = replace(settings.counts or source, id=source.id, value=source.value, ignore=source.ignore)
    wanted = listed | _wanted(head, given, [*(settings.features or {}).values(), *source.time_columns()])
    if source.value and head.find(source.value) in map(head.find, wanted.values()):
        raise _counts_as_feature(head, source.value)
    long = LongTable(source, rows, size)
    return factorise(long, wanted, times, settings.categories, head.log) if wanted else Features()


def require_no_counts(columns: dict[str, str], settings: Settings, table: Table) -> None:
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


def add_features(features: Features, more: Features, source: Source) -> None:
    if twice := set(features.names()) & set(more.names()):
        raise InputError(
            f"{source.name}: the city has the feature {examples(sorted(twice))} already. Rename the "
            f"column, or list it under ignore under {source.section}."
        )
    features.static |= more.static
    features.temporal |= more.temporal
    features.varying |= more.varying


def table_features(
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
    require_no_counts(wanted, settings, keys.first)
    rows: IntArray = np.zeros(len(keys.labels), np.int32)
    if source.id and (link := find_link(keys.groups["id"].table, roads, source.id, source.refers_to)):
        located = by_id(keys.groups["id"].table, {"id": link.column}, link, roads)
        rows = segments_of(keys, replace(located, matches=None), link.column)
    moments = time_rows(keys, source, rows)[0] if source.time_columns() else None
    if source.id and moments is not None:
        twice = pd.DataFrame({"segment": rows, "time": moments}).duplicated().to_numpy() & (rows >= 0)
        text = "{} for a segment and time that has one already. Their mean was taken."
        keys.report("repeated_features", twice, text)
    long = LongTable(source, RowKeys(keys.labels, rows, moments), len(roads) if source.id else 1)
    return factorise(long, wanted, times, settings.categories, log)
