"""Ways in which two segments can be alike: three kinds of kernel, their products, and those of the prior.

A new kernel is one function in `KERNELS`. `train-prior` then learns its variance, and stores it by name.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.interpolation.prior import spaces
from sensorplace.interpolation.prior.features import places, radius

# Length scales, in metres. That of a region is the city's radius.
BLOCK, BLOCK_OF_TYPE, QUARTER, QUARTER_OF_BUILD = 150, 200, 1000, 700
ALONG_STREET, ALONG_STROKE, ALONG_NAME = 4000, 600, 2000
_COLUMNS_AT_ONCE = 800  # so that their features stay in the processor's cache

DotProducts = dict[int, FloatArray]  # of one pair of lists, kept for kernels that are powers of the same ones


class Part(ABC):
    """One kernel k(i, j) of the covariance, between row numbers. `a * b` is the product of two."""

    @abstractmethod
    def paired(self, rows: IntArray, others: IntArray) -> FloatArray:
        """k(rows[n], others[n]) for each n."""

    @abstractmethod
    def matrix(self, rows: IntArray, others: IntArray, kept: DotProducts | None = None) -> FloatArray:
        """(rows, others)."""

    @property
    def factors(self) -> tuple["Part", ...]:
        return (self,)

    @property
    def is_noise(self) -> bool:
        """Whether it joins no two segments, so that a count tells nothing of it elsewhere."""
        return any(isinstance(each, SameSegment) for each in self.factors)

    def __mul__(self, other: "Part") -> "Part":
        return Product((*self.factors, *other.factors))


@dataclass(frozen=True, eq=False)
class Exponential(Part):
    """k(i, j) = exp(-|space_i - space_j|), for a space of shape (N, any)."""

    space: FloatArray

    def paired(self, rows: IntArray, others: IntArray) -> FloatArray:
        return np.asarray(np.exp(-np.linalg.norm(self.space[rows] - self.space[others], axis=1)))

    def matrix(self, rows: IntArray, others: IntArray, kept: DotProducts | None = None) -> FloatArray:
        values = cdist(self.space[rows], self.space[others])
        return np.asarray(np.exp(np.negative(values, out=values), out=values))


@dataclass(frozen=True, eq=False)
class Linear(Part):
    """k(i, j) = (columns_i . columns_j)^power, for columns of shape (N, any) and a whole power."""

    columns: FloatArray
    power: int = 1

    def paired(self, rows: IntArray, others: IntArray) -> FloatArray:
        return self._raised((self.columns[rows].astype(float) * self.columns[others]).sum(axis=1))

    def matrix(self, rows: IntArray, others: IntArray, kept: DotProducts | None = None) -> FloatArray:
        kept, key = {} if kept is None else kept, id(self.columns)
        if key not in kept:
            pieces = np.array_split(others, 1 + len(others) // _COLUMNS_AT_ONCE)
            left = self.columns[rows].astype(float)
            kept[key] = np.hstack([left @ self.columns[some].astype(float).T for some in pieces])
        return self._raised(kept[key])

    def _raised(self, values: FloatArray) -> FloatArray:
        """By squaring, which is many times faster than `**`."""
        squares = [values * values] * (self.power // 2) if self.power > 1 else []
        return reduce(np.multiply, squares + [values] * (self.power % 2))


@dataclass(frozen=True, eq=False)
class SameGroup(Part):
    """k(i, j) = 1 where groups_i = groups_j, and else 0."""

    groups: IntArray

    def paired(self, rows: IntArray, others: IntArray) -> FloatArray:
        return np.asarray(self.groups[rows] == self.groups[others], float)

    def matrix(self, rows: IntArray, others: IntArray, kept: DotProducts | None = None) -> FloatArray:
        return np.asarray(self.groups[rows, None] == self.groups[others], float)


class SameSegment(SameGroup):
    """k(i, j) = 1 where i = j: noise."""

    def __init__(self, segments: int) -> None:
        super().__init__(np.arange(segments))


@dataclass(frozen=True, eq=False)
class Product(Part):
    """k(i, j) = the product of its kernels' values."""

    kernels: tuple[Part, ...]

    @property
    def factors(self) -> tuple[Part, ...]:
        return self.kernels

    def paired(self, rows: IntArray, others: IntArray) -> FloatArray:
        return reduce(np.multiply, (each.paired(rows, others) for each in self.kernels))

    def matrix(self, rows: IntArray, others: IntArray, kept: DotProducts | None = None) -> FloatArray:
        groups = next((each.groups for each in self.kernels if isinstance(each, SameGroup)), None)
        if groups is None:
            return reduce(np.multiply, (each.matrix(rows, others, kept) for each in self.kernels))
        values = np.zeros((len(rows), len(others)))
        one, other = np.nonzero(groups[rows, None] == groups[others])  # few pairs share a group
        values[one, other] = self.paired(rows[one], others[other])
        return values


