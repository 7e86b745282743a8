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
from sensorplace.reading.cells.lengths import LEAST_UPTIME, duration_unit, read_minutes, read_uptime
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.table import Table, plain, single
from sensorplace.reading.guess.columns import (
    SAMPLE_ROWS,
    count_columns,
    direction_columns,
    filled,
    labels_of,
    mode_in,
    number_columns,
    site_columns,
    unit_in,
    unused_columns,
    wide_keys,
)
from sensorplace.reading.guess.legs import with_leg_columns, with_legs
from sensorplace.reading.guess.modes import is_all_classes, mode_of_cell, modes_column, require_mode
from sensorplace.reading.guess.names import (
    about,
    has,
    header_words,
    known,
    named,
    words,
)
from sensorplace.reading.guess.when import with_times
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, quoted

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
        source = filled(source, modes=modes_column(head, source, own))
        if source.modes and len(head.files) == 1:
            require_mode(head, [], mode, source.modes)
        source = source if own or linked else with_legs(source, head)
        source = filled(source, **site_columns(head, source))
        free = unused_columns(source, head)
        if own:
            source = filled(source, station=next((x for x in free if plain(x) == "station"), None))
        else:
            names = [*about(free, "site"), *named(free, "label")]
            source = filled(source, site_name=next(iter(names), None))
    return with_times(source, head, mode, own)


def _with_uptime(source: CountSource, head: Table) -> CountSource:
    """A status may be the site's of today, so it counts only where the rows that it rules out read 0."""
    counts = [head.column(x) for x in filter(None, [source.value, *source.directions])]
    free = unused_columns(source, head)
    for header in dict.fromkeys([*named(free, "uptime", endings=["pct"]), *free]):
        column = head.rows[header]
        fitting = has(header_words(header), "uptime", "downtime", "status")
        if not (fitting or (counts and len(labels_of(head, header)) == 2)):
            continue
        shares = read_uptime(head, column)
        if not np.isfinite(shares).sum() == column.count() > 0:
            continue
        off = shares <= LEAST_UPTIME
        silent = bool(counts) and 0 < off.mean() < 1
        silent = silent and not any((read_numbers(head, x[off], thousands=False) > 0).any() for x in counts)
        plainly = named([header], "uptime", endings=["pct"]) or (
            named([header], "downtime") and off.mean() < 0.5
        )
        if plainly or (fitting and silent):
            return replace(source, uptime=header)
        if silent and off.sum() > 2:
            text = (
                f"every count is 0 where {quoted(header)} is {quoted(column[off].iloc[0])}. Was the counter"
            )
            text += f" off then? To leave those rows out, give {source.setting('uptime', quoted(header))}."
            head.log.note(f"{head.name}: {text}", "warning", "doubtful_zeros")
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
    source = source if own or source.id else with_leg_columns(source, head)
    headers = [source.value] if source.value else source.directions
    require_mode(head, headers, mode)
    source = filled(source, unit=unit_in(headers[0]) if headers else None)
    source = source if own or source.uptime is not None else _with_uptime(source, head)
    return source if source.duration is not None or source.interval_minutes else _with_duration(source, head)


def _lists_vehicles(source: CountSource, head: Table, mode: str) -> bool:
    """Whether rows come at any second, and hold no number but a vehicle's own, or a count of 1."""
    clock = source.hour or source.time
    if not (clock and source.timed) or source.wide or source.directions or source.end_date:
        return False
    if np.mean([bool(_OFF_THE_GRID.search(x)) for x in labels_of(head, clock)[:200]] or [False]) < 0.5:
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
    if len(found) == 1 and _adds_modes(head, found[0], taken):
        taken += found
        found = count_columns(head, taken, mode)
    if not found and (wide := wide_keys(head, taken, source.timed)):
        undated = (
            {} if source.timed else dict.fromkeys(("time", "hour", "year", "month", "day", "time_steps"))
        )
        return wide | undated | {"ignore": [*source.ignore, *wide.get("ignore", [])]}
    found = found or (free if len(free) == 1 and not (own or named(free, "uptime", "status")) else [])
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


def _adds_modes(head: Table, header: str, taken: list[str]) -> bool:
    """Whether a column is the total of those of several modes, such as cars, bicycles and pedestrians."""
    parts = [x for x in single(head.rows) if x not in (*taken, header) and mode_of_cell(x)]
    if mode_in(header) or len(set(map(mode_of_cell, parts))) < 2:
        return False
    total, *others = (read_numbers(head, head.rows[x].iloc[:SAMPLE_ROWS], False) for x in (header, *parts))
    return bool(np.isclose(total, np.nansum(others, axis=0))[total > 0].sum() > 0.9 * (total > 0).sum())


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
            return filled(source, unit="per hour")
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
