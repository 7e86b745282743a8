"""How long each count lasted, and counts of different lengths in one unit."""

from itertools import product

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.lengths import DAY, HOUR
from sensorplace.reading.cells.times import zone_of
from sensorplace.reading.counts.cleaning import grouped
from sensorplace.reading.files.table import Table
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples

PERIODS: dict[str | None, int] = {"hour": HOUR, "day": DAY}
USUAL_MINUTES = (1, 2, 3, 5, 6, 10, 15, 20, 30, HOUR, DAY)
REGULAR_GAPS = 8  # so many equal gaps show a stream's own interval
CHANCE = 0.1  # fewer times show it where they would fall on its grid by chance less often than this
DAY_TO_STEP = 8  # a lone count at midnight is a day's where it is so many times the other counts' median
MISSED_VEHICLES = 7  # expected before the first or after the last; so many would not stay away by chance
_FOR_EVER = np.timedelta64(1000, "D")


def unit_of(minutes: float) -> str:
    return f"per {_period(minutes)}"


def _period(minutes: float) -> str:
    return {1: "minute", HOUR: "hour", DAY: "day"}.get(
        minutes, f"{minutes / HOUR:g} hours" if minutes % HOUR == 0 else f"{minutes:g} minutes"
    )  # type: ignore[call-overload]


def spaced_minutes(readings: pd.DataFrame, table: Table) -> FloatArray:
    """Each reading's length, as the spacing of its stream's times shows it. NaN where none shows any.

    A stream with gaps is not one of longer counts: those lie on a coarser grid, more often than by chance.
    """
    order = np.lexsort((readings["time"], readings["stream"]))
    stream, value = readings["stream"].to_numpy()[order], readings["value"].to_numpy()[order]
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
    readings = readings.iloc[np.lexsort((readings["time"], readings["stream"]))]
    gaps = (readings["time"].diff() / pd.Timedelta(minutes=1)).where(readings["stream"].diff() == 0)
    if not (gaps > 0).any():
        remedy = source.remedy("interval_minutes", "")
        raise InputError(f"{table.name}: no segment has two times, so a count's length is unknown. {remedy}")
    return float(gaps[gaps > 0].mode().iloc[0])


def is_lone(readings: pd.DataFrame) -> bool:
    """Whether no stream has two readings on one day, so that they are short counts and no series of hours."""
    return not readings.assign(time=readings["time"].dt.normalize()).duplicated(["stream", "time"]).any()


def by_day(
    readings: pd.DataFrame, minutes: FloatArray, names: np.ndarray, table: Table, source: CountSource
) -> tuple[pd.DataFrame, FloatArray]:
    """Spread the totals of weeks, months, quarters or years over their days, beside counts by the day.

    Their size beside the others' shows that they are totals, unless `totals` says which they are.
    """
    stream, time = readings["stream"].to_numpy(), readings["time"].to_numpy()
    if not (daily := minutes == DAY).any() or source.totals is False:
        return readings, minutes
    gaps = (
        readings["time"][daily]
        .groupby(stream[daily])
        .agg(lambda x: np.append(np.diff(np.unique(x)), _FOR_EVER).min())
    )
    gaps = gaps / pd.Timedelta(days=1)
    days, shortest = np.ones(len(time)), gaps.reindex(range(len(names))).to_numpy()[stream]
    start, lone = time.copy(), shortest == _FOR_EVER / np.timedelta64(1, "D")
    for months, closing in product((1, 3, 12), (0, 1)):  # dated by their first day, or by their last
        edge = time + np.timedelta64(closing, "D")
        month = edge.astype("M8[M]")
        fits = (np.bincount(stream, (month != edge) | (month.astype(int) % months != 0)) == 0)[stream]
        own = fits & ((np.abs(shortest - 30.4 * months) < 2.5) | (lone & (months == 12) & (not closing)))
        first = month[own] - np.timedelta64(months * closing, "M")
        start[own], days[own] = (
            first,
            ((first + np.timedelta64(months, "M")).astype("M8[D]") - first.astype("M8[D]")).astype(float),
        )
    days[(shortest == 7) & (np.bincount(stream) > 2)[stream]] = 7
    coarse = days > 1
    if not coarse.any() or not (source.totals or (~coarse & ~(shortest > 1)).any()):
        return readings, minutes
    level = (readings["value"] * DAY / minutes).groupby(stream).transform("mean").to_numpy()
    large = coarse & (source.totals or level > np.sqrt(days) * np.nanmedian(level[~coarse]))
    text = (
        f"{table.name}: {examples(dict.fromkeys(names[stream[coarse]]))} has one value a week, month or year,"
    )
    text += " beside counts by the day."
    totals, means = (source.setting("totals", x) for x in ("true", "false"))
    if not source.totals and (large & (days == 7)).any():
        text += f" Are they totals? Then give {totals}. If each is one day's count, give {means}."
        raise Question(text, "totals", source.value, [True, False])
    if (coarse & ~large).any():
        table.log.note(f"{text} They were taken as one day's. If they are totals, give {totals}.", "warning")
    if large.any():
        text += f" They were taken as totals, and spread over their days. If each is one day's, give {means}."
        table.log.count("spread_totals", large.sum(), text)
    spans = np.where(large, days, 1).astype(int)
    readings = readings.assign(value=readings["value"] / spans, time=np.where(large, start, time))
    readings = readings.iloc[np.repeat(np.arange(len(spans)), spans)]
    later = np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans, spans)
    return readings.assign(time=readings["time"] + later.astype("m8[D]")), np.repeat(minutes, spans)


