"""A table of counts that is given on its own, as with --counts: its columns are found, not named."""

from dataclasses import replace
from typing import Any

import pandas as pd

from sensorplace.cities.city import City
from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.cityfile import count_source
from sensorplace.reading.counts.matrix import Counts, counts_from
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.files.table import Table
from sensorplace.reading.guess.columns import (
    count_columns,
    direction_columns,
    is_daily,
    number_columns,
    repeats_sites,
    site_columns,
    time_keys,
    wide_keys,
)
from sensorplace.reading.guess.names import known
from sensorplace.reading.matching.linking import find_link, split_id_option
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, quoted

USUAL_TIMES = ("time", "timestamp", "datetime", "date", "day")


def read_counts(
    file: object, city: City, dated: bool = False, id_column: str | None = None, **keys: Any
) -> Counts:
    """Counts on a city's segments, from a file of their own. No outlier is dropped.

    Args:
        dated: take a column of dates under any header, even where each site has only one row.
        id_column: as --id-column.
        **keys: those of [counts] in a city file. Columns that they do not name are looked for.
    """
    source, log, roads = count_source(file, keys), Log(), Roads.of(city)
    head = next(read_pieces(source, [*roads.id_headers, *known("count"), *USUAL_TIMES], Log()))
    head = replace(head, log=log)
    column, refers_to = split_id_option(id_column, head, roads)
    source = replace(source, id=source.id or column, refers_to=source.refers_to or refers_to)
    measures = [source.value] if source.value else source.directions or count_columns(head)
    link = None
    if source.wide != "segments":
        link = find_link(head, roads, source.id, source.refers_to, [*measures, *USUAL_TIMES])
        source = replace(source, id=link.column if link else None)
    if not (link or source.value or source.wide) and (
        roads.index.rows(pd.Series(head.rows.columns)) >= 0
    ).sum() >= max(2, head.rows.shape[1] / 2):
        source = replace(source, wide="segments")
    if not source.time_columns():
        source = _with_times(source, head, dated)
    if not (source.value or source.wide or source.directions):
        source = _with_value(source, head)
    return counts_from(source, roads, log, link)[0]


def _with_times(source: CountSource, head: Table, dated: bool) -> CountSource:
    """The date of a site's only count makes no time steps, unless it is asked for or plainly named."""
    place = [source.id] if source.id else None if source.wide == "segments" else geometry_columns(head)
    parts = site_columns(head, source, place or (), source.value).values()
    repeated = repeats_sites(head, place, parts)
    keys: dict[str, Any] = time_keys(head, repeated)
    plainly = head.find(*USUAL_TIMES)
    if plainly and plainly not in keys.values():  # reading then says what is wrong with it
        keys = keys if "time" in keys else {"time": plainly, "hour": head.find("hour")}
    if not keys:
        return source
    columns = " and ".join(quoted(x) for x in keys.values() if x)
    if not (plainly or repeated or dated):
        head.log.note(
            f"{head.name}: each site has one count, so the dates in {columns} make no time steps. For "
            "those, give --time-column."
        )
        return source
    if set(keys.values()) - {plainly, None}:
        head.log.note(f"{head.name}: its times were taken from {columns}.")
    return replace(source, **keys)


def _with_value(source: CountSource, head: Table) -> CountSource:
    taken = [*map(head.find, source.columns()), *site_columns(head, source, ()).values()]
    if parts := direction_columns(head, taken):
        head.log.note(f"{head.name}: its counts were taken from the columns {examples(parts, 8)}.")
        return replace(source, directions=parts)
    found = count_columns(head, taken)
    if not found and (wide := wide_keys(head, taken, bool(source.time_columns()))):
        head.log.note(f"{head.name}: it was read as having a column of counts for each time.")
        return replace(source, **wide)
    others = [x for x in head.rows if x not in (*taken, *(geometry_columns(head) or []), "geometry")]
    found = found or (others if len(others) == 1 else [])
    if len(found) != 1:
        numbers = found or number_columns(head, taken)
        cause = f"It could be {examples(numbers, 12)}."
        cause = cause if numbers else f"It has no numbers beside {examples(filter(None, taken), 12)}."
        raise InputError(
            f"{head.name}: no column is clearly that of the counts. {cause} Name it with --count-column, "
            'or call it count. To add several, give --counts-key \'directions=["A", "B"]\'.'
        )
    daily = [x for x in count_columns(head, [*taken, *found]) if is_daily(x) and not is_daily(found[0])]
    other = f" For {quoted(daily[0])}, give --count-column." if daily else ""
    head.log.note(f"{head.name}: its counts were taken from the column {quoted(found[0])}.{other}")
    return replace(source, value=found[0])
