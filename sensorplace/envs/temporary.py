"""Temporary sensors: each observation is a segment and a day."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.envs.constraints import Constraints, Limits
from sensorplace.envs.feasibility import NoRoomError, reserve_for
from sensorplace.envs.feasibility_mask import FeasibilityMask
from sensorplace.envs.placement import Placement, Policy
from sensorplace.envs.rewards import Reward
from sensorplace.envs.segments import STEPS_PER_SENSOR, SensorPlacementEnv
from sensorplace.errors import InputError, UnsupportedError, require_at_least
from sensorplace.interpolation import Readings
from sensorplace.reading.load import CitySource, load_city
from sensorplace.words import plural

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

    `sensors` are the locations so far and `mask` those that may be added, so any spatial policy can name the
    next location. Constraints bind locations: a revisit costs nothing, and keeps no distance.

    Attributes:
        days: the calendar.
        existing: permanent sensors. They reveal all their counts, get no visit and take none of the budget.
        candidates: true for each segment that could be visited without constraints.
        visits: the (segment, day) pairs so far.
        visit_volumes: the mean count of each.
        open: (N, D), true for each pair that may be chosen now. Its flat index is the action.
    """

    def __init__(
        self,
        city: City,
        days: Days,
        candidates: IntArray,
        budget: int,
        seed: Any = 0,
        existing: Sequence[int] = (),
        limits: Limits | None = None,
    ) -> None:
        super().__init__(city.streets, candidates, len(set(existing)) + 1, existing, seed, city.counts)
        self.budget, self.days, self.existing, self._limits = budget, days, self.sensors, limits
        self.visits: list[Visit] = []
        self.visit_volumes: list[float] = []
        self.open: BoolArray = days.available & self.mask[:, None]
        self.candidates: BoolArray = np.asarray(self.open.any(axis=1))
        require_at_least("The budget", budget, 1)
        if budget > (most := int(self.open.sum())):
            raise InputError(f"The budget is {budget} sensor-days, but only {most} have data. Lower it.")
        if limits is not None:
            self._uncounted = self.open
            self._reserve_locations(limits)
            self._narrow(limits)

    @property
    def done(self) -> bool:
        return len(self.visits) >= self.budget

    def observe(self, action: int, counts: FloatArray) -> None:
        """Count for a day, and reveal that day's part of the city's `counts`."""
        segment, day = divmod(int(action), len(self.days))
        seen, steps = cast(dict[int, FloatArray], self._revealed), self.days.of_step == day
        if segment not in seen:
            self.add(segment)
            seen[segment] = np.full_like(counts[segment], np.nan)
        seen[segment][steps] = counts[segment, steps]
        self._volumes[segment] = float(np.nanmean(seen[segment], dtype=float))
        self.open[segment, day] = False
        self.visits.append((segment, day))
        self.visit_volumes.append(float(np.nanmean(counts[segment, steps], dtype=float)))
        if self._limits is not None:
            self._uncounted[segment, day] = False
            self._narrow(self._limits)

    def _reserve_locations(self, limits: Limits) -> None:
        """Keep room for the districts' minimum, and for locations that hold the budget whichever they are."""
        if (owed := self._owed(limits)) > self.budget:
            raise InputError(
                f"The district minimum needs {owed} more locations, and the budget is {self.budget} "
                "sensor-days. Raise the budget, or lower the minimum."
            )
        lengths = self.open[self.candidates & ~limits.excluded & ~limits.ineligible].sum(axis=1)
        sure, old = np.cumsum([0, *np.sort(lengths)]), len(self.existing)
        self._reserved = old + max(int(np.searchsorted(sure, self.budget)), owed)
        try:
            self._reserve = reserve_for(limits, self.streets, self.candidates, self.sensors, self._reserved)
        except NoRoomError as error:
            raise InputError(
                f"The budget is {self.budget} sensor-days, but the constraints leave room for "
                f"{plural(error.fits - old, 'location')}, enough for {sure[error.fits - old]} at worst. "
                "Lower the budget, or relax a constraint."
            ) from error
        self.mask = self._reserve.mask()

    def _narrow(self, limits: Limits) -> None:
        """Past the reserved locations, any one more that keeps the constraints is open."""
        visited = self.sensors[len(self.existing) :]
        if len(self.sensors) >= self._reserved:
            rest = replace(limits, money=limits.money - float(np.nansum(limits.costs[visited])))
            one_more = FeasibilityMask(
                rest, self.positions, self.candidates, self.sensors, len(self.sensors) + 1
            )
            self._reserve, self.mask = None, one_more.mask()
        rows = self.mask.copy()
        rows[visited] = self.budget - len(self.visits) > self._owed(limits)
        self.open = self._uncounted & rows[:, None]

    def _owed(self, limits: Limits) -> int:
        held = np.bincount(limits.districts[self.sensors], minlength=len(limits.least))
        return int((limits.least - held).clip(0).sum())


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

    `Box(N D + N d')`, float32: `[b, vec(X')]`. `b` is 1 at each action taken, and on each day on which an
    existing sensor has data.

    ## Reward and ending

    As in `SensorPlacementEnv`, as is the handling of masked actions: the drop in MAE over all counts of the
    validation segments, until `budget` sensor-days are spent.

    ## Arguments

    As in `SensorPlacementEnv`. `existing` sensors are permanent, and take none of the budget. `constraints`
    bind the locations, not the revisits, and every episode can still spend the budget.
    `TemporaryPlacement-v1` has `update="shrink"`, and `TemporaryPlacement-v0` has `"continue"`.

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
        existing: Sequence[int | str] = (),
        constraints: Constraints | None = None,
        update: str = "shrink",
        reward: str | Reward = "mae",
    ) -> None:
        city = load_city(city).without_outliers()
        try:
            self.days = Days(city)
        except UnsupportedError as error:
            raise InputError(f"Temporary sensors need days, and {error}") from error
        super().__init__(
            city,
            budget,
            split,
            refit_every,
            existing=existing,
            constraints=constraints,
            interpolator=interpolator,
            render_mode=render_mode,
            update=update,
            reward=reward,
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[FloatArray, dict[str, Any]]:
        started = super().reset(seed=seed, options=options)
        self._steps_left = STEPS_PER_SENSOR * self.budget
        return started

    def _start(self, rng: np.random.Generator) -> TemporaryPlacement:
        return TemporaryPlacement(
            self.city, self.days, self.split.train, self.budget, rng, self.existing, self.limits
        )

    def _open(self) -> BoolArray:
        return self.placement.open.ravel()

    def _take(self, action: int) -> None:
        self.placement.observe(action, self.city.counts)

    def _taken(self) -> IntArray:
        """An existing sensor counts as one, on its first day with data."""
        firsts = [(segment, self.days.available[segment].argmax()) for segment in self.existing]
        pairs = [*firsts, *self.placement.visits]
        return np.array([segment * len(self.days) + day for segment, day in pairs], np.int64)

    def _readings(self) -> Readings:
        return self.placement.readings

    def _sensors(self) -> IntArray:
        return self._taken() // len(self.days)

    def _revealed_by(self, actions: IntArray) -> tuple[IntArray, Readings]:
        visits = [divmod(action, len(self.days)) for action in actions.tolist()]
        permanent = [(segment, day) for segment in self.existing for day in range(len(self.days))]
        sensors = np.append(np.array(self.existing, dtype=np.int64), actions // len(self.days))
        return sensors, self.days.readings(self.city, [*permanent, *visits])

    def _supports_lookahead(self) -> bool:
        return False

    def _observation(self) -> FloatArray:
        observation, available = super()._observation(), self.days.available
        observation[: available.size].reshape(available.shape)[self.existing] = available[self.existing]
        return observation
