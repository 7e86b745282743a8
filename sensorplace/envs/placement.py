"""The sensors so far, what may still be chosen, and what a policy may know."""

import math
from collections.abc import Callable, Hashable, Sequence
from numbers import Integral
from typing import Any, Protocol, TypeVar

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.envs.constraints import Limits
from sensorplace.envs.feasibility import reserve_for
from sensorplace.envs.feasibility_mask import FeasibilityMask
from sensorplace.errors import InputError, UnsupportedError, require_at_least
from sensorplace.interpolation import Readings

T = TypeVar("T")


class Placement:
    """All that a policy sees. It holds no count but those of its own sensors.

    Attributes:
        streets: static features, geometry and graph of every segment.
        budget: the final number of sensors, existing ones included.
        sensors: row numbers of the sensors so far, in the order in which they came.
        mask: true for each segment that may be chosen now. Constraints act through it.
        population: the candidates before any sensor or constraint. They stand for the segments to estimate.
        rng: the source of any randomness in a policy.
        rounds: the new sensors' readings arrive in this many equal batches, each when its last sensor stands.
            With None, each arrives at once. Those of existing sensors are there from the start.
    """

    def __init__(
        self,
        streets: Streets,
        candidates: IntArray,
        budget: int,
        existing: Sequence[int] = (),
        seed: int | Sequence[int] | np.random.Generator = 0,
        counts: FloatArray | None = None,
        limits: Limits | None = None,
        rounds: int | None = None,
    ) -> None:
        """`counts` are the city's. Only the rows of the existing sensors are kept."""
        self.streets = streets
        self.budget = budget
        self.rng = np.random.default_rng(seed)
        self.sensors: IntArray = np.zeros(0, dtype=np.int64)
        self.mask: BoolArray = np.zeros(len(streets), dtype=bool)
        self.mask[candidates] = ~streets.closed[candidates]
        self.population: IntArray = np.flatnonzero(self.mask)
        self._revealed: dict[int, FloatArray] | None = None if counts is None else {}
        self._volumes: dict[int, float] = {}
        self._memory: dict[Hashable, Any] = {}
        self._reserve: FeasibilityMask | None = None
        self._unread: dict[int, FloatArray] = {}
        self._round_ends: list[int] = []
        for segment in dict.fromkeys(existing):
            self.add(segment, counts)

        require_at_least("The budget", budget, 1)
        if budget % 1:
            raise InputError(f"The budget is {budget}, but it counts sensors. Give a whole number.")
        if budget < len(self.sensors):
            raise InputError(
                f"The budget is {budget}, but {len(self.sensors)} sensors exist already. "
                "The budget is the final total, existing sensors included."
            )
        self.rounds, self._round_ends = rounds, round_ends(len(self.sensors), budget, rounds)
        if limits is not None:
            self._reserve = reserve_for(limits, streets, self.mask, self.sensors, budget)
            self.mask = self._reserve.mask()
        elif budget > (most := len(self.sensors) + int(self.mask.sum())):
            raise InputError(f"The budget is {budget}, but there are only {most} candidates. Lower it.")

    @property
    def done(self) -> bool:
        return len(self.sensors) >= self.budget or not self.mask.any()

    @property
    def left_in_round(self) -> int:
        """How many more sensors are placed before the next readings arrive."""
        return next((end - len(self.sensors) for end in self._round_ends if end > len(self.sensors)), 1)

    @property
    def positions(self) -> FloatArray:
        """Every segment's midpoint, in metres."""
        return self.streets.positions

    def features(self, feature_set: str = "all") -> FloatArray:
        """Every segment's standardised static features."""
        return self.streets.vectors(feature_set)

    @property
    def readings(self) -> Readings:
        """The counts that have arrived."""
        if self._revealed is None:
            raise UnsupportedError("it learns from each new sensor's counts, and there are none to reveal.")
        rows = sorted(self._revealed)
        counts = np.reshape([self._revealed[row] for row in rows], (len(rows), self.streets.time_steps))
        return Readings.from_rows(self.streets, np.array(rows, dtype=np.int64), counts)

    @property
    def volumes(self) -> FloatArray:
        """Each sensor's mean count, in the order of `sensors`. NaN where it has revealed none."""
        return np.array([self._volumes.get(sensor, np.nan) for sensor in self.sensors.tolist()])

    def add(self, segment: int, counts: FloatArray | None = None) -> None:
        """Put a sensor on `segment`, which reveals its row of the city's `counts` at the end of its round."""
        last_of_round = self.left_in_round == 1
        self.sensors = np.append(self.sensors, segment)
        self.mask[segment] = False
        if self._reserve is not None:
            self._reserve.take(segment)
            self.mask = self._reserve.mask()
        if counts is not None and self._revealed is not None:
            self._unread[int(segment)] = counts[segment].copy()
        if last_of_round:
            self._read()

    def _read(self) -> None:
        while self._unread and self._revealed is not None:
            segment, row = self._unread.popitem()
            self._revealed[segment] = row
            if len(seen := row[~np.isnan(row)]):
                self._volumes[segment] = float(seen.mean(dtype=float))

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """Keep a policy's working state with the placement, so that the policy itself needs none."""
        if key not in self._memory:
            self._memory[key] = make()
        remembered: T = self._memory[key]
        return remembered


def round_ends(standing: int, budget: int, rounds: int | None) -> list[int]:
    """The number of sensors at the end of each round. Rounds differ by one sensor at most.

    >>> round_ends(0, 10, 3), round_ends(8, 10, None)
    ([4, 7, 10], [9, 10])
    """
    if rounds is not None and (not isinstance(rounds, Integral) or rounds < 1):
        raise InputError(f"rounds is {rounds!r}. Give a whole number from 1, or leave it out.")
    new = int(budget) - standing
    rounds = new if rounds is None else min(rounds, new)
    return [standing + math.ceil(new * done / rounds) for done in range(1, rounds + 1)]


class Policy(Protocol):
    def choose(self, placement: Placement) -> int:
        """The row number of a segment for which `placement.mask` is true."""


def play(policy: Policy, placement: Placement, counts: FloatArray | None = None) -> IntArray:
    """Let a policy fill a placement, without evaluating the steps.

    Args:
        policy: anything with `choose(placement)`.
        placement: is filled in place.
        counts: the city's, of which each new sensor reveals its row.

    Returns:
        The sensors' row numbers, in the order in which they came.

    Example:
        >>> from sensorplace import make_policy, simulate_city
        >>> len(play(make_policy("dispersion"), Placement(simulate_city(60).streets, np.arange(60), 4)))
        4
    """
    while not placement.done:
        segment = policy.choose(placement)
        in_range = isinstance(segment, int | np.integer) and 0 <= segment < len(placement.mask)
        if not (in_range and placement.mask[segment]):
            raise InputError(
                f"{type(policy).__name__}.choose returned {segment!r}, which is not an open candidate. "
                "Return the row number of a segment for which placement.mask is true."
            )
        placement.add(segment, counts)
    return placement.sensors
