"""From a table of counts to a matrix of counters by time steps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities.counters import OUTAGE_COLUMNS, Counters
from sensorplace.errors import InputError
from sensorplace.reading.cells.dates import TIME
from sensorplace.reading.cells.lengths import DAY, LEAST_UPTIME, read_uptime
from sensorplace.reading.counts.cleaning import merged, read_values, time_axis
from sensorplace.reading.counts.conflicts import require_alike_sites
from sensorplace.reading.counts.durations import by_hour, is_lone
from sensorplace.reading.counts.keys import RowKeys
from sensorplace.reading.counts.outages import UNCOUNTED, find_outages, note_outages, uncounted
from sensorplace.reading.counts.periods import Lengths, calendar_unit, lengths_of, periods_of, starts_of
from sensorplace.reading.counts.rows import Rows, read_rows
from sensorplace.reading.counts.summing import streams_of, with_parts_added
from sensorplace.reading.counts.timing import time_rows
from sensorplace.reading.counts.units import by_counter_and_step
from sensorplace.reading.files.table import Table
from sensorplace.reading.guess.layout import Layout
from sensorplace.reading.limits import require_room
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, plural


@dataclass(frozen=True, eq=False)
class Counts:
    """What a table of counts gives a `City`, which explains these fields."""

    counters: Counters
    times: pd.DatetimeIndex | None  # the city's clock time; None for a table without time steps
    observations: int
    total: float
    minutes: float
    matches: pd.DataFrame | None
    stations: np.ndarray | None


def counts_from(layout: Layout, roads: Roads) -> tuple[Counts, RowKeys]:
    rows = read_rows(layout, roads)
    keys, source, table = rows.keys, rows.source, layout.head
    local, offset, twice = time_rows(keys, source, rows.segments, source.timed)
    kept = rows.segments >= 0
    lengths = lengths_of(keys, source, kept)
    stream, streams = _streams(rows, lengths, roads)
    readings = pd.DataFrame({"stream": stream, "time": local, "offset": offset}, keys.labels, copy=False)
    if source.vehicles:
        readings = by_hour(readings[kept], streams.groupby(["segment", "site"]).ngroup().to_numpy(), table)
    else:
        readings = merged(_with_values(readings, rows, twice), layout)
    require_alike_sites(readings, streams, layout)
    readings, outages, zeros_out = _without_outages(with_parts_added(readings, streams, table), streams, rows)
    summed = lengths is not None and source.timed and bool(source.resample or not is_lone(readings))
    two_way = roads.lines & ~roads.oneway
    readings, counters, minutes = by_counter_and_step(readings, streams, two_way, lengths, table, source)
    if not readings["value"].notna().any():
        raise InputError(f"{table.name}: no count is left. {' '.join(table.log.notes[-2:])}")
    steps, times = (
        time_axis(readings, table, source) if source.timed else (np.zeros(len(readings), int), None)
    )
    readings = readings.assign(step=steps)[readings["value"].notna().to_numpy()]
    used, readings["stream"] = np.unique(readings["stream"].to_numpy(), return_inverse=True)
    counters = counters.iloc[used]
    found = _counters(readings, counters, times, len(roads), table)
    found = replace(found, periods=_periods(readings, found, times, rows, lengths, minutes, summed))
    single = times is None or calendar_unit(times.to_numpy(), source) == "Y"
    if single and source.drop_zero_runs:
        zeros = np.flatnonzero(uncounted(found.values, layout.mode))
        found.values[zeros], readings = np.nan, readings[~readings["stream"].isin(zeros)]
        more = counters.iloc[zeros].assign(cause=UNCOUNTED)
        outages = pd.concat([outages, more], ignore_index=True) if len(more) else outages
    outages = outages.assign(
        counter=outages["name"], segment_id=np.array(roads.ids, object)[outages["segment"]]
    )
    note_outages(outages, table, source)
    found = replace(found, outages=outages[OUTAGE_COLUMNS], keep_zeros=not source.drop_zero_runs)
    found = found.keeping(np.ones(len(found), bool))
    observations, total = _figures(readings, counters["segment"].to_numpy())
    figures = observations + zeros_out * (not source.resample), total
    counts = Counts(found, times, *figures, minutes, rows.located.matches, _stations(streams, len(roads)))
    return counts, RowKeys(keys.labels, rows.segments, local if source.timed else None)


def _streams(rows: Rows, lengths: Lengths | None, roads: Roads) -> tuple[IntArray, pd.DataFrame]:
    """Each row's stream or -1, and the streams. Counts that are sums over different `minutes` stay apart."""
    codes, streams = streams_of(rows.located.places, rows.source)
    ids = np.array([*roads.ids, ""], object)[streams["segment"]]
    names = streams["name"].where(streams["name"] != "", ids)
    # A name that several sites have, such as their street's, gets the segment's ID too.
    shared = streams["site"].where(streams["x"].notna(), ids).groupby(names).transform("nunique") > 1
    streams["name"] = names.where(~shared, names + " (" + ids + ")")
    kept = rows.segments >= 0
    stream = np.where(kept, codes[rows.keys.groups["id"].codes], np.int32(-1))
    if lengths is not None and not np.isnan(lengths.summed).all():
        kinds, sizes = pd.factorize(lengths.summed, use_na_sentinel=False)
        stream[kept], pairs = pd.factorize(stream[kept] * np.int64(len(sizes)) + kinds[lengths.codes[kept]])
        streams = streams.iloc[pairs // len(sizes)].assign(minutes=sizes[pairs % len(sizes)])
    return stream, streams.reset_index(drop=True)


def _with_values(readings: pd.DataFrame, rows: Rows, twice: BoolArray) -> pd.DataFrame:
    """The readings of the rows that count, each with its value."""
    keys, kept = rows.keys, rows.segments >= 0
    if twice.any():
        readings["offset"] = _told_apart(readings, twice & kept, rows.source)
    repeated = kept & pd.Series(keys.hashes).duplicated().to_numpy() & ~twice
    keys.report("repeated_rows", repeated, "{} repeated in every column counted once.")
    kept &= ~repeated
    readings["value"] = read_values(keys, kept, rows.source)
    return readings if kept.all() else readings[kept]


def _told_apart(readings: pd.DataFrame, twice: BoolArray, source: CountSource) -> FloatArray:
    """Offsets that part the two passes of the hour that the clocks repeat. The file's order decides."""
    doubled, lanes = readings[twice], 1
    if source.merge:
        sizes = readings[readings["stream"] >= 0].groupby(["stream", "time"]).size()
        lanes = sizes.groupby("stream").median().reindex(doubled["stream"]).to_numpy()
    offset = readings["offset"].to_numpy(copy=True)
    offset[twice] = -(doubled.groupby(["stream", "time"]).cumcount().to_numpy() // lanes % 2)
    return offset


def _positions(rows: Rows, readings: pd.DataFrame) -> IntArray:
    """The row of the table that each reading comes from, or the first of several."""
    return np.searchsorted(rows.keys.labels, readings.index)


def _without_outages(
    readings: pd.DataFrame, streams: pd.DataFrame, rows: Rows
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """The readings, blank where a counter was out; those times, with its segment and name; and its zeros."""
    source, off = rows.source, np.zeros(len(readings), bool)
    if group := rows.keys.groups.get("uptime"):
        shares = read_uptime(group.table, group.table.rows.iloc[:, 0])
        off = (shares <= LEAST_UPTIME)[group.codes[_positions(rows, readings)]]
    whole = (streams[["direction", "lane"]] == "").all(axis=1).to_numpy()
    whole = whole | np.isinf(streams["bearing"].to_numpy(float))
    out, outages = find_outages(readings, whole, off, source.timed and source.drop_zero_runs)
    outages = outages if source.timed else outages.assign(**{"from": pd.NaT, "to": pd.NaT})
    outages = outages.join(streams[["segment", "name"]], "stream").drop_duplicates(["name", "from", "to"])
    zeros = int((out & whole[readings["stream"]] & (readings["value"] == 0)).sum())
    return readings.assign(value=readings["value"].mask(out)) if out.any() else readings, outages, zeros


def _counters(
    readings: pd.DataFrame, counters: pd.DataFrame, times: pd.DatetimeIndex | None, size: int, table: Table
) -> Counters:
    width = 1 if times is None else len(times)
    require_room(len(counters), width, table.name)
    cells = readings["stream"].to_numpy(np.int64) * width + readings["step"].to_numpy()
    values = readings["value"].to_numpy()
    matrix = np.full(len(counters) * width, np.nan, np.float32)
    matrix[cells] = values
    if times is not None and readings["offset"].nunique(dropna=False) > 1:
        shared = pd.Series(cells).duplicated(keep=False).to_numpy()
        means = pd.Series(values[shared]).groupby(cells[shared]).mean()
        matrix[means.index] = means
        text = f"the clocks showed {examples(times[np.unique(means.index % width)])} twice. That time step"
        text += f" holds the mean of the two counts ({plural(len(means), 'case')})."
        table.log.count("repeated_clock_times", len(means), f"{table.name}: {text}")
    return Counters(
        counters["name"].to_numpy(object), counters["segment"].to_numpy(int), matrix.reshape(-1, width), size
    )


def _periods(
    readings: pd.DataFrame,
    counters: Counters,
    times: pd.DatetimeIndex | None,
    rows: Rows,
    lengths: Lengths | None,
    minutes: float,
    summed: bool,
) -> pd.DataFrame | None:
    source = rows.source
    long = lengths is not None and (np.nanmax(lengths.span, initial=0) > DAY or len(set(lengths.span)) > 1)
    if times is not None and not (calendar_unit(times.to_numpy(), source) or (long and not minutes < DAY)):
        return None
    at, own = _positions(rows, readings), readings["stream"].to_numpy()
    span = counted = np.full(len(at), np.nan)
    if lengths is not None:
        span, counted = (each[lengths.codes[at]] for each in (lengths.span, lengths.counted))
    if times is None:
        start = starts_of(rows.keys, source, rows.segments >= 0)[at]
    else:
        start = readings["time"].to_numpy(TIME)
        if summed:  # a day's hours are one count now
            span, counted = np.fmax(span, minutes), np.fmax(counted, minutes)
    table = {"counter": own, "step": readings["step"].to_numpy(), "segment": counters.segments[own]}
    table |= {"count": readings["value"].to_numpy(), "start": start}
    return periods_of(pd.DataFrame(table), span, counted, source)


def _figures(readings: pd.DataFrame, segments: IntArray) -> tuple[int, float]:
    """How many counts the segments have, and their sum."""
    values = readings["value"]
    if not pd.Index(segments).is_unique:
        values = values.groupby(
            [segments[readings["stream"]], readings["step"], readings["offset"]], dropna=False
        ).mean()
    return len(values), float(values.sum())


def _stations(streams: pd.DataFrame, size: int) -> np.ndarray | None:
    """Two carriageways that share a site repeat its measurement, too."""
    streams = streams[streams["segment"] >= 0]
    labels = streams["station"].where((streams["station"] != "") | (streams["partner"] < 0), streams["site"])
    stations = np.full(size + 1, None)
    for end in ("partner", "segment"):
        stations[streams[end][labels != ""]] = labels[labels != ""]
    return stations[:-1] if (labels != "").any() else None
