"""Which cities a policy learned from, so that it is never scored on counts that it has seen."""

from dataclasses import dataclass
from itertools import product
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import shapely

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City, Streets
from sensorplace.cities.splits import regrouping
from sensorplace.storage import digest

_LANDMARKS = 24
_SHARED_LANDMARKS = 3  # that show two files to be of one city
_CELLS_PER_DEGREE = 1e4  # a cell is about 10 m
_STEP_METRES = 15  # between the points that stand for a line

_MIDPOINTS: WeakKeyDictionary[Streets, set[str]] = WeakKeyDictionary()
_SURROUNDINGS: WeakKeyDictionary[City, set[str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class TrainedOn:
    name: str
    split: int | None  # None in a built-in policy, whose scores on this city are marked instead of refused
    credit: str
    segments: str  # a hash of what decides the splits
    landmarks: list[str]  # hashes of a few positions, which recognise a renamed, reordered or edited copy

    @classmethod
    def of(cls, city: City, split: int | None) -> "TrainedOn":
        landmarks = sorted(_hashed(_cells(city.streets.lonlat[city.counted])))[:_LANDMARKS]
        return cls(city.title, split, city.credit, _segments(city), landmarks)

    def is_about(self, streets: Streets) -> bool:
        """Whether these are the segments that it learned from, or a copy of them."""
        if streets not in _MIDPOINTS:
            _MIDPOINTS[streets] = _hashed(_cells(streets.lonlat))
        return 2 * len(_MIDPOINTS[streets].intersection(self.landmarks)) >= len(self.landmarks)

    def overlaps(self, city: City) -> bool:
        """Whether it learned from streets that `city` counts, be they drawn as lines or as points."""
        if self.is_about(city.streets):
            return True
        if city.label == "simulated":  # they all lie in one place, and have nothing else in common
            return False
        return len(_surroundings(city).intersection(self.landmarks)) >= _SHARED_LANDMARKS

    def has_the_splits_of(self, city: City) -> bool:
        return self.segments == _segments(city)


def _cells(lonlat: FloatArray) -> IntArray:
    return np.round(lonlat * _CELLS_PER_DEGREE).astype(np.int64)


def _hashed(cells: IntArray) -> set[str]:
    return {digest(cell.tobytes())[:10] for cell in cells}


def _surroundings(city: City) -> set[str]:
    """The cells on and beside the counted segments. A file holds hashes, so distances cannot be taken."""
    if city not in _SURROUNDINGS:
        geometry = city.streets.geometry
        shapes = shapely.segmentize(np.asarray(geometry)[city.counted], _STEP_METRES)
        points = gpd.GeoSeries(shapely.multipoints([shapely.get_coordinates(shapes)]), crs=geometry.crs)
        cells = _cells(shapely.get_coordinates(points.to_crs(4326).values))
        beside = (cells[:, None] + list(product((-1, 0, 1), repeat=2))).reshape(-1, 2)
        _, distinct = np.unique(beside @ [1 << 32, 1], return_index=True)
        _SURROUNDINGS[city] = _hashed(np.asarray(beside[distinct]))
    return _SURROUNDINGS[city]


def _segments(city: City) -> str:
    groups = filter(None, [regrouping(city)])
    return digest(list(city.streets.ids), _cells(city.streets.lonlat), city.counted, *groups)
