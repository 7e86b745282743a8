"""The strategy `space-time` under a timetable: each location is chosen together with its dates."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, IntArray
from sensorplace.baselines.spacetime import tracked
from sensorplace.cities import City
from sensorplace.envs import Placement
from sensorplace.envs.temporary import Days
from sensorplace.interpolation.prior.campaign import CampaignBelief, Counted
from sensorplace.interpolation.prior.model import Prior

if TYPE_CHECKING:
    from sensorplace.planning.timetable import Timetable

MOST_PAST_DATES = 1100  # of the counts so far, the latest


class Bookings:
    """The devices that are free on each start. A visit is booked only if all the others still fit."""

    def __init__(self, timetable: "Timetable", visits: int) -> None:
        self._free, self._left = np.full(len(timetable.starts), timetable.work.devices), visits
        self._ends = timetable.next_starts()
        self.open: BoolArray = np.ones(len(self._free), bool)

    def book(self, at: int) -> bool:
        """`at` is a place in `starts`. One that fails never fits later either, and is closed."""
        free = self._free.copy()
        free[at : self._ends[at]] -= 1
        if free.min() < 0 or not self._fit(free.copy(), self._left - 1):
            self.open[at] = False
            return False
        self._free, self._left = free, self._left - 1
        return True

    def _fit(self, free: IntArray, visits: int) -> bool:
        """Interval scheduling by earliest finish, which books the most."""
        for at, end in enumerate(self._ends):
            if visits <= 0:
                break
            booked = free[at:end].min()
            free[at:end] -= booked
            visits -= booked
        return visits <= 0


class VisitPlanner:
    """A policy for one run of `place`. It books each location's visits as it chooses it.

    Attributes:
        booked: each visit's place in the timetable's `starts`, location after location. It falls short if
            the last free starts would put two devices on one location at once.
    """

    def __init__(
        self, prior: Prior, timetable: "Timetable", sites: int, visits: int, so_far: City | None
    ) -> None:
        self._prior, self._timetable, self._visits, self._so_far = prior, timetable, visits, so_far
        self._bookings = Bookings(timetable, sites * visits)
        self._belief: CampaignBelief | None = None
        self._segments: list[int] = []
        self.booked: list[int] = []

    def choose(self, placement: Placement) -> int:
        if self._belief is None or not placement.mask[self._belief.candidates].any():
            self._belief = self._believe(placement)
        belief, timetable = self._belief, self._timetable
        allowed, clear = placement.mask[belief.candidates], np.ones(len(timetable.starts), bool)
        for _ in range(self._visits):
            segments, scores = belief.scores(allowed)
            best = np.argsort(-scores.max(axis=0), kind="stable")
            at = next(
                (at for at in best[(clear & self._bookings.open)[best]] if self._bookings.book(at)), None
            )
            if at is None:
                break
            segment = segments[scores[:, at].argmax()]
            belief.visit(segment, at)
            self._segments.append(segment)
            self.booked.append(at)
            allowed = belief.candidates == segment
            clear &= np.abs(timetable.starts - timetable.starts[at]) >= timetable.work.visit_days
        return int(belief.candidates[allowed.argmax()])

    def _believe(self, placement: Placement) -> CampaignBelief:
        """An existing sensor counts throughout the period, unless its counts say when it did."""
        timetable, streets = self._timetable, placement.streets
        old = np.flatnonzero(~np.isin(placement.sensors, self._segments))
        sensors, volumes, dates = placement.sensors[old], placement.volumes[old], timetable.dates
        days = np.ones((len(sensors), len(dates)), bool)
        if self._so_far is not None and self._so_far.streets.times is not None:
            past = Days(self._so_far)
            latest = np.flatnonzero(past.available.any(axis=0))[-MOST_PAST_DATES:]
            dates = pd.DatetimeIndex(dates.union(past.dates[latest]))
            days = np.zeros((len(sensors), len(dates)), bool)
            days[:, dates.get_indexer(past.dates[latest])] = past.available[sensors][:, latest]
            days[~days.any(axis=1)] = dates.isin(timetable.dates)
        firsts = dates.get_indexer(timetable.dates[timetable.starts])
        belief = CampaignBelief(
            self._prior,
            streets,
            dates,
            tracked(~streets.closed, placement.mask),
            firsts[:, None] + np.arange(timetable.work.visit_days),
            Counted(sensors, days, volumes),
            placement.population,
        )
        for segment, at in zip(self._segments, self.booked, strict=True):
            belief.visit(segment, at)
        return belief
