"""The presets `paper` and `robust`: our own fast code, held equal to XGBoost."""

from dataclasses import dataclass, replace

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.interpolation.boosting.forest import Forest, Rows, Trees, add_trees, require_depth, trees_of
from sensorplace.interpolation.boosting.growth import grow_trees
from sensorplace.interpolation.boosting.updates import DEFAULT_RATE, Update
from sensorplace.interpolation.readings import Readings


@dataclass(frozen=True)
class Boosting:
    """XGBoost regression with estimates clipped at zero. The defaults are XGBoost's."""

    name: str
    trees: int = 100
    depth: int = 6
    rate: float = DEFAULT_RATE  # the learning rate, XGBoost's eta
    subsample: float = 1.0
    log: bool = False  # fit log(1 + count)

    def __post_init__(self) -> None:
        require_depth(self.depth)

    def fit(self, readings: Readings) -> "BoostedModel":
        base = _mean(self._targets(readings))
        margins = np.full(len(readings), base, dtype=np.float32)
        return BoostedModel(
            self, readings.streets, Forest(base, self._grow(readings, margins, self.trees, self.rate))
        )

    def running(self, streets: Streets, segments: IntArray, update: Update) -> "_RunningBoosting":
        return _RunningBoosting(self, Rows.of(streets, segments), update)

    def shortened(self, trees: int) -> "Boosting":
        """A quick stand-in that gets as far as `trees` trees at XGBoost's default rate would."""
        return replace(self, trees=min(self.trees, round(trees * DEFAULT_RATE / self.rate)))

    def estimates(self, margins: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(np.expm1(margins) if self.log else margins, 0))

    def _targets(self, readings: Readings) -> FloatArray:
        return np.log1p(readings.counts) if self.log else readings.counts

    def _grow(self, readings: Readings, margins: FloatArray, count: int, rate: float) -> Trees:
        targets = self._targets(readings)
        if self.subsample == 1:
            return grow_trees(readings, targets, margins, count, self.depth, rate)
        # Only XGBoost can draw XGBoost's samples. One thread: more gain nothing on so few rows.
        import xgboost

        table = xgboost.DMatrix(readings.table(), targets, base_margin=margins, nthread=1)
        settings = {
            "max_depth": self.depth,
            "eta": rate,
            "subsample": self.subsample,
            "seed": 0,
            "nthread": 1,
        }
        return trees_of(xgboost.train(settings, table, count))


@dataclass(frozen=True, eq=False)
class BoostedModel:
    boosting: Boosting
    streets: Streets
    forest: Forest

    def predict(self, segments: IntArray) -> FloatArray:
        return self.boosting.estimates(self.forest.margins(Rows.of(self.streets, segments)))


class _RunningBoosting:
    """Keeps the margins of some segments, and adds to them only the new trees."""

    def __init__(self, boosting: Boosting, rows: Rows, update: Update) -> None:
        self._boosting, self._rows, self._update = boosting, rows, update

    def fit(self, readings: Readings) -> FloatArray:
        self._forest = self._boosting.fit(readings).forest
        self._stages: list[tuple[float, Trees]] = []  # each update's intercept and trees
        self._margins = self._forest.margins(self._rows)
        return self._boosting.estimates(self._margins)

    def extend(self, readings: Readings) -> FloatArray:
        """Boosting goes on over all readings so far: on the new ones alone, it would undo the old ones."""
        boosting, update = self._boosting, self._update
        segments, places = np.unique(readings.segments, return_inverse=True)
        sensors = Rows.of(readings.streets, segments)
        margins = self._forest.margins(sensors)
        for intercept, trees in self._stages:
            add_trees(update.shrink(margins, intercept), trees, sensors)

        intercept = _mean(boosting._targets(readings))
        start = update.shrink(margins, intercept)[places, readings.times]
        trees = boosting._grow(readings, start, update.trees, update.rate(boosting.rate, boosting.trees))
        self._stages.append((intercept, trees))
        add_trees(update.shrink(self._margins, intercept), trees, self._rows)
        return boosting.estimates(self._margins)


def _mean(targets: FloatArray) -> float:
    """XGBoost's intercept for squared error, in its precision."""
    return float(np.float32(targets.sum(dtype=np.float64) / max(1, len(targets))))
