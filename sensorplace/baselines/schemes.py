"""The study's schemes for temporary sensors: on which days each location is counted."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sensorplace.arrays import BoolArray, IntArray
from sensorplace.envs import Placement, Policy
from sensorplace.envs.temporary import Days, TemporaryPlacement, Visit
from sensorplace.errors import InputError, require_at_least

FEWEST_DAYS_A_SEASON = 14


def seasons_in(days: Days) -> list[int]:
    return list(np.flatnonzero(np.bincount(days.seasons) >= FEWEST_DAYS_A_SEASON).tolist())


@dataclass(frozen=True)
class Scheme:
    """The default is one day a location.

    Schemes that are given the same `draw`, a random order of the dates, use the same dates as far as they
    can. Where a location has no data on its date, the nearest date that serves is taken. The draw starts
    again when it is used up, so dates repeat across locations only if the period is short.
    """

    running: int = 1  # days in a row at each visit
    visits: int = 1  # to each location
    weekday: int | Literal["even"] | None = None  # 0 is Monday
    season: int | Literal["even"] | None = None  # 0 is spring

    def __post_init__(self) -> None:
        require_at_least("The number of days running", self.running, 1)
        require_at_least("The number of visits", self.visits, 1)
        if (self.running * self.visits > 1) + (self.weekday is not None) + (self.season is not None) > 1:
            raise InputError("A scheme fixes the days at a location, the weekday or the season. Give one.")
        if self.weekday not in (None, "even", *range(7)) or self.season not in (None, "even", *range(4)):
            raise InputError('A weekday is 0 to 6 or "even", and a season 0 to 3 or "even".')

    def days_at(self, days: Days, available: BoolArray, rank: int, draw: IntArray) -> list[int]:
        """The days of the location that comes after `rank` others. Empty if its data cannot serve."""
        if self.season is not None:
            # A location must serve every season, and below every weekday, or the schemes' locations differ.
            seasons = seasons_in(days)
            if not seasons or not set(seasons) <= set(days.seasons[available].tolist()):
                return []
            season = seasons[rank % len(seasons)] if self.season == "even" else self.season
            if season not in seasons:
                return []
            own = draw[days.seasons[draw] == season]
            return _nearest(days, available & (days.seasons == season), own[rank % len(own)])
        if self.weekday is not None:
            mondays = _nearest(
                days, _starts(days, available, 7) & (days.weekdays == 0), draw[rank % len(draw)], 3
            )
            return [monday + (rank % 7 if self.weekday == "even" else self.weekday) for monday in mondays]
        free, chosen = available.copy(), list[int]()
        for turn in range(rank * self.visits, (rank + 1) * self.visits):
            for first in _nearest(days, _starts(days, free, self.running), draw[turn % len(draw)]):
                chosen += range(first, first + self.running)
            free[chosen] = False
        return chosen

    def itinerary(self, days: Days, locations: Iterable[int], budget: int, draw: IntArray) -> list[Visit]:
        """Up to `budget` sensor-days at `locations`, in their order. The last location may get fewer."""
        visits, rank = list[Visit](), 0
        for segment in locations:
            if len(visits) >= budget:
                break
            own = self.days_at(days, days.available[segment], rank, draw)
            visits += [(segment, day) for day in own]
            rank += bool(own)
        return visits[:budget]


@dataclass(frozen=True)
class SchemePolicy:
    """A scheme as a policy of the temporary environment. `locations` is any spatial policy."""

    locations: Policy
    scheme: Scheme = Scheme()

    def choose(self, placement: Placement) -> int:
        if not isinstance(placement, TemporaryPlacement):
            raise InputError("A scheme chooses days, so it plays in TemporaryPlacement-v0 only.")
        days = placement.days
        draw = placement.remember("draw", lambda: placement.rng.permutation(len(days)))
        waiting: list[int] = placement.remember("waiting", list)
        waiting[:] = [action for action in waiting if placement.open.flat[action]]
        while not waiting and placement.mask.any():
            segment = self.locations.choose(placement)
            own = self.scheme.days_at(days, placement.open[segment], len(placement.sensors), draw)
            waiting += [segment * len(days) + day for day in own]
            placement.mask[segment] = False
        # Once no location is left that the scheme can use, any open day will do.
        return waiting[0] if waiting else int(placement.rng.choice(np.flatnonzero(placement.open)))


def _starts(days: Days, available: BoolArray, running: int) -> BoolArray:
    """The days that begin `running` calendar days in a row with data."""
    if running == 1:
        return available
    have, starts = np.flatnonzero(available), np.zeros(len(days), bool)
    firsts, lasts = have[: 1 - running], have[running - 1 :]
    starts[firsts[days.numbers[lasts] - days.numbers[firsts] == running - 1]] = True
    return starts


def _nearest(days: Days, allowed: BoolArray, wanted: int, before: int = 0) -> list[int]:
    """The allowed day nearest to `before` days ahead of `wanted`, or none."""
    options = np.flatnonzero(allowed)
    gaps = np.abs(days.numbers[options] + before - days.numbers[wanted])
    return [int(options[gaps.argmin()])] if len(options) else []
