"""A term, and the state that it is computed from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.envs.expected_error import ExpectedError
from sensorplace.interpolation.prior.model import Prior, shipped_prior

T = TypeVar("T")


class TermState:
    """What a term may know. A term is a function of this that returns one number for each of `candidates`.

    Attributes:
        streets: static features, geometry and graph of every segment.
        candidates: row numbers of the segments to describe.
        sensors: row numbers of the sensors so far.
        volumes: each sensor's mean count, NaN where it is not known.
    """

    def __init__(
        self, streets: Streets, candidates: IntArray, prior: Prior | None, population: IntArray
    ) -> None:
        self.streets, self.candidates, self._prior, self._population = streets, candidates, prior, population
        self._episode: dict[Hashable, Any] = {}
        self.advance(np.zeros(0, dtype=np.int64), None)

    def advance(self, sensors: IntArray, volumes: FloatArray | None) -> None:
        """`sensors` may only grow from call to call."""
        self.sensors = sensors
        self.volumes: FloatArray = np.full(len(sensors), np.nan) if volumes is None else volumes
        self._step: dict[Hashable, Any] = {}

    def per_episode(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """`make(state, *arguments)`, worked out once for these candidates."""
        return self._cached(self._episode, make, arguments)

    def per_step(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """`make(state, *arguments)`, worked out once for these sensors, whichever terms ask for it."""
        return self._cached(self._step, make, arguments)

    @property
    def expected_error(self) -> ExpectedError:
        """The belief about the candidates, given the sensors and their volumes."""
        return self._expected_error.catch_up(self.sensors, self.volumes)

    @cached_property
    def _expected_error(self) -> ExpectedError:
        return ExpectedError(self._prior or shipped_prior(), self.streets, self.candidates, self._population)

    def _cached(
        self, cache: dict[Hashable, Any], make: Callable[..., T], arguments: tuple[Hashable, ...]
    ) -> T:
        if (key := (make, arguments)) not in cache:
            cache[key] = make(self, *arguments)
        found: T = cache[key]
        return found


TermFunction = Callable[[TermState], FloatArray]


@dataclass(frozen=True)
class Term:
    """One input of the shared network: a function, and the words for it in an explanation."""

    function: TermFunction
    feature: str  # the name under which it is reported
    high: str  # "it prefers ...", where more of it is better
    low: str
    needs: str | None = None  # the city's feature that it comes from
    counts: bool = False  # whether it says little before the first counts are in
    static: bool = False  # whether it is the same whatever the sensors
    centred: bool = False  # whether it is taken relative to the candidates' mean

    @property
    def formula(self) -> str:
        """The first paragraph of the function's docstring."""
        return " ".join((self.function.__doc__ or "").partition("\n\n")[0].split())


def term(table: dict[str, Term], high: str, low: str, **more: Any) -> Callable[[TermFunction], TermFunction]:
    """Enter a function in `table`, under its own name. `more` are further fields of `Term`."""

    def enter(function: TermFunction) -> TermFunction:
        fields: dict[str, Any] = {"feature": function.__name__, **more}
        table[function.__name__] = Term(function, high=high, low=low, **fields)
        return function

    return enter
