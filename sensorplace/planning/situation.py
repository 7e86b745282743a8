"""What a plan starts from: the sensors that stand, the counts that are over, and where new ones may go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.envs import Constraints, Placement
from sensorplace.envs.constraints import Limits
from sensorplace.errors import InputError
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.process import MOST_AT_ONCE
from sensorplace.interpolation.prior.time_of_day import day_numbers
from sensorplace.interpolation.prior.time_periods import NO_DATE, periods_of
from sensorplace.planning.evidence import SHORT_DAYS, Evidence, as_counted, in_year, usual_per
from sensorplace.planning.sources import Segments, listed, read_sources, read_weights
from sensorplace.reading.load import CitySource
from sensorplace.reading.matching.lists import SegmentList
from sensorplace.reading.notes import Note
from sensorplace.words import plural

CAMPAIGN_DAYS = 366  # short counts since so many days before a schedule's start belong to its campaign
_RUNNING_SHARE = 0.1  # a counter runs if it counted within this last share of the file's time


@dataclass(frozen=True, eq=False)
class Situation:
    """Attributes:
    so_far, earlier: the city with the counts that were given as `counts` and as `history`, if any.
    existing: the sensors that the user listed.
    standing: those, and the segments whose counts are not over.
    waiting: those of them that will count what the evidence lacks.
    evidence: the belief from all counts that were given, if any.
    has_history: whether some of them are over.
    days: how long a new count is taken to last. None for a permanent sensor.
    weights: (N,) how much each segment's error matters.
    """

    city: City
    prior: Prior
    so_far: City | None
    earlier: City | None
    existing: SegmentList
    standing: list[int]
    waiting: list[int]
    evidence: Evidence | None
    has_history: bool
    days: float | None
    weights: FloatArray
    constraints: Constraints
    limits: Limits
    notes: Sequence[str]

    @property
    def year(self) -> int | None:
        """The one that a plan with history is for."""
        annual = self.evidence.annual if self.evidence and self.has_history else None
        return (annual.year or None) if annual else None

    @property
    def needs_programme(self) -> bool:
        """Whether the counts are too old or too many for a policy to take them as its own sensors'."""
        return self.evidence is not None and (self.has_history or len(self.standing) > MOST_AT_ONCE)

    def placement(self, given: Sequence[int], budget: int, seed: int, limits: Limits) -> Placement:
        """It reveals the counts of the standing sensors, as they are once dead counters are left out."""
        streets, counts = self.city.streets, None
        if self.evidence is not None and self.so_far is not None and not self.needs_programme:
            sound, rows = self.evidence.counted, np.asarray(self.standing, int)
            counts = _Rows(zip(rows.tolist(), sound.counts_of(rows), strict=True), steps=streets.time_steps)
        return Placement(
            streets, np.arange(len(streets)), budget, given, seed, cast(FloatArray, counts), limits
        )

    def population(self) -> IntArray:
        """The open segments, each as often as its weight says."""
        rows = np.flatnonzero(~self.city.streets.closed)
        if not np.ptp(self.weights[rows]):
            return rows
        reached = np.cumsum(self.weights[rows])
        return rows[np.searchsorted(reached, (np.arange(len(rows)) + 0.5) / len(rows) * reached[-1])]


class _Rows(dict[int, np.ndarray]):
    """Stands in for an (N, J) matrix of counts, which a long series would make too large."""

    def __init__(self, rows: Any, steps: int) -> None:
        super().__init__(rows)
        self._blank = np.full(steps, np.nan, np.float32)

    def __missing__(self, row: int) -> np.ndarray:
        return self._blank


