"""Temporary sensors: each observation is a segment and a day."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City, CitySource, load_city
from sensorplace.envs.environment import SensorPlacementEnv
from sensorplace.envs.placement import Placement, Policy
from sensorplace.errors import InputError, UnsupportedError, require_at_least
from sensorplace.interpolation import Readings

SEASONS = ("spring", "summer", "autumn", "winter")  # March to May, and so on
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

Visit = tuple[int, int]  # a segment's row number, and a day's number


def seasons_of(dates: pd.DatetimeIndex) -> IntArray:
    return np.asarray((dates.month.to_numpy() - 3) % 12 // 3)


class Days:
    """A city's dates, and on which of them each segment has data. It holds no count.

    Attributes:
        dates: the D dates that occur, ascending.
        of_step: each time step's place in `dates`.
        available: (N, D), true where a segment has at least one count.
    """

    def __init__(self, city: City) -> None:
        if city.streets.times is None:
            raise UnsupportedError(
                f"the counts of {city.name} have no times. If there are any, set time under [counts]."
            )
        self.of_step, self.dates = pd.factorize(city.streets.times.normalize(), sort=True)
        firsts = np.searchsorted(self.of_step, np.arange(len(self.dates)))
        self.available: BoolArray = np.logical_or.reduceat(~np.isnan(city.counts), firsts, axis=1)
        self.numbers: IntArray = self.dates.to_numpy("M8[D]").astype(np.int64)  # days since 1970
        self.weekdays: IntArray = self.dates.day_of_week.to_numpy()
        self.seasons = seasons_of(self.dates)

    def __len__(self) -> int:
        return len(self.dates)

    def readings(self, city: City, visits: Sequence[Visit]) -> Readings:
        """Every count of those segments on those days."""
        segments, days = np.transpose(visits)
        rows, which = np.unique(segments, return_inverse=True)
        seen = np.zeros((len(rows), len(self)), bool)
        seen[which, days] = True
        return Readings.from_rows(
            city.streets, rows, np.where(seen[:, self.of_step], city.counts[rows], np.nan)
        )


class TemporaryPlacement(Placement):
    """A placement whose `budget` is in sensor-days, and whose `readings` are of the observed days alone.

    `sensors` are the locations so far and `mask` those not yet visited, so any spatial policy can name the
    next location.

    Attributes:
        days: the calendar.
        visits: the (segment, day) pairs so far.
        open: (N, D), true for each pair that may be chosen now. Its flat index is the action.
    """

    def __init__(self, city: City, days: Days, candidates: IntArray, budget: int, seed: Any = 0) -> None:
        super().__init__(city.streets, candidates, 1, seed=seed)
        self.budget, self.days = budget, days
        self.visits: list[Visit] = []
        self.open: BoolArray = days.available & self.mask[:, None]
        self._seen: dict[int, FloatArray] = {}
        self._revealed = self._seen
        require_at_least("The budget", budget, 1)
        if budget > (most := int(self.open.sum())):
            raise InputError(f"The budget is {budget} sensor-days, but only {most} have data. Lower it.")

    @property
    def done(self) -> bool:
        return len(self.visits) >= self.budget

    def observe(self, action: int, counts: FloatArray) -> None:
        """Count for a day, and reveal that day's part of the city's `counts`."""
        segment, day = divmod(int(action), len(self.days))
        if segment not in self._seen:
            self.add(segment)
            self._seen[segment] = np.full_like(counts[segment], np.nan)
        steps = self.days.of_step == day
        self._seen[segment][steps] = counts[segment, steps]
        self.open[segment, day] = False
        self.visits.append((segment, day))


def play_days(policy: Policy, placement: TemporaryPlacement, counts: FloatArray) -> list[Visit]:
    """Let `policy` spend the budget, without evaluating the steps."""
    while not placement.done:
        action = policy.choose(placement)
        if not (0 <= action < placement.open.size and placement.open.flat[action]):
            raise InputError(f"{type(policy).__name__}.choose returned {action!r}, which is not open.")
        placement.observe(action, counts)
    return placement.visits


class TemporaryPlacementEnv(SensorPlacementEnv):
    """Spend sensor-days one at a time, so that an interpolator can estimate other segments on all days.

    ## Actions

    `Discrete(N D)`: `segment * D + day`, where `day` is a place in `days.dates`. Valid actions are the pairs
    of a training segment and a day on which it has data, not yet chosen. A segment may be revisited.

    ## Observation

    `Box(N D + N d')`, float32: `[b, vec(X')]`. `b` is 1 at each action taken.

    ## Reward and ending

    As in `SensorPlacementEnv`, as is the handling of masked actions: the drop in MAE over all counts of the
    validation segments, until `budget` sensor-days are spent.

    >>> env = TemporaryPlacementEnv("demo-long:100", budget=1)
    >>> observation, info = env.reset(seed=0)
    >>> env.step(info["action_mask"].argmax())[2]
    True
    """

    placement: TemporaryPlacement

    def __init__(
        self,
        city: CitySource = "demo-long",
        budget: int = 50,
        split: int = 0,
        refit_every: int = 5,
        *,
        interpolator: Any = "paper",
        render_mode: str | None = None,
    ) -> None:
        city = load_city(city)
        try:
            self.days = Days(city)
        except UnsupportedError as error:
            raise InputError(f"Temporary sensors need days, and {error}") from error
        super().__init__(city, budget, split, refit_every, interpolator=interpolator, render_mode=render_mode)

    def _start(self, rng: np.random.Generator) -> TemporaryPlacement:
        return TemporaryPlacement(self.city, self.days, self.split.train, self.budget, rng)

    def _open(self) -> BoolArray:
        return self.placement.open.ravel()

    def _take(self, action: int) -> None:
        self.placement.observe(action, self.city.counts)

    def _taken(self) -> IntArray:
        return np.array([segment * len(self.days) + day for segment, day in self.placement.visits], np.int64)
