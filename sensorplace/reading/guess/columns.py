"""What the columns of a table of counts are, told from their names and checked against their cells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.cities.streets import MODES
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.features.columns import is_numeric
from sensorplace.reading.files.table import Table, distinct, row_hashes, single
from sensorplace.reading.guess.names import (
    ID_ENDINGS,
    about,
    has,
    header_words,
    is_id_name,
    known,
    matching,
    named,
)
from sensorplace.reading.guess.time_columns import usual_time_columns, year_column
from sensorplace.reading.matching.spelling import bearings, is_total, movement_in, without_direction
from sensorplace.reading.sources import CountSource, Source

SAMPLE_ROWS = 5000
_YEAR = re.compile(r"(19|20)\d\d")
_COUNT_WORDS = ("count", "traffic", *MODES)  # which say little beside an unknown word, as in traffic_lights
_HARMLESS_WORDS = (*_COUNT_WORDS, "vehicles", "plain", "total", "rate", "weekday", "minute", "hour", "day")
_TIME_HEADER = re.compile(r"(19|20)\d\d([-/.]\d.*)?|\d\d?[./-]\d\d?[./-]\d+.*")
_HOUR_HEADER = re.compile(r"[a-z]{0,5}[ _]?\d\d?([:.h-].*|\s*[ap]m)?", re.IGNORECASE)


def number_columns(table: Table, taken: Iterable[str | None] = ()) -> list[str]:
    skipped = {*taken, *(geometry_columns(table) or []), "geometry"}
    headers = [x for x in single(table.rows) if x not in skipped]
    columns = (table.rows[x] for x in headers)
    samples = (x if len(x) <= SAMPLE_ROWS else x.dropna().iloc[:SAMPLE_ROWS] for x in columns)
    return [x.name for x in samples if is_numeric(table, x)]


def _is_harmless(word: str) -> bool:
    return (
        has([word], *_HARMLESS_WORDS)
        or is_daily(word)
        or bool(re.search("|".join(known("daily_stem")), word))
    )


def is_daily(header: str) -> bool:
    """Such as AADT, TMJO_2022, DTVMS or avg_daily_vol."""
    spelled = header_words(header)
    a_day = has(spelled, "vehicles", "count", "traffic") and spelled[-1] in known("day")
    return (
        a_day
        or has(spelled, "daily")
        or any(text.startswith(known("daily_stem")) for text in (*spelled, "".join(spelled)))
    )


def unit_in(header: str) -> str | None:
    """The unit that the header of a rate states.

    >>> [unit_in(x) for x in ("AADT", "Kfz/h", "hourly_flow", "veh_per_min", "count_24h")]
    ['per day', 'per hour', 'per hour', 'per minute', None]
    """
    spelled = header_words(header)
    if is_daily(header):
        return "per day"
    if has(spelled, "hourly") or (
        len(spelled) > 1 and has(spelled[-1:], "hour") and not spelled[-2].isdigit()
    ):
        return "per hour"
    return "per minute" if re.search(r"(?i)(/|per.?)min(ute)?\W*$", header) else None


def mode_in(text: object) -> str | None:
    """The one mode that a header or a cell names.

    >>> [mode_in(x) for x in ("pedal_cycles", "DTV_Kfz", "motor cycles", "bikes and peds", "AADT")]
    ['bicycle', 'motor', 'motor', None, None]
    """
    spelled = header_words(re.sub(r"(?i)motor.?(cycle|bike)s?", "motor", str(text)))
    found = [mode for mode in MODES if has(spelled, mode)]
    return found[0] if len(found) == 1 and "non" not in spelled else None


def count_columns(table: Table, taken: Iterable[str | None] = (), mode: str | None = None) -> list[str]:
    """The columns whose names fit counts best. Where there are several, nothing says which is meant.

    Those named after `mode`, if it is not motor, come first. Then comes a plain "count", then daily traffic,
    then any word for traffic. Of years it is the last.
    """
    taken = set(taken)
    if mode not in (None, "motor") and (own := [x for x in single(table.rows) if mode_in(x) == mode]):
        own = number_columns(table.with_rows(table.rows[own]), taken)
        if found := count_columns(table.with_rows(table.rows[own]), taken) or own:
            return found
    if plainly := [x for x in named(table.rows, "count") if x not in taken]:
        return plainly[:1]
    ranks: dict[str, tuple[bool, int, bool, bool]] = {}
    if not any(
        is_daily(x) or has(header_words(x), *_COUNT_WORDS, "vehicles") or "q" in header_words(x)
        for x in table.rows
    ):
        return []  # without a look at thousands of columns
    for header in (numbers := number_columns(table, taken)):
        spelled = header_words(header)
        monthly = any(x in known("month") and y.isdigit() and int(y) <= 12 for x, y in pairwise(spelled))
        if monthly or has(spelled, "other_measure") or spelled[:2] == ["2", "w"]:
            continue
        if year_column(table.with_rows(table.rows[[header]])):
            continue
        # Beside an unknown word, as in AADT_combination, a name holds only where nothing else could be meant.
        clear = all(len(word) <= 2 or word.isdigit() or _is_harmless(word) for word in spelled)
        alone = clear or all(x == header or is_id_name(x) for x in numbers)
        tiers = [
            alone and is_daily(header),
            clear and has(spelled, "count"),
            (alone and has(spelled, "vehicles")) or (clear and has(spelled, "traffic")),
            clear and (has(spelled, "motor") or "q" in spelled),
            clear and has(spelled, *MODES),
        ]
        if any(tiers):
            whole = bool(set(spelled) & {*known("total"), "kfz", "motor"})
            other = mode_in(header) not in (None, "motor")
            ranks[header] = (other, tiers.index(True), has(spelled, "weekday"), not whole)
    best = [header for header, rank in ranks.items() if rank == min(ranks.values())]
    if len({_YEAR.sub("", header) for header in best}) == 1:
        return [max(best)]
    alike = best and all(table.rows[x].equals(table.rows[best[0]]) for x in best)
    return best[:1] if alike else best


def repeats_sites(table: Table, place: Sequence[str] | None, parts: Iterable[str]) -> bool:
    """Whether a site's lane and direction has several rows. `place` is as from `geometry_columns`."""
    if place is None:
        return True
    rows = table.rows[list(dict.fromkeys([*(place or [table.rows.geometry.name]), *parts]))]
    return bool(pd.Series(row_hashes(rows[rows.iloc[:, 0].notna()])).duplicated().any())


