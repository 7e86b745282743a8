"""How long each count lasted, and counts of different lengths in one unit."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.dates import read_dates
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.times import zone_of
from sensorplace.reading.counts.cleaning import grouped
from sensorplace.reading.files.table import Table, distinct, mapped, single
from sensorplace.reading.guess.columns import SAMPLE_ROWS
from sensorplace.reading.guess.names import about, known, named, words
from sensorplace.reading.sources import CountSource
from sensorplace.words import quoted

HOUR, DAY = 60, 1440  # minutes
PERIODS: dict[str | None, int] = {"hour": HOUR, "day": DAY}
USUAL_MINUTES = (1, 2, 3, 5, 6, 10, 15, 20, 30, HOUR, DAY)
REGULAR_GAPS = 8  # so many equal gaps show a stream's own interval
CHANCE = 0.1  # fewer times show it where they would fall on its grid by chance less often than this
DAY_TO_STEP = 8  # a lone count at midnight is a day's where it is so many times the other counts' median
_MINUTES = {"second": 1 / 60, "minute": 1, "quarter": 15, "hour": HOUR, "day": DAY, "week": 7 * DAY}
_SPAN = re.compile(r"(\d\d?:\d\d)\s*[-\u2013]\s*(\d\d?:\d\d)")
# Bare numbers that can be in one unit only.
_BARE: dict[float, set[float]] = {
    1: {5, 10, 15, 30, 60, 120, 720, 1440, 2880},
    1 / 60: {300, 900, 1800, 3600, 86400},
    HOUR: {0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 14, 16, 24, 48, 72, 96, 168},
}


def unit_of(minutes: float) -> str:
    return f"per {_period(minutes)}"


def _period(minutes: float) -> str:
    return {1: "minute", HOUR: "hour", DAY: "day"}.get(
        minutes, f"{minutes / HOUR:g} hours" if minutes % HOUR == 0 else f"{minutes:g} minutes"
    )  # type: ignore[call-overload]


def _unit(text: str) -> float | None:
    return next(
        (size for word in words(text)[::-1] for unit, size in _MINUTES.items() if word in known(unit)), None
    )


def stated_minutes(head: Table, source: CountSource) -> Callable[[Table], FloatArray] | None:
    """What reads each row's length from a column of durations, or of ends.

    None where the table has neither.
    """
    if source.duration == "" or source.interval_minutes:
        return None
    free = [x for x in single(head.rows) if x not in map(head.find, source.columns())]
    usual = [x for x in free if any(word.endswith(known("duration")) for word in words(x))]
    usual += named(free, "length", endings=["counted"])
    if not isinstance(source.file, Table):  # a street file's own columns may be such as a parking limit
        hours = [str(head.column(source.hour).name)] if source.hour else []
        usual += [x for x in (*free, *hours) if _holds_lengths(head.rows[x], x in hours)]
    for header in [str(head.column(source.duration).name)] if source.duration else usual:
        column = head.rows[header]
        bare = set(pd.to_numeric(mapped(column, id_text), errors="coerce").dropna())
        unit = next((size for size, sizes in _BARE.items() if bare <= sizes and bare - {1}), None)
        if unit == HOUR and "interval" in "".join(words(header)):  # may well number the intervals
            unit = None
        unit = _unit(header) or unit
        minutes = _minutes(column, unit)
        wrong = np.isnan(minutes) & column.notna().to_numpy()
        if column.notna().any() and not wrong.any():
            head.log.note(f"{head.name}: how long each count lasted was taken from {quoted(header)}.")
            return lambda piece, header=header, unit=unit: _minutes(piece.column(header), unit)  # type: ignore[misc]
        if source.duration or ("duration" in words(header) and column.nunique() > 1):
            remedy = 'set duration = "".' if source.section else "give --counts-key duration=."
            cause = 'Write its unit, as in "15 min" or "24 h", or call the column duration_minutes.'
            cause = f"is no length of time. {cause} To pass over it, {remedy}"
            raise head.refuse(column, int(wrong.argmax()), cause)
    for header in named(free, "days", endings=["counted"]):
        if head.rows[header].nunique() > 1:  # the counts may be sums over these, or means
            remedy = source.remedy(f"duration = {quoted(header)}", f"Give --counts-key duration={header}.")
            head.log.note(
                f"{head.name}: each count was taken as given. Is it a sum over the days in {quoted(header)}? "
                f"{remedy}"
            )
    return _until_end(head, source, free)


def _holds_lengths(column: pd.Series, are_hours: bool) -> bool:
    """Whether the cells alone show different lengths: as "15 min" and "1 h", or among hours as spans."""
    texts = [id_text(cell).lower() for cell in distinct(column.iloc[:SAMPLE_ROWS])[1]]
    if are_hours or named([str(column.name)], "moment"):
        stated = all(map(_SPAN.fullmatch, texts))
    else:  # "3 m" is more likely a width
        spelled = ([word for word in words(text) if not word.isdigit()] for text in texts)
        stated = all(len(each) == 1 and each[0] not in "msd" and _unit(each[0]) for each in spelled)
    lengths = set(_minutes(pd.Series(texts, dtype=object), None)) if stated else set()
    # "17h" is more likely a time of day.
    return len(lengths) > 1 and all(x in USUAL_MINUTES or x / HOUR in _BARE[HOUR] for x in lengths)


def _minutes(column: pd.Series, unit: float | None) -> FloatArray:
    def length(cell: object) -> float:
        text = id_text(cell).lower()
        if span := _SPAN.fullmatch(text):
            return float(_between(length(span[1]), length(span[2])))
        if clock := re.fullmatch(r"(?:(\d+) days? )?(\d+)[:h](\d\d)(:00)?", text):
            return int(clock[1] or 0) * DAY + int(clock[2]) * HOUR + int(clock[3])
        numbers = re.findall(r"\d+(?:[.,]\d+)?", text)
        size = _unit(text) if re.search(r"[^\W\d]", text) else unit
        return float((numbers or ["1"])[0].replace(",", ".")) * size if size and len(numbers) < 2 else np.nan

    minutes = mapped(column, length).to_numpy(float).round(3)
    return np.where(minutes > 0, minutes, np.nan)


def _between(start: FloatArray | float, end: FloatArray | float) -> FloatArray:
    """Minutes, also past midnight, and from 07:00 to 07:14 inclusive."""
    minutes = np.round(np.subtract(end, start))
    minutes = minutes + DAY * (minutes < 0)
    return np.asarray(minutes + ((minutes % 5 == 4) & (minutes > 4)))


def _until_end(head: Table, source: CountSource, free: list[str]) -> Callable[[Table], FloatArray] | None:
    starts, ends = (about(head.rows, job, beside="moment") for job in ("start", "end"))
    start, end = next(iter(starts), source.hour or source.time), next((x for x in ends if x in free), None)
    if not (start and end):
        return None

    def moments(piece: Table, header: str) -> FloatArray:
        if all(re.fullmatch(r"\d\d?:\d\d(:00)?", id_text(x)) for x in distinct(piece.column(header))[1]):
            return np.nan_to_num(_minutes(piece.column(header), None))
        days, _, seconds = read_dates(piece, piece.column(header), source)
        return np.asarray((days - np.datetime64("2000")) / np.timedelta64(1, "m") + seconds / 60)

    def lengths(piece: Table) -> FloatArray:
        minutes = _between(moments(piece, start), moments(piece, end))
        return np.where(minutes > 0, minutes, np.nan)

    try:
        minutes, clocks = lengths(head), np.nan_to_num(np.r_[moments(head, start), moments(head, end)]) % DAY
    except InputError:  # such as the streets from and to
        return None
    if np.isnan(minutes).all() or (not clocks.any() and len(np.unique(minutes)) < 2):
        return None
    if not clocks.any():
        head.log.note(
            f"{head.name}: {quoted(start)} to {quoted(end)} spans different numbers of days. Each count "
            "was taken as given. If they are sums, add a column duration_days."
        )
        return None
    head.log.note(f"{head.name}: each count lasted from {quoted(start)} to {quoted(end)}.")
    return lengths


def spaced_minutes(readings: pd.DataFrame, table: Table) -> FloatArray:
    """Each reading's length, as the spacing of its stream's times shows it. NaN where none shows any.

    A stream with gaps is not one of longer counts: those lie on a coarser grid, more often than by chance.
    """
    order = np.lexsort((readings["time"], readings["segment"]))
    stream, value = readings["segment"].to_numpy()[order], readings["value"].to_numpy()[order]
    clock = readings["time"].to_numpy("M8[m]").astype(np.int64)[order]
    gaps = np.where(np.diff(stream, append=-1) == 0, np.diff(clock, append=0), 0)  # to the next reading
    edges = np.flatnonzero(np.diff(gaps, prepend=-1))
    runs = np.repeat(np.diff(edges, append=len(gaps)), np.diff(edges, append=len(gaps)))
    usable = np.isin(gaps, USUAL_MINUTES) & ((gaps < DAY) | (clock % DAY == 0))
    seen = pd.DataFrame({"stream": stream[usable], "gap": gaps[usable]}).value_counts().reset_index()
    seen = seen.sort_values(["count", "gap"], ascending=[False, True])
    best = seen.drop_duplicates("stream").set_index("stream")
    sizes = np.bincount(stream)
    shown = best["gap"][(best["count"] >= 2) | (sizes[best.index] == 2) & (best["count"].max() < 2)]
    regular = usable & (runs >= REGULAR_GAPS)
    if not len(shown) or not (clock % DAY).any():
        return np.full(len(order), DAY if len(shown) else np.nan)
    finest = min(shown.min(), gaps[regular].min(initial=DAY))
    own = np.full(len(sizes), float(finest))
    for length in (x for x in USUAL_MINUTES if x > finest):
        spaced = (best["gap"] == length).reindex(range(len(sizes)), fill_value=False).to_numpy()
        # Off the full hour too, where the gaps alone are regular, or could not come from finer counts.
        enough = 2 if length % finest else REGULAR_GAPS
        steady = spaced & (best["count"].reindex(range(len(sizes))).to_numpy() >= enough)
        on_grid = np.bincount(stream, clock % length != 0) == 0
        rivals = np.searchsorted(np.sort(sizes[~on_grid]), sizes, "right") + 1
        by_design = sizes * np.log(finest / length) + np.log(rivals) < np.log(CHANCE)
        likely = on_grid & (spaced | (length == DAY)) & by_design
        # A count or two at midnight may be a day's, or a night hour's.
        if (lone := likely & ~spaced & (sizes <= 2)).any():
            usual = pd.Series(value[~lone[stream]]).median()
            busy = np.bincount(stream, np.nan_to_num(value)) > DAY_TO_STEP * sizes * usual
            likely &= ~lone | busy
            if (quiet := (lone & ~busy)[stream] & (value > 0)).any():
                text = f"a site has counts at midnight only, each taken as one {unit_of(finest)}"
                text += ". If they are a day's, add a column duration."
                table.report("lone_midnights", pd.Series(quiet, readings.index[order]), text)
        own[likely | steady] = length
    minutes = np.where(regular, gaps, own[stream])
    last = np.r_[False, regular[:-1] & ~regular[1:] & ((gaps[1:] == 0) | (gaps[1:] >= gaps[:-1]))]
    minutes[last] = minutes[np.flatnonzero(last) - 1]
    return np.asarray(
        np.where(gaps > 0, np.minimum(minutes, np.maximum(gaps, finest)), minutes)[np.argsort(order)]
    )


def usual_minutes(readings: pd.DataFrame, table: Table, source: CountSource) -> float:
    """The usual gap between a segment's times, whatever it is."""
    readings = readings.iloc[np.lexsort((readings["time"], readings["segment"]))]
    gaps = (readings["time"].diff() / pd.Timedelta(minutes=1)).where(readings["segment"].diff() == 0)
    if not (gaps > 0).any():
        remedy = source.remedy("interval_minutes", "")
        raise InputError(f"{table.name}: no segment has two times, so a count's length is unknown. {remedy}")
    return float(gaps[gaps > 0].mode().iloc[0])


