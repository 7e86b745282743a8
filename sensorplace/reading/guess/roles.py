"""What a row of counts is: its mode, place, direction, period, unit and validity.

A column's role comes from the user's key, or from a known header that its cells bear out. Here the open keys
of a `CountSource` are filled in, so that nothing is guessed later, and a draft can print them.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.cells.lengths import duration_unit, read_minutes, read_uptime
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.table import Table, plain, single
from sensorplace.reading.guess.columns import (
    count_columns,
    direction_columns,
    is_daily,
    is_hourly,
    labels_of,
    mode_in,
    number_columns,
    repeats_sites,
    site_columns,
    time_keys,
    wide_keys,
)
from sensorplace.reading.guess.modes import is_all_classes, mode_of_cell, modes_column, require_mode
from sensorplace.reading.guess.names import (
    ID_ENDINGS,
    about,
    has,
    header_words,
    known,
    matching,
    named,
    words,
)
from sensorplace.reading.guess.time_columns import holds_clocks, holds_dates, span_columns, year_column
from sensorplace.reading.matching.spelling import is_total, leg_in, movement_in, turn_in
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, quoted

USUAL_TIMES = ("time", "timestamp", "datetime", "date", "day")
_DATE_WORDS = ("moment", "start", "end", "plain", "count", "daily", "traffic", "month")
_OFF_THE_GRID = re.compile(r"\d:\d[1-46-9]|\d:\d\d:(?!00)\d\d")  # a clock time that no interval starts at


def with_roles(
    source: CountSource, head: Table, mode: str, own: bool = False, linked: bool = False
) -> CountSource:
    """`source` with every role but that of the counts themselves, which `with_value` finds.

    Args:
        source: its `id`, or else the coordinates, must say where a row lies.
        head: the table's first rows.
        own: it is the street file, in which most columns are not about the counts.
        linked: its rows name their segments, so they are no junction's legs.
    """
    if source.wide != "segments":
        source = _filled(source, modes=modes_column(head, source, own))
        if source.modes and len(head.files) == 1:
            require_mode(head, [], mode, source.modes)
        source = source if own or linked else _with_legs(source, head)
        source = _filled(source, **site_columns(head, source))
        free = unused_columns(source, head)
        if own:
            source = _filled(source, station=next((x for x in free if plain(x) == "station"), None))
        else:
            names = [*about(free, "site"), *named(free, "label")]
            source = _filled(source, site_name=next(iter(names), None))
    return _with_times(source, head, mode, own)


def unused_columns(source: CountSource, head: Table) -> list[str]:
    taken = {*map(head.find, source.used()), *(geometry_columns(head) or []), "geometry"}
    taken |= set(matching(head.rows, [*source.ignore, *source.features]))
    return [x for x in single(head.rows) if x not in taken]


def _filled(source: CountSource, **keys: Any) -> CountSource:
    return replace(source, **{key: x for key, x in keys.items() if x and getattr(source, key) is None})


def _with_uptime(source: CountSource, head: Table) -> CountSource:
    """A status may be the site's of today, so it counts only where the rows that it rules out read 0."""
    for header in named(unused_columns(source, head), "uptime", "downtime", "status", endings=["pct"]):
        shares = read_uptime(head, head.rows[header])
        fits = np.isfinite(shares).sum() == head.rows[header].count() > 0
        if fits and not named([header], "uptime", endings=["pct"]):
            counts = [head.column(x)[shares <= 0.5] for x in filter(None, [source.value, *source.directions])]
            silent = [not np.nan_to_num(read_numbers(head, x, thousands=False)).any() for x in counts]
            fits = bool(counts) and all(silent) and 0 < (shares <= 0.5).mean() < 1
            fits = fits or (bool(named([header], "downtime")) and (shares <= 0.5).mean() < 0.5)
        if fits:
            return _filled(source, uptime=header)
    return source


def _is_part(label: str) -> bool:
    return not is_total(label)


def _with_legs(source: CountSource, head: Table) -> CountSource:
    def column(job: str, fits: Any) -> str | None:
        headers = named(unused_columns(source, head), job, endings=ID_ENDINGS)
        labels = {x: list(filter(_is_part, labels_of(head, x))) for x in headers}
        return next((x for x in headers if labels[x] and all(map(fits, labels[x]))), None)

    def points(label: str) -> bool:
        return not np.isnan(leg_in(label))

    turn = column("turn", lambda label: movement_in(label) or turn_in(label) is not None)
    leg, exit_leg = column("leg", points), column("exit_leg", points)
    if leg and has(header_words(leg), "start") and not (turn or exit_leg):  # "from" alone is a direction
        leg = None
    by_turn = [x for x in unused_columns(source, head) if turn_in(x) is not None and len(x) > 1]
    if (turn and not all(map(movement_in, filter(_is_part, labels_of(head, turn))))) or len(by_turn) > 2:
        leg = leg or column("direction", points)
        turn = turn if leg or source.leg else None
        if leg and not (turn or source.value or source.directions):
            source = replace(source, directions=by_turn)
    source = _filled(source, leg=leg, turn=turn)
    source = _filled(source, exit_leg=exit_leg) if source.leg and not source.turn else source
    return _filled(source, site=next(iter(about(unused_columns(source, head), "junction")), None))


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
    return _filled(source, **span)


def _with_times(source: CountSource, head: Table, mode: str, own: bool) -> CountSource:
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
    source = _filled(source, **keys)
    asked = source.resample or source.start or source.end or source.wide or source.vehicles
    wide = not (own or source.value or count_columns(timely, (), mode)) and wide_keys(
        timely, keys.values(), True
    )
    if keys and source.time_steps is None and not (repeated or plainly or asked or wide):
        return replace(source, time_steps=False)
    return source


