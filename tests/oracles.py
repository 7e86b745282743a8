"""Small cities and plain, slow ways to compute what the package computes fast."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xgboost

from sensorplace.cities.city import build_city
from sensorplace.envs import Placement

CORNER = np.array([500_000.0, 4_000_000.0])


def point_city(xy, features=None, counts=None, name="points", **options):
    """`xy` is in metres."""
    geometry = gpd.GeoSeries(shapely.points(CORNER + np.asarray(xy, dtype=float)), crs=32624)
    table = pd.DataFrame(features, index=range(len(geometry)))
    return build_city(name, geometry, table, counts, drop_outliers=False, **options)


def random_city(seed, segments=30, steps=1, varying=0, missing=0.2):
    """Numbers, repeated values and categories, with gaps in all of them and in the counts."""
    rng = np.random.default_rng(seed)

    def gappy(values):
        return np.where(rng.random(np.shape(values)) < missing, np.nan, values)

    features = {
        "smooth": gappy(rng.normal(size=segments)),
        "lanes": gappy(rng.integers(1, 4, segments)),
        "road_class": rng.choice(["primary", "residential", None], segments),
    }
    weather = rng.normal(size=steps)
    extra = {f"v{index}": rng.normal(size=(segments, steps)) for index in range(varying)}
    counts = rng.poisson(20 * np.exp(rng.normal(size=(segments, 1)) + weather / 2 + sum(extra.values()) / 2))
    return point_city(
        rng.uniform(0, 3000, (segments, 2)),
        features,
        np.column_stack([counts[:, 0], gappy(counts[:, 1:])]),
        name=f"random {seed}",
        times=pd.date_range("2024", periods=steps),
        time_features=pd.DataFrame({"weather": gappy(weather)}),
        varying={name: gappy(values) for name, values in extra.items()},
    )


def with_counts_scaled(city, rows, factor):
    counts = city.counts.copy()
    counts[rows] *= factor
    return city.with_counts(counts)


def open_placement(city, budget, existing=(), seed=0):
    return Placement(city.streets, np.arange(len(city.streets)), budget, existing, seed, city.counts)


def long_table(city, segments):
    """Every (segment, time) row, built one at a time, with its count or NaN."""
    streets = city.streets
    pairs = [(segment, step) for segment in segments for step in range(streets.time_steps)]
    rows = [
        [
            *streets.static.values[i],
            *streets.temporal.values[j],
            *(each[i, j] for each in streets.varying.values()),
        ]
        for i, j in pairs
    ]
    return np.array(rows, dtype=np.float32), np.array([city.counts[pair] for pair in pairs])


def observed_table(city, segments):
    rows, counts = long_table(city, sorted(segments))
    return rows[~np.isnan(counts)], counts[~np.isnan(counts)]


def plain_xgboost(city, sensors):
    return xgboost.XGBRegressor(n_jobs=1).fit(*observed_table(city, sensors))


def plain_xgboost_mae(city, sensors, held_out):
    rows, counts = observed_table(city, held_out)
    return np.abs(plain_xgboost(city, sensors).predict(rows).clip(0) - counts).mean(dtype=float)


def shrinking_steps(city, first, rounds, settings):
    """After a full fit on the `first` segments, the library's estimates as each of four more is added."""
    rows, counts = long_table(city, range(len(city.streets)))
    segments, settings = np.arange(len(rows)) // city.streets.time_steps, settings | {"nthread": 1}
    seen = ~np.isnan(counts) & (segments < first)
    booster = xgboost.train(settings, xgboost.DMatrix(rows[seen], counts[seen]), rounds)
    margins = booster.predict(xgboost.DMatrix(rows), output_margin=True)
    for k in range(first + 1, first + 5):
        seen = ~np.isnan(counts) & (segments < k)
        still = xgboost.train(settings | {"learning_rate": 0}, xgboost.DMatrix(rows[seen], counts[seen]), 1)
        intercept = float(still.predict(xgboost.DMatrix(rows[:1]), output_margin=True)[0])
        start = np.float32(0.1) * margins + np.float32(0.9 * intercept)
        quick = {"learning_rate": max(0.3, settings.get("learning_rate", 0)), "seed_per_iteration": True}
        booster = xgboost.train(
            settings | quick, xgboost.DMatrix(rows[seen], counts[seen], base_margin=start[seen]), 15
        )
        everywhere = xgboost.DMatrix(rows, base_margin=start)
        margins = booster.predict(everywhere, output_margin=True)
        yield k, booster.predict(everywhere).reshape(len(city.streets), -1)