def situation_of(
    source: CitySource,
    prior: Prior,
    *,
    counts: Any,
    history: Any,
    year: int | None,
    proxy: Any,
    weight: Any,
    existing: Segments,
    constraints: Constraints | None,
    start: pd.Timestamp | None = None,
    days: float | None = None,
) -> Situation:
    """The arguments are those of `place`. A schedule gives its `start`, and the `days` at each location."""
    city, so_far, earlier = read_sources(source, counts, history, proxy)
    existing, notes = listed(city, existing, "Existing sensor"), []
    permanent, running = ([], []) if so_far is None else _running(so_far, year, start)
    over = 0 if so_far is None else int(so_far.counted.sum()) - len(running)
    standing, has_history = list(dict.fromkeys([*existing.rows, *running])), bool(over or earlier)
    if year is not None and so_far is None and earlier is None:
        raise InputError("--year says how old the counts will be, and there are none. Give --history too.")

    evidence = None
    if has_history or (so_far is not None and usual_per(so_far) == "year"):
        year = start.year if year is None and start is not None else year
        evidence = in_year(prior, so_far, earlier, year, ahead=has_history)
    elif so_far is not None:
        evidence = as_counted(prior, so_far)
    if evidence is not None:
        notes += [each for each in evidence.counted.notes if each not in city.notes]
        city = city.opened(evidence.model.profile.sensors)
    with_own = source if isinstance(source, City) else city if evidence is None else None
    if with_own and with_own.counted.any() and counts is None and not isinstance(history, City):
        text = (
            "The city's own counts were not used. To plan with them, give the city as --history or --counts."
        )
        notes.append(Note("info" if city.label == "simulated" else "warning", "own_counts", text))
    if over:
        notes.append(
            f"The counts on {plural(over, 'segment')} are over. They are evidence, and take no place in the "
            "budget. Give sensors that still stand as --existing."
        )
    city, constraints = city.opened(standing), constraints or Constraints()
    if days is None and has_history:
        days = _usual_days([each for each in (so_far, earlier) if each is not None])
    limits = constraints.on(city)
    if days is not None and constraints.eligible is None and (barred := _motorways(city)).any():
        text = (
            f"Portable counters stay off the {plural(barred.sum(), 'segment')} of motorways and ramps. "
            "To allow any, use --eligible."
        )
        limits = replace(limits, ineligible=limits.ineligible | barred, notes=[*limits.notes, text])
    seen = set() if evidence is None or has_history else set(evidence.model.profile.sensors.tolist())
    waiting = [row for row in dict.fromkeys([*existing.rows, *permanent]) if row not in seen]
    weights, about_weights = read_weights(city, weight)
    known = so_far, earlier, existing, standing, waiting, evidence, has_history
    return Situation(city, prior, *known, days, weights, constraints, limits, [*notes, *about_weights])


def _running(city: City, year: int | None, start: pd.Timestamp | None) -> tuple[list[int], list[int]]:
    """The segments whose counts have no dates or run to their file's end; the same with a campaign's."""
    table, times = periods_of(city).table, city.streets.times
    sites = table.assign(last=table["first"] + table["days"] - 1).groupby("segment")
    first, last, days = sites["first"].min(), sites["last"].max(), sites["days"].sum()
    running, annual = first == NO_DATE, sites["annual"].all()
    if times is not None and not annual.all():
        span = last.max() - first[~running].min() + 1
        recent = last >= last.max() - min(_RUNNING_SHARE * span, SHORT_DAYS)
        # Sensors that were just put up have a short series too, but they all count at once.
        together = (2 * days > span) & (usual_per(city) == "step") & (len(times) > 1)
        lasting = (days > SHORT_DAYS) | (together & (year is None or year <= times[-1].year))
        running |= recent & lasting & ~annual & ((sites.size() > 1) | (city.counters.periods is None))
    since = np.inf if start is None else day_numbers(pd.Series([start]))[0] - CAMPAIGN_DAYS
    return running.index[running].tolist(), running.index[running | (~annual & (last >= since))].tolist()


def _usual_days(cities: Sequence[City]) -> float | None:
    """The length of a typical count, where that is a short one: the programme goes on with such counts."""
    table = pd.concat([periods_of(each).table for each in cities])
    days = table.groupby([table["segment"], table["first"] // 365])["days"].sum().median()
    return float(days) if days <= SHORT_DAYS else None


def _motorways(city: City) -> BoolArray:
    """With all ramps. None where they are most of the network: its owner has counters that suit them."""
    streets, roads = city.streets, city.streets.roads[["road_class", "name"]].astype("string").fillna("")
    found = roads["road_class"].str.fullmatch("motorway|.*_link") | roads["name"].str.contains(r"\bRamp$")
    barred = found.to_numpy(bool) & ~streets.closed & (streets.mode == "motor")
    return np.asarray(barred & (2 * barred.sum() < (~streets.closed).sum()))
