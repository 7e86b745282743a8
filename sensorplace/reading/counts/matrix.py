"""From a table of counts to a matrix of segments by time steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.cells.ids import IdIndex, id_text
from sensorplace.reading.counts.cleaning import check_zero_runs, merged, read_values, time_axis
from sensorplace.reading.counts.durations import (
    DAY,
    PERIODS,
    in_one_unit,
    resampled,
    spaced_minutes,
    stated_minutes,
    unit_of,
    usual_minutes,
)
from sensorplace.reading.counts.keys import Keys, melted, read_keys, stacked
from sensorplace.reading.counts.summing import by_segment, streams_of
from sensorplace.reading.counts.timing import time_rows
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.files.table import Table, mapped
from sensorplace.reading.guess.columns import SAMPLE_ROWS, is_daily, is_rate, site_columns
from sensorplace.reading.guess.names import named
from sensorplace.reading.guess.time_columns import date_columns, usual_time_columns
from sensorplace.reading.limits import require_room
from sensorplace.reading.matching.linking import Link, find_link
from sensorplace.reading.matching.locating import (
    Located,
    X,
    Y,
    by_id,
    by_position,
    by_site,
    clue_columns,
    segments_of,
    with_positions,
)
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, plural

_MINUTES = "length in minutes"  # the column that a stated duration adds


@dataclass(frozen=True, eq=False)
class Counts:
    values: FloatArray  # (N, J) float32, NaN where nothing was counted
    times: pd.DatetimeIndex | None  # the city's clock time; None for a table without times
    observations: int
    total: float
    notes: list[str]  # for the user to see
    unit: str = ""  # such as "per hour", where the table tells
    matches: pd.DataFrame | None = None  # which site was snapped to which segment
    tally: Mapping[str, int] = field(default_factory=dict)  # the numbers in the notes
    unused_times: Mapping[str, str] = field(default_factory=dict)  # the keys that would give it times

    def at(self, times: pd.DatetimeIndex) -> FloatArray:
        """The values at other time steps, such as a city's. NaN at those that this table lacks."""
        if self.times is None:
            raise InputError('The counts have no times, and the city has. Add a column "time".')
        steps = self.times.get_indexer(times)
        return np.where(steps >= 0, self.values[:, steps], np.float32("nan"))


def counts_from(
    source: CountSource, roads: Roads, log: Log, link: Link | None = None, sites: Table | None = None
) -> tuple[Counts, IntArray, np.ndarray]:
    """The counts, and for each row of the table its segment (-1 where it was dropped) and its time.

    Args:
        link: how the column `source.id` names segments, if that is settled.
        sites: where the sites lie that this column names instead.
    """
    keys, source, located, segments = _located(source, roads, log, link, sites)
    local, offset, twice = time_rows(keys, source, segments)
    codes, streams = streams_of(located.places, source)
    kept_rows = segments >= 0
    stream = np.where(kept_rows, codes[keys.groups["id"].codes], np.int32(-1))
    readings = pd.DataFrame({"segment": stream, "time": local, "offset": offset}, copy=False)
    if twice.any():
        readings["offset"] = _told_apart(readings, twice & kept_rows, source)
    repeated = kept_rows & pd.Series(keys.hashes).duplicated().to_numpy() & ~twice
    keys.report("repeated_rows", repeated, "{} repeated in every column counted once.")
    kept_rows &= ~repeated
    readings["value"] = read_values(keys, kept_rows, source)
    readings.index = keys.labels
    readings = merged(readings if kept_rows.all() else readings[kept_rows], keys.first, source)
    readings, unit = _by_segment_and_step(readings, streams, roads, keys.first, source)
    counts = _matrix(readings, len(roads), keys.first, source)
    unused = {} if source.time_columns() else _unused_times(keys.first)
    counts = replace(counts, unit=unit, matches=located.matches, tally=log.tally, unused_times=unused)
    return counts, segments, local


