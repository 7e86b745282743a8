"""The simulated city over two years of days, with weekdays, seasons and weather."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sensorplace.cities.city import City
from sensorplace.cities.simulated import DEFAULT_SIZE, simulate_city
from sensorplace.errors import InputError

NAME = "demo-long"
LARGEST = 50_000


def simulate_years(size: int = DEFAULT_SIZE, seed: int = 0) -> City:
    """Cold, rain and the summer holidays thin the traffic out, on small streets more than on large ones."""
    from scipy.signal import lfilter  # slow to import, and every command imports this module

    if size > LARGEST:
        raise InputError(f"{NAME} cannot have {size:,} segments. Use at most {LARGEST:,}.")
    dates = pd.date_range("2022-01-01", "2023-12-31")
    city, rng = simulate_city(size, seed, dates), np.random.default_rng([seed, 1])
    day = dates.day_of_year.to_numpy()
    spells = lfilter([1], [1, -0.7], rng.normal(size=(2, len(dates))))  # weather lasts some days
    temperature = 10 - 10 * np.cos(2 * np.pi * (day - 20) / 365) + 2.5 * spells[0]
    rain = (4 * spells[1] - 2).clip(0)
    holidays = np.exp(-0.5 * ((day - 215) / 15) ** 2)
    loss = 0.025 * (18 - temperature).clip(0) + 0.04 * rain + 0.25 * holidays
    small = (city.streets.features["road_class"] == "residential").to_numpy()
    kept = np.exp(-np.outer((0.7 + 0.7 * small) * rng.lognormal(0, 0.3, len(small)), loss))
    counts = rng.binomial(np.nan_to_num(city.counts).astype(int), kept).astype(np.float32)
    counts[np.isnan(city.counts)] = np.nan
    weather = city.streets.time_features.assign(temperature=temperature.round(1), rain=rain.round(1))
    return replace(
        city.with_counts(counts),
        name=city.name.replace("demo", NAME),
        streets=replace(city.streets, time_features=weather),
        observations=int((~np.isnan(counts)).sum()),
        total=float(np.nansum(counts, dtype=float)),
        outliers=0,
    )
