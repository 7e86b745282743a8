"""Which columns of a table of counts say when a row was counted, and whether they make time steps."""

from dataclasses import replace
from typing import Any

from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.files.table import Table, plain
from sensorplace.reading.guess.columns import (
    count_columns,
    filled,
    repeats_sites,
    time_keys,
    unused_columns,
    wide_keys,
)
from sensorplace.reading.guess.names import about, has, header_words
from sensorplace.reading.guess.time_columns import holds_clocks, holds_dates, span_columns, year_column
from sensorplace.reading.sources import CountSource

USUAL_TIMES = ("time", "timestamp", "datetime", "date", "day")
_DATE_WORDS = ("moment", "start", "end", "plain", "count", "daily", "traffic", "month")


def with_times(source: CountSource, head: Table, mode: str, own: bool) -> CountSource:
    """The date of a site's only count makes no time steps, unless it is asked for or plainly named."""
    given, timely = bool(source.time_columns()), head.with_rows(head.rows[unused_columns(source, head)])
    if own:  # a street has other dates, such as that of its last edit
        about_counts = [x for x in timely.rows if all(has([w], *_DATE_WORDS) for w in header_words(x))]
        timely = timely.with_rows(timely.rows[[x for x in about_counts if plain(x) != "timestamp"]])
    if source.end_date is None and not source.interval_minutes:
        source = _with_span(source, head, timely)
    if own and not source.end_date:
        timely = timely.with_rows(timely.rows.drop(columns=about(timely.rows, "start", beside="moment")))
    if given or (source.wide == "times" and not time_keys(timely, False)):
        return source
    place = [source.id] if source.id else None if source.wide == "segments" else geometry_columns(head)
    parts = [str(head.column(x).name) for x in source.parts()]
    repeated = len(head.files) > 1 or repeats_sites(
        head, place and [str(head.column(x).name) for x in place], parts
    )
    if repeated and source.merge and source.section:  # the rule is meant for the rows of all times
        return source
    keys: dict[str, Any] = time_keys(timely, repeated)
    if source.start_date and keys.get("time") != source.start_date and holds_dates(head, source.start_date):
        keys = {"time": source.start_date}
    plainly = None if source.section or source.end_date else timely.find(*USUAL_TIMES)
    if plainly and plainly not in keys.values() and "time" not in keys:  # reading says what is wrong with it
        keys = {"time": plainly, "hour": head.find("hour")}
    if not keys and (year := year_column(timely)):
        keys, repeated = {"year": year}, len(head.files) > 1
    source = filled(source, **keys)
    asked = source.resample or source.start or source.end or source.wide or source.vehicles
    if not keys or source.time_steps is not None or repeated or plainly or asked:
        return source
    long = own or source.value or count_columns(timely, (), mode)
    return replace(source, time_steps=False) if long or not wide_keys(timely, keys.values(), True) else source


def _with_span(source: CountSource, head: Table, timely: Table) -> CountSource:
    """Dates from and to beside another column of dates are the counter's, and not the count's."""
    given = [x for x in map(head.find, (*source.time_columns(), source.start_date or "")) if x]
    table = head.with_rows(head.rows[list(dict.fromkeys([*timely.rows, *given]))])
    keys = (
        {"time": source.time, "hour": source.hour, "day": source.day} if given else time_keys(timely, False)
    )
    span, start = span_columns(table), source.start_date or keys.get("hour") or keys.get("time")
    if not span and start:
        ends = (
            x
            for x in about(timely.rows, "end", beside="moment")
            if holds_clocks(head, x) or holds_dates(head, x)
        )
        end = next((x for x in ends if holds_clocks(head, x) == holds_clocks(head, start)), None)
        span = {"start_date": start, "end_date": end} if end else {}
    dated = keys.get("day") or head.find(keys.get("time") or "") not in (
        None,
        head.find(span.get("start_date", "")),
    )
    if span and dated and not (source.start_date or holds_clocks(head, span["end_date"])):
        return source
    return filled(source, **span)