class Inputs(NamedTuple):
    """What a kernel may read."""

    streets: Streets
    features: FloatArray  # (N, any), those of the prior's mean
    expected: FloatArray  # (N,), that mean


def _near(city: Inputs, metres: float, *further: FloatArray) -> Part:
    return Exponential(np.column_stack([places(city.streets) / metres, *further]))


def _same_name(city: Inputs) -> Part | None:
    groups = spaces.name_groups(city.streets)
    return None if groups is None else SameGroup(groups) * _near(city, ALONG_NAME)


def _same_stroke(city: Inputs, metres: float) -> Part | None:
    flow = city.streets.flow
    return None if flow is None else SameGroup(flow.stroke) * _near(city, metres)


def _shared_trips(city: Inputs, power: int) -> Part | None:
    flow = city.streets.flow
    return None if flow is None else Linear(flow.origins, power)


def _custom_type(city: Inputs) -> Part:
    streets = city.streets
    return _near(city, 4 * radius(streets), spaces.street_type(streets), spaces.custom_features(streets) / 2)


def _minor_noise(city: Inputs) -> Part:
    """Minor streets differ more from each other."""
    return SameSegment(len(city.streets)) * Linear(np.exp(-spaces.centred_rank(city.streets) / 2))


def _quiet_noise(city: Inputs) -> Part:
    """So do streets that are expected to be quiet, which needs no road class."""
    return SameSegment(len(city.streets)) * Linear(np.exp(-city.expected.clip(-1)[:, None]))


# None stands for a kernel that a city lacks the data for.
KERNELS: dict[str, Callable[[Inputs], Part | None]] = {
    "slope": lambda city: Linear(city.expected[:, None]),
    "class_slope": lambda city: Linear(spaces.centred_rank(city.streets)),
    "terms": lambda city: Linear(spaces.varying(city.features)),
    "own_features": lambda city: Linear(spaces.custom_features(city.streets)),
    "type": lambda city: Exponential(spaces.street_type(city.streets)),
    "own_type": _custom_type,
    "region": lambda city: Exponential(spaces.region(city.streets)),
    "quarter": lambda city: _near(city, QUARTER),
    "block": lambda city: _near(city, BLOCK),
    "region_type": lambda city: Exponential(spaces.region_and_type(city.streets)),
    "quarter_type": lambda city: _near(city, QUARTER, spaces.kind(city.streets)),
    "block_type": lambda city: _near(city, BLOCK_OF_TYPE, 2 * spaces.kind(city.streets)),
    "street": lambda city: _near(
        city, ALONG_STREET, spaces.axes(city.streets), spaces.street_type(city.streets)
    ),
    "build": lambda city: Exponential(spaces.build(city.streets) / 2),
    "quarter_build": lambda city: _near(city, QUARTER_OF_BUILD, spaces.build(city.streets)),
    "noise": lambda city: SameSegment(len(city.streets)),
    "minor_noise": _minor_noise,
    "quiet_noise": _quiet_noise,
    "name": _same_name,
    "stroke": lambda city: _same_stroke(city, ALONG_STROKE),
    "long_stroke": lambda city: _same_stroke(city, ALONG_STREET),
    "trips": lambda city: _shared_trips(city, 2),
    "same_trips": lambda city: _shared_trips(city, 6),
}
