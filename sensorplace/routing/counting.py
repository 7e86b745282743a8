"""Routes trips and counts their passages."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import pyproj

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities.city import City
from sensorplace.errors import InputError
from sensorplace.progress import progress
from sensorplace.reading.limits import MAX_CELLS, require_within
from sensorplace.reading.notes import Log
from sensorplace.routing.roads import Cost, Digraph, digraph_of
from sensorplace.routing.trips import TripColumns, Trips, read_trips

Period = Literal["hour", "day", "total"]
SNAP_METRES = 150.0  # from a trip's end to its junction
STRAY_DAY_SHARE = 0.01  # a day with less of a usual day's trips is a slip or a spill, not a quiet day
REASONS = {
    "bad_coordinates": "bad coordinates (blank, text, 0, 0 or out of range)",
    "no_time": "no time",
    "stray_day": "on a day with under 1% of a usual day's trips",
    "too_far": "too far from the streets",
    "same_junction": "start and end at one junction",
    "no_route": "no route",
}


@dataclass(frozen=True, eq=False)
class RoutedTrips:
    counts: IntArray  # (N, J) passages, zero where no trip went
    times: pd.DatetimeIndex | None
    trips: int  # in the file
    dropped: dict[str, int]  # by the first of REASONS that applies
    notes: list[str] = field(default_factory=list)

    @property
    def routed(self) -> int:
        return self.trips - sum(self.dropped.values())


def route_trips(
    city: City,
    trips: object,
    *,
    cost: Cost = "time",
    per: Period = "hour",
    oneway: bool = True,
    max_distance: float = SNAP_METRES,
    columns: TripColumns | None = None,
) -> RoutedTrips:
    """Traffic assignment: counts[i, j] = the trips that start in step j and whose cheapest path passes i."""
    if not 0 <= max_distance < np.inf:
        raise InputError(f"max_distance is {max_distance}, but must be a number of metres, 0 or more.")
    log, roads = Log(), digraph_of(city, cost, oneway)
    read = read_trips(trips, columns or TripColumns(), per != "total", log)
    if read.times is None and per != "total":
        log.note(
            "No column of times was recognised, so all trips were counted together. Name one with --time."
        )
    if oneway and city.streets.mode != "pedestrian" and city.streets.roads["oneway"].isna().all():
        log.note(f"{city.name} has no feature oneway, so every street was open both ways.")
    kept, dropped = np.ones(len(read.coordinates), bool), dict.fromkeys(REASONS, 0)

    def drop(reason: str, chosen: BoolArray) -> None:
        dropped[reason] = int((kept & chosen).sum())
        kept[chosen] = False

    drop("bad_coordinates", np.asarray(np.isnan(read.coordinates).any(axis=(1, 2))))
    steps, times = np.zeros(len(kept), int), None
    if read.times is not None:
        drop("no_time", np.isnat(read.times))
        steps, times = _time_steps(read.times, kept, per)
        drop("stray_day", steps < 0)
    ends = _snapped(read.coordinates, read, city, roads, max_distance)
    drop("too_far", np.asarray((ends < 0).any(axis=1)))
    drop("same_junction", ends[:, 0] == ends[:, 1])

    size, width = len(city.streets), 1 if times is None else len(times)
    require_within(size * width, MAX_CELLS, "counts", read.name, "Count --per day, or use fewer trips.")
    counts, used = np.zeros(size * width, np.int32), np.flatnonzero(kept)
    arrived = np.zeros(len(kept), bool)
    with progress("Routing trips", len(used)) as advance:
        for batch, trip, segment in roads.passages(ends[used, 0], ends[used, 1]):
            if roads.in_parts:  # a trip may pass several parts of one segment
                trip, segment = np.divmod(np.unique(trip * size + segment), size)
            np.add.at(counts, segment * width + steps[used[trip]], np.int32(1))
            arrived[used[trip]] = True
            advance(len(batch))
    drop("no_route", ~arrived)
    if not kept.any():
        reasons = ", ".join(f"{number:,} {REASONS[key]}" for key, number in dropped.items() if number)
        swapped = (_snapped(read.coordinates[:1000, :, ::-1], read, city, roads, max_distance) >= 0).any()
        remedy = "Check the city, --crs and --max-distance."
        if swapped and dropped["too_far"]:
            remedy = "Longitude and latitude look swapped. Exchange them with --origin and --destination."
        raise InputError(f"{read.name}: no trip could be routed ({reasons}). {remedy}")
    return RoutedTrips(counts.reshape(size, width), times, len(kept), dropped, log.notes)


def _snapped(coordinates: FloatArray, read: Trips, city: City, roads: Digraph, limit: float) -> IntArray:
    to_metres = pyproj.Transformer.from_crs(read.crs, city.streets.geometry.crs, always_xy=True)
    points = np.stack(to_metres.transform(*coordinates.reshape(-1, 2).T), axis=1)
    return roads.snap(points, limit).reshape(-1, 2)


def _time_steps(moments: np.ndarray, kept: BoolArray, per: Period) -> tuple[IntArray, pd.DatetimeIndex]:
    """Every hour or day from the first trip to the last, on the days that have trips."""
    days, trips = np.unique(moments[kept].astype("M8[D]"), return_counts=True)
    if len(days):
        days = days[trips >= STRAY_DAY_SHARE * np.median(np.repeat(trips, trips))]
    periods, axis = moments.astype("M8[D]"), days
    if per == "hour" and len(days):
        hours = moments[kept & np.isin(periods, days)].astype("M8[h]")
        periods, axis = moments.astype("M8[h]"), (days[:, None] + np.arange(24).astype("m8[h]")).ravel()
        axis = axis[(axis >= hours.min()) & (axis <= hours.max())]
    times = pd.DatetimeIndex(axis.astype("M8[us]"))
    return times.get_indexer(periods.astype("M8[us]")), times