def time_keys(table: Table, repeated: bool) -> dict[str, str]:
    """The keys of time. Where a site's rows are `repeated`, a year or an hour alone may tell them apart."""
    keys = usual_time_columns(table)
    if repeated and not keys:
        for key, header in (("year", year_column(table)), ("hour", table.find("hour"))):
            if header and table.rows[header].nunique() > 1:
                return {key: header}
    return keys


def direction_columns(table: Table, taken: Iterable[str | None] = (), mode: str | None = None) -> list[str]:
    """The counts by direction, lane, leg or turn, and their total. None where another says more."""
    taken, groups = set(taken), dict[str, list[str]]()
    numbers = number_columns(table, taken)
    if any(mode_in(x) == (mode or "motor") for x in numbers):
        taken |= {x for x in numbers if mode_in(x) not in ((mode or "motor"), None)}
        numbers = [x for x in numbers if x not in taken]
    if len(turns := [x for x in numbers if movement_in(x)]) > 2:
        return turns
    for header in numbers:
        rest, parts = without_direction(header)
        if (
            parts
            and (len(header) > 1 or {"n", "s", "w"} <= set(map(str.lower, numbers)))
            and (not rest or count_columns(table.with_rows(table.rows[[header]].set_axis([rest], axis=1))))
        ):
            groups.setdefault(rest, []).append(header)
    groups = {rest: headers for rest, headers in groups.items() if len(headers) > 1}
    best = [*groups]
    if len(groups) > 1:  # such as AADT_NB beside volume_NB, or a pair for each year
        firsts = pd.DataFrame({rest or "total": table.rows[headers[0]] for rest, headers in groups.items()})
        best = [rest for rest in count_columns(table.with_rows(firsts)) if rest in groups]
    if len(best) != 1:
        return []
    totals = [x for x in numbers if "".join(header_words(x)) in known("total")]
    others = count_columns(table, [*taken, *totals, *(x for each in groups.values() for x in each)], mode)
    others = [x for x in others if not (is_total(x) and any("appr" in y.lower() for y in groups[best[0]]))]
    return [] if others and (is_daily(others[0]) or not is_daily(best[0])) else groups[best[0]] + totals[:1]


def wide_keys(table: Table, taken: Iterable[str | None], dated: bool) -> dict[str, Any]:
    """The keys for a table with a column for each year or date or, beside a column of dates, each hour."""
    taken, form = set(taken), _HOUR_HEADER if dated else _TIME_HEADER
    found = [header for header in number_columns(table, taken) if form.fullmatch(header)]
    others = [x for x in table.rows if x not in (*found, *taken) and any(map(str.isdigit, x))]
    return {"wide": "times"} | ({"ignore": others} if others else {}) if len(found) > 1 + dated else {}


def labels_of(table: Table, header: str) -> list[str]:
    return [id_text(cell) for cell in distinct(table.column(header).iloc[: 20 * SAMPLE_ROWS])[1]]


def site_columns(table: Table, source: Source, place: Sequence[str] = ()) -> dict[str, str]:
    """The columns for the keys site, direction and lane: as `source` sets them, or else by name."""
    taken = {*place, *(table.find(name) for name in getattr(source, "used", source.columns)())}
    free = [header for header in single(table.rows) if header not in taken]
    found = {}
    for job in ("site", "direction", "lane"):
        if (given := getattr(source, job, None)) is not None:
            found[job] = given and str(table.column(given).name)
            continue
        usual = named(free, job, endings=ID_ENDINGS) if job == "lane" else about(free, job)
        # A "station count" is a count, and a "count station" a site.
        usual = [x for x in usual if table.rows[x].notna().any() and not has(header_words(x)[-1:], "count")]
        if job == "direction":
            usual += [x for x in about(free, "maybe_direction") if _are_directions(labels_of(table, x))]
        found |= {job: usual[0]} if usual else {}
    return {job: header for job, header in found.items() if header}


def _are_directions(labels: list[str]) -> bool:
    pointing = ~np.isnan(list(bearings(labels).values())) | [bool(named([x], "way")) for x in labels]
    return len(labels) > 1 and bool(pointing.all()) and any(map(str.isalpha, "".join(labels)))


def unused_columns(source: CountSource, head: Table) -> list[str]:
    taken = {*map(head.find, source.used()), *(geometry_columns(head) or []), "geometry"}
    taken |= set(matching(head.rows, [*source.ignore, *source.features]))
    return [x for x in single(head.rows) if x not in taken]


def filled(source: CountSource, **keys: Any) -> CountSource:
    """`source` with those of the keys that it leaves open."""
    return replace(source, **{key: x for key, x in keys.items() if x and getattr(source, key) is None})