def _unused_times(table: Table) -> dict[str, str]:
    """The keys that would give a table times or, under "dates", the columns among which none stands out."""
    if keys := usual_time_columns(table):
        return keys
    return {"dates": examples(found, 8)} if (found := date_columns(table)) else {}


def _located(
    source: CountSource, roads: Roads, log: Log, link: Link | None, sites: Table | None
) -> tuple[Keys, CountSource, Located, IntArray]:
    """The table's keys, its settings as a long table, its distinct places, and each row's segment."""
    rest = read_pieces(source, (), log)
    source = replace(source, value=source.directions[0]) if source.directions else source
    head = next(rest)
    across = source.wide == "segments"
    if source.id and not (link or sites or across):
        link = find_link(head, roads, source.id, source.refers_to)
    own_id = [str(head.column(source.id).name)] if source.id and not across else []
    columns = site_columns(head, source, own_id or geometry_columns(head) or [], source.value)
    positioned = not (link or sites or across) or bool(link and _spread(head, link, roads))
    if not (link or sites or across):
        site = next(iter(own_id), None) or _numbering(head, roads)
        columns = ({"site": site} if site else {}) | columns | clue_columns(head, roads)
    if source.directions:
        columns["lane" if "direction" in columns else "direction"] = "header"
    stated = None if is_rate(source.value or "") else stated_minutes(head, source)

    def prepared(piece: Table) -> Table:
        piece = with_positions(piece, roads) if positioned else piece
        piece = piece.with_rows(piece.rows.assign(**{_MINUTES: stated(piece)})) if stated else piece
        return stacked(piece, source.directions) if source.directions else piece

    pieces: Iterable[Table] = map(prepared, chain([head], rest))
    place = [*(own_id if link or sites else []), *columns.values()]
    place += [X, Y] * positioned + [_MINUTES] * bool(stated)
    if source.wide:
        kept = source.columns() if source.wide == "times" else [*source.time_columns(), *source.where]
        pieces = melted(pieces, [*kept, *place], source.ignore, dated=source.wide == "times")
        header = "id" if across else "hour" if source.time_columns() else "time"
        source = replace(source, value="count", **{header: "header"})  # type: ignore[arg-type]
        own_id, place = (["header"], ["header", *place]) if across else (own_id, place)
    groups = {"id": place, "value": [source.value or ""], "time": source.time_columns()}
    keys = read_keys(pieces, {name: each for name, each in groups.items() if each})
    if not len(keys.labels):
        raise InputError(f"{keys.first.name}: there are no counts below the header. Export it again.")

    table, index, unknown = keys.groups["id"].table, roads.index, None
    if sites is not None:
        located = by_site(table, columns | {"site": own_id[0]}, sites, roads)
        index = IdIndex(list(mapped(sites.column(str(sites.source.id)), id_text).dropna()))
        unknown = located.places["unknown"].to_numpy()
    elif link := link or (find_link(table, roads, "header", source.refers_to) if across else None):
        located, index = by_id(table, columns, link, roads), link.index
    else:
        located, own_id = by_position(table, columns, head, roads), []
    located.places["minutes"] = table.rows[_MINUTES].to_numpy() if stated else np.nan
    segments = segments_of(
        keys, located.places["segment"].to_numpy(), next(iter(own_id), None), index, unknown
    )
    return keys, source, located, segments


def _numbering(head: Table, roads: Roads) -> str | None:
    """A column such as `id` that has one value for each position, and so names the sites."""
    for header in named(head.rows, "row_id")[:1]:
        rows = with_positions(head, roads).rows
        pairs = pd.DataFrame(
            {"id": mapped(rows[header], id_text), "x": rows[X], "y": rows[Y]}
        ).drop_duplicates()
        return header if pairs["id"].is_unique and not pairs.duplicated(["x", "y"]).any() else None
    return None


def _spread(head: Table, link: Link, roads: Roads) -> bool:
    """Whether rows of one segment have different coordinates, which then tell its sites apart."""
    try:
        rows = with_positions(head.with_rows(head.rows.iloc[:SAMPLE_ROWS]), roads).rows
    except InputError:
        return False
    return bool(
        rows[X].groupby(link.index.rows(rows[link.column])).nunique().drop(-1, errors="ignore").max() > 1
    )


