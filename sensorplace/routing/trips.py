"""A file of trips: where each starts and ends, and when."""

from dataclasses import dataclass, replace

import numpy as np
import pyproj

from sensorplace.arrays import FloatArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import LATITUDES, LONGITUDES, holds_word
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.cells.times import read_times
from sensorplace.reading.counts.keys import read_keys
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.files.table import Table
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import TimedSource
from sensorplace.words import examples, quoted

_STARTS = {"pickup", "start", "started", "starttime", "origin", "orig", "from", "o", "departure", "begin"}
_ENDS = {"dropoff", "drop", "end", "ended", "stop", "destination", "dest", "to", "d", "arrival"}
_TIMES = {"time", "datetime", "timestamp", "date", "at", "starttime"}


@dataclass(frozen=True, kw_only=True)
class TripColumns:
    """What is not given here is found by its name, such as pickup_lon, end_lat or started_at."""

    origin: tuple[str, str] | None = None  # x and y
    destination: tuple[str, str] | None = None
    time: str | None = None
    crs: str | None = None  # of the coordinates, unless they are longitude and latitude
    day_first: bool | None = None
    timezone: str | None = None  # the city's, where the times are in UTC


@dataclass(frozen=True, eq=False)
class Trips:
    coordinates: FloatArray  # (trips, 2 ends, x and y), NaN where they are bad
    crs: pyproj.CRS
    times: np.ndarray | None
    name: str


def read_trips(file: object, columns: TripColumns, timed: bool, log: Log) -> Trips:
    source = TimedSource(file=file, day_first=columns.day_first, timezone=columns.timezone)
    named = [*(columns.origin or ()), *(columns.destination or ())]
    head = next(read_pieces(source, named, Log()))
    names = [
        *(columns.origin or _pair(head, _STARTS, "--origin")),
        *(columns.destination or _pair(head, _ENDS, "--destination")),
    ]
    time = (columns.time or _time(head)) if timed else None
    log.note(f"{head.name}: trips were read from the columns {examples([*names, *filter(None, [time])], 5)}.")
    crs = _crs(head, names, columns.crs)

    numbers = []

    def with_numbers(piece: Table) -> Table:
        numbers.append(
            np.stack([read_numbers(piece, piece.column(x), thousands=False) for x in names], axis=1)
        )
        return piece

    keys = read_keys(map(with_numbers, read_pieces(source, named, log)), {"time": [time]} if time else {})
    if not len(keys.labels):
        raise InputError(f"{head.name}: there are no trips below the header. Export it again.")
    ends = np.concatenate(numbers).reshape(-1, 2, 2)
    bad = (ends == 0).all(axis=2) | (crs.is_geographic & (np.abs(ends) > 180).any(axis=2))
    ends[bad] = np.nan
    times = None
    if time:
        group = keys.groups["time"]
        times = read_times(group.table, replace(source, time=time)).local[group.codes]
    return Trips(ends, crs, times, head.name)


def _pair(table: Table, end: set[str], option: str) -> list[str]:
    for axes in ((LONGITUDES, LATITUDES), (("x",), ("y",))):
        found = [[x for x in table.rows if holds_word(x, end) and holds_word(x, axis)] for axis in axes]
        if len(found[0]) == len(found[1]) == 1:
            return [found[0][0], found[1][0]]
    raise InputError(
        f"{table.name}: cannot tell which columns hold each trip's {option[2:]}, among "
        f"{examples(table.rows, 30)}. Name them with {option} LON,LAT."
    )


def _time(table: Table) -> str | None:
    timed = [x for x in table.rows if holds_word(x, _TIMES) and not holds_word(x, _ENDS)]
    found = [x for x in timed if holds_word(x, _STARTS)] or timed
    if len(found) > 1:
        raise InputError(
            f"{table.name}: {examples(found)} could each be a trip's time. Name one with --time."
        )
    return found[0] if found else None


def _crs(table: Table, names: list[str], given: str | None) -> pyproj.CRS:
    if not given and not holds_word(names[0], (*LONGITUDES, *LATITUDES)):
        raise InputError(
            f"{table.name}: nothing says which CRS {quoted(names[0])} is in. Give it with --crs, "
            "as EPSG:4326 for longitude and latitude."
        )
    try:
        return pyproj.CRS.from_user_input(given or 4326)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{quoted(given)} is not a known CRS. Give a code such as EPSG:25833.") from error
