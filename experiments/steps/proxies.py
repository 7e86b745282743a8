"""The real proxies behind the built-in settings and the published figures."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.steps.cities import has_city, real_city
from sensorplace import City


class Case(NamedTuple):
    city: str
    column: str  # of its segments.parquet
    about: str


USEFUL = (
    Case("salt-lake", "proxy", "transport model"),
    Case("salt-lake", "count_2010", "figures of 2010"),
    Case("roanoke", "proxy", "transport model"),
    Case("berlin-detectors", "proxy", "map of 2019"),
    Case("bordeaux-years", "count_2019", "counts of 2019"),
    Case("portland", "count", "Strava"),
)
USELESS = (Case("leeds", "proxy", "a synthetic figure"), Case("leeds-bicycle", "proxy", "a synthetic figure"))
FURTHER = (
    Case("malmo-years", "count_2016", "counts of 2016"),
    Case("helsinki-years", "count_2015", "counts of 2015"),
)
TAUGHT_PROXIES = tuple(each for each in (*USEFUL, *FURTHER) if each.city != "roanoke")  # that is a test city


@cache
def proxy_city(data: Path, case: Case) -> City:
    """The city with its proxy. Portland's own counts are Strava's, and the measured ones stand apart."""
    city = real_city(data, case.city)
    file = "sites.csv" if case.city == "portland" else "segments.parquet"
    proxy = _by_id(city, data / case.city / file)[case.column].to_numpy(float)
    if case.city == "portland":
        city = city.with_counts(_by_id(city, data / case.city / "truth.csv")[["count"]].to_numpy(np.float32))
    return with_proxy(city, proxy)


def proxy_cities(data: Path | None, cases: tuple[Case, ...]) -> dict[Case, City]:
    """Those that can be had."""
    return {each: proxy_city(data, each) for each in cases if data is not None and has_city(data, each.city)}


def with_proxy(city: City, proxy: np.ndarray | None) -> City:
    return replace(city, streets=replace(city.streets, proxy=proxy))


def _by_id(city: City, file: Path) -> pd.DataFrame:
    table = pd.read_csv(file) if file.suffix == ".csv" else pd.read_parquet(file)
    return table.set_index(table["segment_id"].astype(str)).reindex(city.streets.ids)
