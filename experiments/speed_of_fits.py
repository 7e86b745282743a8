"""The rows of speed.py that fit interpolators: episodes and active learning."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from experiments.steps.timing import Row, alone, timed
from sensorplace import City, simulate_city
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import ActiveLearning
from sensorplace.cities import split_city
from sensorplace.envs import Placement, SensorPlacementEnv
from sensorplace.interpolation import Readings

STEPS = 25
STANDING = 12  # sensors before the pick that is timed; the plain way takes about a minute a pick
IDLE_SECONDS = 0.5  # after which the threads that loading a city woke have stopped spinning
CORES = 2  # plain XGBoost runs on one thread, and is charged as if it used this many without any loss


def study_city() -> City:
    """Simulated, in the shape of the study's Berlin: 4,958 segments, 1,826 days and 98 columns."""
    city, rng = simulate_city(4958, times=pd.date_range("2019", periods=1826)), np.random.default_rng(0)
    streets, years = city.streets, pd.date_range("2019", periods=1826).year.to_numpy() - 2019
    residents = streets.features[["residents"]].to_numpy()
    nearby = rng.poisson(residents * rng.uniform(0.01, 1, 78 - len(streets.static.columns)))
    weather = (8 * np.sin(np.arange(1826) / 58)[:, None] + rng.normal(0, 4, (1826, 15))).round(1)
    streets = replace(
        streets,
        given=streets.features.join(pd.DataFrame(nearby).add_prefix("nearby_")),
        time_features=streets.time_features.join(pd.DataFrame(weather).add_prefix("weather_")),
        varying={name: (residents * rng.normal(1, 0.05, (4958, 5)))[:, years].astype("f4") for name in "ab"},
    )
    return replace(city, streets=streets).with_counts(
        (city.counts * np.exp(weather[:, 0] / 40)).round().astype("f4")
    )


def some_sensors(city: City, count: int) -> IntArray:
    return np.random.default_rng(0).choice(split_city(city).train, count, replace=False)


def table_of(city: City, segments: IntArray) -> FloatArray:
    steps = city.streets.time_steps
    return city.streets.table(np.repeat(segments, steps), np.tile(np.arange(steps), len(segments)))


def plain_estimates(readings: Readings, table: FloatArray) -> FloatArray:
    import xgboost

    booster = xgboost.train(
        {"nthread": 1}, xgboost.DMatrix(readings.table(), readings.counts, nthread=1), 100
    )
    return np.reshape(booster.inplace_predict(table).clip(0), (-1, readings.streets.time_steps))


def our_episode(make_city: Callable[[], City], refit_every: int) -> tuple[float, list[float]]:
    env = SensorPlacementEnv(make_city(), STEPS, refit_every=refit_every)
    sensors = some_sensors(env.city, STEPS)

    def episode(steps: int) -> list[float]:
        env.reset()
        return [env.step(sensor)[4]["mae"] for sensor in sensors[:steps]]

    episode(2)  # loads the compiled code
    time.sleep(IDLE_SECONDS)
    return timed(lambda: episode(STEPS))


def episodes(name: str, make_city: Callable[[], City], targets: dict[int, float]) -> Iterator[Row]:
    city = make_city()
    validation, sensors = split_city(city).validation, some_sensors(city, STEPS)
    table, counts = table_of(city, validation), city.counts[validation]

    def plain_step(k: int) -> float:
        return float(
            np.nanmean(np.abs(plain_estimates(Readings.of(city, sensors[:k]), table) - counts), dtype=float)
        )

    plain_step(1)
    baseline, expected = timed(lambda: [plain_step(k) for k in range(1, STEPS + 1)])
    baseline /= CORES
    for refit_every, target in targets.items():
        (ours, errors), memory = alone(partial(our_episode, make_city, refit_every))
        gap = np.abs(np.subtract(errors, expected))[refit_every - 1 :: refit_every].max()
        yield Row(
            f"Episode, {name}, `refit_every={refit_every}`",
            ours,
            baseline,
            f"{target}x against {CORES} cores, under 1.5 GB",
            f"MAE within {gap:.0e}; {memory:.2f} GB",
            baseline / ours >= target and gap < 1e-4 and memory < 1.5,
        )


def active_learning() -> Iterator[Row]:
    city = study_city()
    train, sensors = split_city(city).train, some_sensors(city, STANDING)
    table = table_of(city, train)

    def plain(placement: Placement) -> FloatArray:
        readings = placement.readings
        resamples = np.sort(placement.rng.integers(len(readings), size=(5, len(readings))))
        return np.var([plain_estimates(readings.take(each), table) for each in resamples], 0, ddof=1).mean(1)

    first, second = (Placement(city.streets, train, STEPS, sensors.tolist(), 0, city.counts) for _ in "12")
    ActiveLearning().scores(
        Placement(city.streets, train[:9], 2, train[:1].tolist(), 0, city.counts)
    )  # warms up
    ours, scores = timed(partial(ActiveLearning().scores, first))
    baseline, expected = timed(partial(plain, second))
    baseline /= CORES
    gap = np.abs(scores[train] - expected)[first.mask[train]].max() / expected.max()
    work, met = "`active-learning`, study's size, one pick", baseline / ours >= 5 and gap < 1e-4
    yield Row(work, ours, baseline, f"5x against {CORES} cores", f"variances within {gap:.0e}", met)
