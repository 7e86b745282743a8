"""Forecasts for segments without a sensor, from the sensors' past alone.

The interpolator is fitted on the first 70% of the time steps. Its estimates there, averaged over each phase
of the season, are a segment's profile. The forecast for a later step t is

    profile(segment, phase(t)) (1 + anomaly(t)),

where the anomaly is the sensors' relative departure from their own profiles. It is forecast by direct
autoregression on its values up to t - H, so the origin rolls while the model stays.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.interpolation.evaluator import Evaluator
from sensorplace.interpolation.interpolators import Interpolator
from sensorplace.interpolation.measures import mae_and_rmse
from sensorplace.interpolation.readings import Readings

PAST_SHARE = 0.7  # of the time steps
_SEASONS = (7, 1, 365.25)  # days; the first that spans several steps, and that the past holds twice
_QUIET = 0.05  # of the sensors' mean total; added to a ratio's denominator, for the small hours
_RIDGE = 10  # time steps' worth of belief that the anomaly persists


@dataclass(frozen=True, eq=False)
class Horizon:
    """A city's time steps, divided into the past and the targets of a forecast `steps` ahead."""

    steps: int
    ticks: IntArray  # (J,) each time step's place on an even grid, so that a gap in the series stays one
    season: int  # in ticks; 1 where there is none
    past: int  # how many time steps
    end: int  # the targets' end

    @classmethod
    def of(cls, city: City, steps: Any) -> "Horizon":
        times = city.streets.times
        if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
            raise InputError(f"The horizon is {steps!r}. Give a whole number of time steps, at least 1.")
        if times is None or len(times) < 2:
            raise InputError(f"A forecast needs counts over time, and {city.name} has one time step.")
        gaps = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(days=1))
        tick = np.quantile(gaps, 0.5, method="lower")
        ticks = np.r_[0, np.cumsum(np.maximum(1, np.round(gaps / tick)))].astype(np.int64)
        past = int(PAST_SHARE * len(times))
        seasons = (round(days / tick) for days in _SEASONS)
        season = next((each for each in seasons if 1 < each <= (ticks[past - 1] + 1) / 2), 1)
        if steps > (most := ticks[-1] - ticks[past - 1]):
            raise InputError(
                f"The horizon is {steps}, but {city.name} has only {most} time steps after the "
                f"{PAST_SHARE:.0%} that the model learns from. Lower it."
            )
        return cls(int(steps), ticks, season, past, len(times))

    @property
    def targets(self) -> slice:
        """The time steps that are scored. Each lies at least H after the last one of the past."""
        return slice(int(np.searchsorted(self.ticks, self.ticks[self.past - 1] + self.steps)), self.end)

    def in_words(self) -> str:
        season = f"a season of {self.season}" if self.season > 1 else "no season"
        return (
            f"scores are of forecasts at a horizon of {self.steps}, with {season}, in time steps. "
            f"Models and strategies learned from the first {self.past:,}, and the last "
            f"{self.end - self.targets.start:,} were scored. seasonal-naive needs a sensor on every segment."
        )

    def within_past(self) -> "Horizon":
        """The same task on the past alone, for choices that must not see the targets."""
        return replace(self, past=max(1, int(PAST_SHARE * self.past)), end=self.past)

    def known(self, counts: FloatArray) -> FloatArray:
        """What a policy may see: `counts` with NaN after the past."""
        known = counts.copy()
        known[:, self.past :] = np.nan
        return known

    def candidates(self, city: City, train: IntArray, existing: Any) -> IntArray:
        """A sensor without a past would tell the model nothing."""
        counted = np.asarray(~np.isnan(city.counts[:, : self.past]).all(axis=1))
        if len(existing) and not counted[list(existing)].any():
            raise InputError(
                f"No existing sensor of {city.name} has counts in the first {self.past} time steps, "
                "which a forecast learns from. Leave them out."
            )
        return train[counted[train]]

    def truth(self, city: City, held_out: IntArray) -> FloatArray:
        return city.counts[held_out, self.targets]

    def has_truth(self, city: City, held_out: IntArray) -> bool:
        return not np.isnan(self.truth(city, held_out)).all()

    def require_truth(self, city: City, held_out: IntArray) -> None:
        if not self.has_truth(city, held_out):
            raise InputError(
                f"The held-out segments of {city.name} have no counts in the time steps to forecast. "
                "Use another split, or a period in which more segments were counted."
            )

    def predict(self, interpolator: Interpolator, readings: Readings, segments: IntArray) -> FloatArray:
        """Forecasts of shape (segments, targets), from a fresh fit. `readings` may be of any time."""
        past = readings.take(readings.times < self.past)
        if not len(past):
            return np.zeros((len(segments), len(self.ticks[self.targets])), np.float32)
        return self.carry_forward(interpolator.fit(past).predict(segments), readings)

    def score(
        self, city: City, interpolator: Interpolator, readings: Readings, held_out: IntArray
    ) -> tuple[float, float]:
        """MAE and RMSE, as `interpolation.score` gives them for estimates."""
        return mae_and_rmse(self.predict(interpolator, readings, held_out), self.truth(city, held_out))

    def carry_forward(self, estimates: FloatArray, readings: Readings) -> FloatArray:
        """From (segments, J) estimates, of which only the past is read, to (segments, targets) forecasts."""
        phases, past = self.ticks % self.season, np.asarray(estimates)[:, : self.past]
        sizes = np.bincount(phases[: self.past], minlength=self.season)
        averaging = scipy.sparse.csr_array(
            (1 / sizes[phases[: self.past]], (phases[: self.past], np.arange(self.past))),
            shape=(self.season, self.past),
        )
        profiles = np.where(sizes > 0, (averaging @ past.T).T, past.mean(axis=1, keepdims=True))
        factors = np.maximum(0, 1 + self._anomalies_ahead(readings))
        return np.asarray(profiles[:, phases[self.targets]] * factors, dtype=np.float32)

    def seasonal_naive(self, counts: FloatArray, otherwise: float) -> FloatArray:
        """Each segment's own latest count of the same phase that is at least H old: (segments, targets).

        Where it has none, its latest count that old, and failing that `otherwise`.
        """
        series, targets = pd.DataFrame(counts.T, self.ticks), self.ticks[self.targets]
        series = series.reindex(np.arange(self.ticks[-1] + 1))
        seasonal = series.groupby(series.index % self.season).ffill().reindex(targets - self._seasonal_lag)
        latest = series.ffill().reindex(targets - self.steps).fillna(otherwise)
        return np.where(seasonal.isna(), latest, seasonal).T.astype(np.float32, order="C")

    @property
    def _seasonal_lag(self) -> int:
        return -(-self.steps // self.season) * self.season

    def _anomalies_ahead(self, readings: Readings) -> FloatArray:
        """Ridge regression of a(t) on a(t - H), a(t - whole seasons) and the season's mean up to t - H."""
        ticks, in_past = self.ticks[readings.times], readings.times < self.past
        cells = pd.factorize(readings.segments * self.season + ticks % self.season)[0]
        sizes = np.bincount(cells, in_past)[cells]
        usual = np.bincount(cells, readings.counts * in_past)[cells] / np.maximum(sizes, 1)
        counted, expected = (
            np.bincount(ticks, values * (sizes > 0), self.ticks[-1] + 1)
            for values in (readings.counts, usual)
        )
        learned = np.flatnonzero(expected[: self.ticks[self.past - 1] + 1])
        if not len(learned):
            return np.zeros(len(self.ticks[self.targets]))
        level = expected[learned].mean()
        anomaly = pd.Series((counted - expected) / (expected + _QUIET * level)).where(expected > 0).ffill()
        recent = anomaly.rolling(self.season, min_periods=1).mean()
        lags = [anomaly.shift(self.steps), anomaly.shift(self._seasonal_lag), recent.shift(self.steps)]
        inputs = np.nan_to_num(np.column_stack(lags))

        x, y, weights = inputs[learned], anomaly.to_numpy()[learned], expected[learned] / level
        penalty = _RIDGE * (y @ y / len(y) or 1)
        gram = (x.T * weights) @ x + penalty * np.eye(len(lags))
        coefficients = np.linalg.solve(gram, (x.T * weights) @ y + penalty / len(lags))
        return np.asarray(inputs[self.ticks[self.targets]] @ coefficients)


class ForecastEvaluator(Evaluator):
    """Validation MAE of the forecasts, while sensors are added."""

    def __init__(
        self,
        city: City,
        validation: IntArray,
        interpolator: Interpolator,
        horizon: Horizon,
        update: str = "shrink",
    ) -> None:
        super().__init__(city, validation, interpolator, update)
        horizon.require_truth(city, validation)
        self._horizon, self.truth = horizon, self.truth[:, horizon.targets]

    def update(self, readings: Readings, *, full: bool) -> FloatArray:
        estimates = self._estimates(readings.take(readings.times < self._horizon.past), full)
        return self._horizon.carry_forward(estimates, readings)

    def _predict(self, interpolator: Interpolator, readings: Readings) -> FloatArray:
        return self._horizon.predict(interpolator, readings, self._validation)
