"""A field plan for portable counters: which device counts where, and when."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.baselines import SpaceTime
from sensorplace.cities import City
from sensorplace.display import Mapped
from sensorplace.envs import Constraints, Placement, Policy
from sensorplace.envs.feasibility import NoRoomError
from sensorplace.envs.temporary import SEASONS, WEEKDAYS, seasons_of
from sensorplace.errors import InputError, require_at_least
from sensorplace.planning.placing import DEFAULT_STRATEGY, Plan, Segments, listed, place, with_counts
from sensorplace.planning.sites import points_of
from sensorplace.planning.timetable import Fieldwork, Timetable
from sensorplace.planning.validation import schedule_violations
from sensorplace.planning.visiting import VisitPlanner
from sensorplace.reading.load import CitySource
from sensorplace.strategies import make_policy
from sensorplace.words import plural

_ABOUT_THE_SITE = ("from_street", "to_street", "directions", "expected", "low", "high", "unit")


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Mapped):
    """Visits with portable counters. `to_geodataframe()` has a point for each row of `table`."""

    plan: Plan  # the locations, after any existing sensors
    table: pd.DataFrame  # one row a sensor-day, by visit
    timetable: Timetable
    notes: Sequence[str]

    def _headline(self) -> str:
        table = self.table
        return (
            f"{plural(len(table), 'sensor-day')} at {plural(table['segment_id'].nunique(), 'location')} in "
            f"{self.plan.city.title}, {table['date'].min()} to {table['date'].max()}"
        )

    def _shown(self) -> pd.DataFrame:
        return self.table

    def _places(self) -> gpd.GeoSeries:
        return points_of(self.table)

    def _backdrop(self) -> gpd.GeoSeries:
        return self.plan.city.streets.geometry


def schedule(
    city: CitySource,
    days: int,
    work: Fieldwork,
    strategy: str | os.PathLike[str] | Policy = DEFAULT_STRATEGY,
    *,
    visits: int = 1,
    existing: Segments = (),
    constraints: Constraints | None = None,
    seed: int = 0,
    counts: Any = None,
) -> Schedule:
    """Spend `days` sensor-days, with `visits` to each location, in the order of `strategy`.

    Args:
        city: a `City`, or anything that `load_city` takes.
        days: sensor-days in all.
        work: the period, the devices, and the dates on which they can count.
        strategy: a name, a stored policy's path, or a policy. `space-time` chooses the dates too, which are
            otherwise spread evenly.
        visits: how often each location is visited.
        existing: permanent sensors, as IDs or row numbers. They get no visit; the locations complement them.
        constraints: where a device may count.
        seed: the same seed gives the same schedule.
        counts: the campaign's counts so far, as `place` takes them. `days` are then spent on other segments.
            Without this, no count is read.

    Returns:
        The schedule. Its `table` has a row a sensor-day, and its `notes` say which times go uncounted.

    Raises:
        InputError: if the days do not fit. The message says how many do.

    Examples:
        >>> work = Fieldwork(start="2027-03-01", end="2027-03-31", devices=2)
        >>> len(schedule("demo:200", 14, work).table)
        14
    """
    require_at_least("The number of days", days, 1)
    require_at_least("The number of visits to a location", visits, 1)
    timetable, each = Timetable(work), work.visit_days * visits
    city, notes = with_counts(city, counts)
    so_far = None if counts is None else city
    existing = listed(city, existing, "Existing sensor")
    known = list(dict.fromkeys([*existing.rows, *(np.flatnonzero(city.counted).tolist() if so_far else ())]))
    city = city.opened(known)
    _require_room(city, days, each, timetable, known, constraints or Constraints())
    sites, old = days // each, len(known)
    options: dict[str, Any] = {"existing": existing, "constraints": constraints, "seed": seed}
    if so_far is not None:
        options |= {"existing": replace(existing, rows=known), "counts": city}

    policy = make_policy(strategy) if isinstance(strategy, str | os.PathLike) else strategy
    booked = np.zeros(0, np.int64)
    if isinstance(policy, SpaceTime):
        planner = VisitPlanner(policy.prior, timetable, sites, visits, so_far)
        plan = replace(place(city, old + sites, planner, **options), strategy="space-time")
        booked = np.array(planner.booked)
        if len(booked) < sites * visits:
            notes.append("The period is too full for space-time to choose the dates. They are spread evenly.")
    else:
        plan = place(city, old + sites, strategy, **options)

    if len(booked) == sites * visits:
        order = np.argsort(booked, kind="stable")
        site, (firsts, devices) = order // visits, timetable.book(booked[order], work.devices)
    else:
        # With no more devices than locations, two visits to one location cannot overlap.
        site = np.arange(sites * visits) % sites
        firsts, devices = timetable.spread(sites * visits, min(work.devices, sites))
    visit = np.repeat(np.arange(sites * visits), work.visit_days)
    dates = timetable.dates[firsts[visit] + np.arange(days) % work.visit_days]
    table = plan.table.iloc[old + site[visit]].reset_index(drop=True)
    table = table.assign(date=dates.strftime("%Y-%m-%d"), device=devices[visit] + 1, visit=visit + 1)
    table["weekday"] = np.array(WEEKDAYS)[dates.day_of_week]
    table["rank"] -= old
    first = ["segment_id", "date", "device", "lon", "lat", "name", "weekday", "visit", "rank"]
    table = table[[*first, *table.filter(regex="^(replacement|district)"), *_ABOUT_THE_SITE]]
    if found := schedule_violations(table, timetable, days):
        raise InputError(f"The schedule is not valid: {'; '.join(found[:3])}. Please report this fault.")
    return Schedule(plan, table, timetable, [*timetable.notes, *notes, *_about_dates(dates, so_far)])


def _require_room(
    city: City, days: int, each: int, timetable: Timetable, existing: Sequence[int], constraints: Constraints
) -> None:
    """Dates and locations may both be short. The number in the message fits both."""
    work, turns, old = timetable.work, len(timetable.tightest()), len(existing)
    visits = each // work.visit_days
    most = turns * work.devices // visits * each if visits <= turns else 0
    if sites := min(days, most) // each:
        try:
            everywhere = np.arange(len(city.streets))
            Placement(city.streets, everywhere, old + sites, existing, limits=constraints.on(city))
        except NoRoomError as error:
            cause = str(error).rpartition(". ")[0]  # without the remedy, which is for place
            raise InputError(
                f"{days:,} sensor-days do not fit: only {(error.fits - old) * each:,} do, at {each} a "
                f"location. Counted in locations: {cause}. Lower --days, raise --visits, or relax a limit."
            ) from error
    if days > most:
        raise InputError(
            f"{days:,} sensor-days do not fit: only {most:,} do, with {plural(work.devices, 'device')} from "
            f"{timetable.dates[0]:%Y-%m-%d} to {timetable.dates[-1]:%Y-%m-%d}. "
            "Lower --days, add devices, or allow more dates."
        )
    if days % each:
        raise InputError(
            f"{days} sensor-days do not divide into {each} a location. "
            f"Use {days // each * each or each} days, or another multiple of {each}."
        )


def _about_dates(dates: pd.DatetimeIndex, so_far: City | None) -> list[str]:
    if so_far is None:
        return _gaps(dates)
    notes = [f"The visits add to the counts so far, on {plural(so_far.counted.sum(), 'segment')}."]
    if so_far.streets.times is None:
        return [*notes, "Those have no dates, and so stand for every day.", *_gaps(dates)]
    past = so_far.streets.times[~np.isnan(so_far.counts[so_far.counted]).all(axis=0)].normalize()
    if past.max() >= dates.min():
        notes.append(
            f"Those run to {past.max():%Y-%m-%d}, and the visits begin on {dates.min():%Y-%m-%d}. "
            "If the same devices made them, give a later --start."
        )
    return [*notes, *_gaps(dates.append(past))]


def _gaps(dates: pd.DatetimeIndex) -> list[str]:
    missed = [name for number, name in enumerate(WEEKDAYS) if number not in dates.day_of_week]
    missed += [name for number, name in enumerate(SEASONS) if number not in seasons_of(dates)]
    rest = "Estimates for those times will rest on another city's pattern."
    return [f"Nothing is counted on or in: {', '.join(missed)}. {rest}"] if missed else []