def with_value(source: CountSource, head: Table, mode: str, own: bool = False) -> CountSource:
    """`source` with the columns of counts, their unit, and the column that says how long each lasted."""
    if source.directions and (source.value or source.wide):
        raise InputError(f"{head.name}: directions takes the place of value and wide. Set only one.")
    if source.vehicles is None and _lists_vehicles(source, head, mode):
        source = replace(source, vehicles=True)
    if source.vehicles:
        return replace(source, value=None)
    if not (source.value or source.wide or source.directions):
        source = replace(source, **_value_keys(source, head, mode, own))
    headers = [source.value] if source.value else source.directions
    require_mode(head, headers, mode)
    for unit, says in (("per day", is_daily), ("per hour", is_hourly)):
        source = _filled(source, unit=unit if headers and says(headers[0]) else None)
    source = source if own else _with_uptime(source, head)
    return source if source.duration is not None or source.interval_minutes else _with_duration(source, head)


def _lists_vehicles(source: CountSource, head: Table, mode: str) -> bool:
    """Whether rows come at any second, and hold no number but a vehicle's own, or a count of 1."""
    clock = source.hour or source.time
    if not (clock and source.timed) or source.wide or source.directions or source.end_date:
        return False
    if np.mean([bool(_OFF_THE_GRID.search(x)) for x in labels_of(head, clock)[:200]] or [0]) < 0.5:
        return False
    others = head.with_rows(head.rows[unused_columns(source, head)])
    if counts := [source.value] if source.value else count_columns(others, (), mode):
        return labels_of(head, counts[0]) == ["1"]
    return all(has(header_words(x), "of_a_vehicle") for x in number_columns(others))


def _value_keys(source: CountSource, head: Table, mode: str, own: bool) -> dict[str, Any]:
    free = unused_columns(replace(source, features=[]), head)
    taken = [x for x in head.rows if x not in free]
    if parts := direction_columns(head, taken, mode):
        return {"directions": parts}
    found = count_columns(head, taken, mode)
    if not found and (wide := wide_keys(head, taken, source.timed)):
        undated = (
            {} if source.timed else dict.fromkeys(("time", "hour", "year", "month", "day", "time_steps"))
        )
        return wide | undated | {"ignore": [*source.ignore, *wide.get("ignore", [])]}
    found = found or (free if len(free) == 1 and not own else [])
    if classes := mode == "motor" and _classes(head, found, taken):
        return {"directions": classes}
    if len(found) == 1:
        return {"value": found[0]}
    require_mode(head, found, mode)
    numbers = found or number_columns(head, taken)
    cause = f"It could be {examples(numbers, 12)}."
    cause = cause if numbers else f"It has no numbers beside {examples(taken, 12)}."
    remedy = source.remedy(
        "value, or directions to add several,",
        "Name it with --count-column, or call it count. To add several, give "
        '--counts-key \'directions=["A", "B"]\'.',
    )
    text = f"{head.name}: no column is clearly that of the counts. {cause} {remedy}"
    raise Question(text, "value", None, numbers)


def _classes(head: Table, found: list[str], taken: list[str]) -> list[str]:
    """The columns of cars, lorries and so on, where none holds all motor traffic."""
    if not found or any(mode_in(x) != "motor" or is_all_classes(x) for x in found):
        return []
    jobs = "motor", "motor_class", "count", "traffic"
    plainly = [
        x for x in head.rows if mode_of_cell(x) == "motor" and all(has([w], *jobs) for w in header_words(x))
    ]
    classes = number_columns(head.with_rows(head.rows[plainly]), taken)
    return classes if len(classes) > 1 and set(found) <= set(classes) else []


def _with_duration(source: CountSource, head: Table) -> CountSource:
    free = unused_columns(source, head)
    usual = [x for x in free if any(word.endswith(known("duration")) for word in words(x))]
    usual += named(free, "length", endings=["counted"])
    # Hours that are written as spans, such as 07:00-07:15, may differ in length.
    spans = [str(head.column(x).name) for x in (source.hour, *named(free, "moment")) if x]
    for header in (*usual, *filter(lambda x: _are_spans(labels_of(head, x)), spans)):
        column = head.rows[header]
        if _all_match(labels_of(head, header), r"(?i).*(/\s*|per |p)(h|hr|hour)"):
            return _filled(source, unit="per hour")
        wrong = np.isnan(read_minutes(column, duration_unit(column))) & column.notna().to_numpy()
        if column.notna().any() and not wrong.any():
            return replace(source, duration=header)
        if "duration" in words(header) and column.nunique() > 1 and not is_rate(source):
            return replace(source, duration=header)  # reading says what is wrong with it
    for header in named(free, "days", endings=["counted"]):
        if head.rows[header].nunique() > 1 and not is_rate(source):  # the counts may be sums, or means
            remedy = source.remedy(f"duration = {quoted(header)}", f"Give --counts-key duration={header}.")
            text = f"each count was taken as given. Is it a sum over the days in {quoted(header)}? {remedy}"
            head.log.note(f"{head.name}: {text}", "warning")
    return source


def is_rate(source: CountSource) -> bool:
    """Whether the counts are means over a stated time, however long the counting took."""
    return bool(source.unit) or has(header_words(source.value or "".join(source.directions[:1])), "rate")


def _are_spans(labels: Sequence[str]) -> bool:
    spans = _all_match(labels, r"\d\d?:\d\d\s*[-\u2013]\s*\d\d?:\d\d")
    return spans and len(set(read_minutes(pd.Series(labels, dtype=object), None))) > 1


def _all_match(labels: Iterable[str], pattern: str) -> bool:
    return set(map(bool, (re.fullmatch(pattern, label) for label in labels))) == {True}