def in_one_unit(
    readings: pd.DataFrame, minutes: FloatArray, table: Table, source: CountSource
) -> tuple[pd.DataFrame, float]:
    """Readings of different lengths as counts of the longest, or of `resample`, and its minutes.

    Those that have times are summed. The others, and those of several days, can only be scaled.
    """
    lengths, timed = np.unique(minutes), bool(source.time_columns())
    whole = min(lengths[-1], DAY)
    if timed:
        whole = PERIODS.get(source.resample) or next(
            (x for x in USUAL_MINUTES if not (x % lengths).any()), DAY
        )
    how = "summed" if timed else "scaled, whatever their time of day,"
    listed = f"{', '.join(f'{x:g}' for x in lengths[:-1][:8])} and {lengths[-1]:g}"
    remedy = source.remedy("interval_minutes if all are equally long,", "") if timed else ""
    text = f"{table.name}: counts of {listed} minutes were {how} to one unit: {unit_of(whole)}. {remedy}"
    table.log.count("mixed_lengths", len(lengths), text.strip())
    scaled = np.minimum(minutes, DAY) if timed else np.full(len(minutes), whole)
    readings = readings.assign(value=readings["value"] * scaled / minutes)
    return resampled(readings, scaled, whole, table, source) if timed else readings, whole