def _by_segment_and_step(
    readings: pd.DataFrame, streams: pd.DataFrame, roads: Roads, table: Table, source: CountSource
) -> tuple[pd.DataFrame, str]:
    """One reading for each segment and time step, from those of streams, and the unit that all are in."""
    timed, name = bool(source.time_columns()), source.value or ""
    minutes = streams["minutes"].to_numpy(float)[readings["segment"]]
    if source.interval_minutes:
        minutes[:] = source.interval_minutes
    elif timed and np.isnan(minutes).any() and (source.resample or not is_rate(name)):
        minutes = np.where(np.isnan(minutes), spaced_minutes(readings, table), minutes)
    if (unstated := np.isnan(minutes)).any() and not unstated.all():
        usual = pd.Series(minutes).mode().iloc[0]
        text = f"{plural(unstated.sum(), 'count')} without a duration taken to last {usual:g} minutes"
        place = table.place(readings.index[unstated.argmax()])
        table.log.count("blank_durations", unstated.sum(), f"{place}: {text}, as most do.")
        minutes[unstated] = usual
    whole, two_way = minutes[0], roads.lines & ~roads.oneway
    if (minutes > minutes.min()).any():
        readings = check_zero_runs(readings, table, source) if timed else readings
        readings, whole = in_one_unit(readings, minutes, table, source)
        return by_segment(readings, streams, two_way, table), unit_of(whole)
    readings = by_segment(readings, streams, two_way, table)
    readings = check_zero_runs(readings, table, source) if timed else readings
    if source.resample:
        each = usual_minutes(readings, table, source) if np.isnan(whole) else whole
        whole = PERIODS[source.resample]
        readings = resampled(readings, np.full(len(readings), each), whole, table, source)
    elif is_daily(name):
        whole = DAY
    return readings, "" if np.isnan(whole) else unit_of(whole)


def _told_apart(readings: pd.DataFrame, twice: BoolArray, source: CountSource) -> FloatArray:
    """Offsets that part the two passes of the hour that the clocks repeat. The file's order decides."""
    doubled, lanes = readings[twice], 1
    if source.merge:
        sizes = readings[readings["segment"] >= 0].groupby(["segment", "time"]).size()
        lanes = sizes.groupby("segment").median().reindex(doubled["segment"]).to_numpy()
    offset = readings["offset"].to_numpy(copy=True)
    offset[twice] = -(doubled.groupby(["segment", "time"]).cumcount().to_numpy() // lanes % 2)
    return offset


def _matrix(readings: pd.DataFrame, size: int, table: Table, source: CountSource) -> Counts:
    log, timed = table.log, bool(source.time_columns())
    if not readings["value"].notna().any():
        raise InputError(f"{table.name}: no count is left. {' '.join(log.notes[-3:])}")
    steps, times = time_axis(readings, table, source) if timed else (np.zeros(len(readings), int), None)
    width = 1 if times is None else len(times)
    require_room(size, width, table.name)

    known = readings["value"].notna().to_numpy()
    cells = (readings["segment"].to_numpy(np.int64) * width + steps)[known]
    values = readings["value"].to_numpy()[known]
    matrix = np.full(size * width, np.nan, np.float32)
    matrix[cells] = values
    if readings["offset"].nunique(dropna=False) > 1:
        shared = pd.Series(cells).duplicated(keep=False).to_numpy()
        means = pd.Series(values[shared]).groupby(cells[shared]).mean()
        matrix[means.index] = means
        when = [] if times is None else times[np.unique(means.index % width)]
        log.count(
            "repeated_clock_times",
            len(means),
            f"{table.name}: the clocks showed {examples(when)} twice. That time step holds the mean of the "
            f"two counts ({plural(len(means), 'case')}).",
        )
    return Counts(matrix.reshape(size, width), times, len(values), float(values.sum()), log.notes)