def by_hour(readings: pd.DataFrame, sites: np.ndarray, table: Table) -> pd.DataFrame:
    """From a reading for each vehicle to one for each stream and hour. `sites` has each stream's site.

    An hour without a vehicle counts 0, unless the site saw none for a whole day. An hour is left out
    where the counter saw only part of it, since it was put up or taken down then.
    """
    readings, found = readings.assign(hour=readings["time"].dt.floor("h")).sort_values("time"), []
    for _, own in readings.groupby(sites[readings["stream"]]):
        for _, run in own.groupby((own["time"].diff() > pd.Timedelta(days=1)).cumsum().to_numpy()):
            counts = run.groupby(["hour", "stream"]).size().unstack(fill_value=0).asfreq("h", fill_value=0)
            counts = counts.reindex(columns=own["stream"].unique(), fill_value=0).astype(float)
            ends = run["time"].iloc[[0, -1]]
            unseen = np.abs([0, 1] - (ends - ends.dt.floor("h")).to_numpy() / np.timedelta64(1, "h"))
            partial = counts.iloc[[0, -1]].sum(axis=1).to_numpy() * unseen > MISSED_VEHICLES * (1 - unseen)
            counts = counts.iloc[int(partial[0]) : len(counts) - int(partial[1])]
            long = counts.rename_axis(index="time", columns="stream").stack().rename("value").reset_index()
            found.append(long.set_axis(np.full(len(long), run.index[0])))
    table.log.note(f"{table.name}: each row is one vehicle, and they were counted by the hour.")
    return pd.concat(found).assign(offset=np.float32(0))


def in_one_unit(
    readings: pd.DataFrame, minutes: FloatArray, table: Table, source: CountSource
) -> tuple[pd.DataFrame, float]:
    """Readings of different lengths as counts of the longest, or of `resample`, and its minutes.

    Those of a series are summed. The others, and those of several days, can only be scaled.
    """
    lengths = np.unique(minutes)
    timed = source.timed and bool(source.resample or not is_lone(readings) or lengths[-1] < DAY)
    whole = min(lengths[-1], DAY)
    if timed:
        whole = PERIODS.get(source.resample) or next(
            (x for x in USUAL_MINUTES if not (x % lengths).any()), DAY
        )
    how = "summed" if timed else "scaled, whatever their time of day,"
    listed = " and ".join(filter(None, [", ".join(f"{x:g}" for x in lengths[:-1][:8]), f"{lengths[-1]:g}"]))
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