def resampled(
    readings: pd.DataFrame, minutes: FloatArray, whole: float, table: Table, source: CountSource
) -> pd.DataFrame:
    """Sums over `whole` minutes. A nearly whole one is scaled up, and one below `min_coverage` is missing."""
    period = _period(whole) if whole in (HOUR, DAY) else f"{whole:g}-minute period"
    if minutes.max() > whole:
        raise InputError(
            f"{table.name}: its counts are {minutes.max():g} minutes apart, too far to sum by {period}. "
            + source.remedy("interval_minutes, or no resample,", "")
        )
    readings = readings.assign(
        time=readings["time"].dt.floor(pd.Timedelta(minutes=whole)),
        offset=readings["offset"] if whole < DAY else 0,
        minutes=minutes * readings["value"].notna().to_numpy(),
    )
    cells = grouped(readings, value=("value", "sum"), minutes=("minutes", "sum"), longest=("minutes", "max"))
    lengths = np.full(len(cells), float(whole))
    if whole == DAY and source.timezone:  # two days a year have 23 and 25 hours
        days, zone = pd.DatetimeIndex(cells["time"]), zone_of(source.timezone)
        start, end = (
            (days + pd.Timedelta(days=more)).tz_localize(zone, np.ones(len(days), bool), "shift_forward")
            for more in (0, 1)
        )
        lengths = ((end - start) / pd.Timedelta(minutes=1)).to_numpy()
    coverage = (cells.pop("minutes") / lengths).round(9).clip(upper=1).mask(cells.pop("longest") == whole, 1)
    short = (coverage < source.min_coverage) | (coverage == 0)
    scaled = ~short & (coverage < 1)
    if minutes.min() == minutes.max():
        table.log.note(f"{table.name}: counts of {minutes[0]:g} minutes were summed by {period}.")
    remedy = source.remedy(
        "a lower min_coverage to scale them up,", "To scale them up, give --counts-key min_coverage=0."
    )
    text = f"with less than {source.min_coverage:.0%} of the time counted taken as missing. {remedy}"
    table.report("short_periods", short, "{} " + text, period)
    table.report("scaled_periods", scaled, "{} with gaps scaled up.", period)
    return cells.assign(value=cells["value"].mask(short) / coverage.mask(short))
