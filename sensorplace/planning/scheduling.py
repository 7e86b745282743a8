"""A field plan for portable counters: which device counts where, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.baselines import SpaceTime
from sensorplace.cities import City
from sensorplace.display import Mapped
from sensorplace.envs import Constraints
from sensorplace.envs.feasibility import NoRoomError
from sensorplace.envs.temporary import SEASONS, WEEKDAYS, seasons_of
from sensorplace.errors import InputError, require_at_least
from sensorplace.planning.placing import DEFAULT_STRATEGY, Plan, Strategy, named_policy, plan_from, prior_of
from sensorplace.planning.sites import points_of
from sensorplace.planning.situation import Situation, situation_of
from sensorplace.planning.sources import Segments
from sensorplace.planning.timetable import Fieldwork, Timetable
from sensorplace.planning.validation import schedule_violations
from sensorplace.planning.visiting import VisitPlanner
from sensorplace.processes import one_blas_thread
from sensorplace.reading.load import CitySource
from sensorplace.words import plural

_ABOUT_THE_SITE = ("from_street", "to_street", "directions", "expected", "low", "high", "unit", "mode")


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


@one_blas_thread()
def schedule(
    city: CitySource,
    days: int,
    work: Fieldwork,
    strategy: Strategy = DEFAULT_STRATEGY,
    *,
    visits: int = 1,
    existing: Segments = (),
    constraints: Constraints | None = None,
    seed: int = 0,
    counts: Any = None,
    history: Any = None,
    year: int | None = None,
    proxy: Any = None,
    weight: Any = None,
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
            Counts from over a year before the start are history.
        history: earlier counts. Their segments may be counted again.
        year: the one that the counts are for. By default that of the start.
        proxy: another source's volumes, as `load_city` takes them.
        weight: how much each segment's error matters, as in `place`.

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
    name, policy = named_policy(strategy)
    known = {"counts": counts, "history": history, "year": year, "proxy": proxy, "weight": weight}
    field: dict[str, Any] = {"start": timetable.dates[0], "days": each}
    start = situation_of(city, prior_of(policy), existing=existing, constraints=constraints, **known, **field)
    _require_room(start, days, each, timetable)
    sites, old, so_far, notes = days // each, len(start.standing), start.so_far, []
    if isinstance(policy, SpaceTime):
        name, policy = "space-time", VisitPlanner(policy.prior, timetable, sites, visits, so_far)
    plan = plan_from(start, old + sites, name, policy, seed)
    booked = np.array(policy.booked if isinstance(policy, VisitPlanner) else [], np.int64)
    if isinstance(policy, VisitPlanner) and len(booked) < sites * visits:
        cause = "With earlier counts" if start.needs_programme else "The period is too full, so"
        notes.append(f"{cause} space-time cannot choose the dates. They are spread evenly.")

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
    table = table[
        [
            *first,
            *table.filter(regex="^(replacement|district)"),
            *_ABOUT_THE_SITE,
            *table.filter(["reason", "last_counted"]),
        ]
    ]
    if found := schedule_violations(table, timetable, days):
        raise InputError(f"The schedule is not valid: {'; '.join(found[:3])}. Please report this fault.")
    return Schedule(
        plan,
        table,
        timetable,
        [*timetable.notes, *notes, *_about_dates(dates, None if start.has_history else so_far)],
    )


def _require_room(start: Situation, days: int, each: int, timetable: Timetable) -> None:
    """Dates and locations may both be short. The number in the message fits both."""
    work, turns, old = timetable.work, len(timetable.tightest()), len(start.standing)
    visits = each // work.visit_days
    most = turns * work.devices // visits * each if visits <= turns else 0
    if sites := min(days, most) // each:
        try:
            start.placement(start.standing, old + sites, 0, start.limits)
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
    past = so_far.streets.times[~np.isnan(so_far.counters.values).all(axis=0)].normalize()
    if past.max() >= dates.min():
        notes.append(
            f"Those run to {past.max():%Y-%m-%d}, and the visits begin on {dates.min():%Y-%m-%d}. "
            "If the same devices made them, give a later --start."
        )
    return [*notes, *_gaps(dates.append(past))]


def _gaps(dates: pd.DatetimeIndex) -> list[str]:
    missed = [name for number, name in enumerate(WEEKDAYS) if number not in dates.day_of_week]
    missed += [name for number, name in enumerate(SEASONS) if number not in seasons_of(dates)]
    rest = "Estimates for those times will rest on borrowed or assumed factors."
    return [f"Nothing is counted on or in: {', '.join(missed)}. {rest}"] if missed else []
