"""The real cities behind the published figures."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from sensorplace import City, load_city
from sensorplace.cities.catalogue import CATALOGUE
from sensorplace.cities.published import ANNUAL_CITIES, SOURCE, STREETS_CREDIT, UNLICENSED

ANNUAL = ("bordeaux", "brno", "lille", "london", "lyon", "madrid", "paris", "toulouse")  # the large ones
ALL_ANNUAL = tuple(entry.name.lower() for entry in ANNUAL_CITIES)
NETWORKS = ("berlin-roads", "toronto", "dresden", "breda", "eindhoven")  # the last three count bicycles
TAUGHT_NETWORKS = (
    *NETWORKS,
    *("copenhagen-streets", "copenhagen-bicycle", "copenhagen-pedestrian", "toronto-bicycle"),
    *("leeds", "leeds-bicycle", "salt-lake"),
)
ALL_NETWORKS = (*TAUGHT_NETWORKS, "roanoke")  # a test city: nothing is trained or tuned on it

# Of the cities that do not load by name.
_FIETSTELWEEK = f"Counts and streets: Fietstelweek 2016; GitHub sweerstra/ads-fietstelweek. {UNLICENSED}"
_COPENHAGEN = f"Counts: {SOURCE}; the publisher's terms: CC0. Streets © OpenStreetMap contributors, ODbL."
_LEEDS = (
    "Counts: Department for Transport; GitHub mem48/trafficcounts. Roads: GitHub "
    f"agila5/multivariate-analysis-car-crashes. {UNLICENSED}"
)
CREDITS = {
    **dict.fromkeys(("copenhagen-streets", "copenhagen-bicycle", "copenhagen-pedestrian"), _COPENHAGEN),
    **dict.fromkeys(("leeds", "leeds-bicycle"), _LEEDS),
    **dict.fromkeys(
        ("berlin-detectors", "bordeaux-years", "malmo-years", "helsinki-years"), f"Counts: {SOURCE}."
    ),
    "toronto-bicycle": (
        f"Counts: City of Toronto; GitHub KaarthickRameshkumar/TorontoBikeLanes. "
        f"{UNLICENSED} {STREETS_CREDIT}"
    ),
    "salt-lake": (
        "Counts and model: Wasatch Front Regional Council and Utah DOT; GitHub "
        f"WFRCAnalytics/Traffic-Volume-Forecasts. {UNLICENSED}"
    ),
    "berlin": f"Counts: {SOURCE}; the publisher's terms: dl-de/by-2.0. {STREETS_CREDIT}",
    "toronto": f"Counts: City of Toronto; GitHub abishanB/macathon26. {UNLICENSED} {STREETS_CREDIT}",
    "breda": _FIETSTELWEEK,
    "eindhoven": _FIETSTELWEEK,
    "portland": (
        "Counts: Strava trips of 2019, from Miah, Mattingly, Hyun and Broach; GitHub mintu07ruet/Effects-of-"
        f"Data-Aggregation-Buffer-Techniques-with-Emerging-Data-on-Bicycle-Volume-Estimation-. {UNLICENSED}"
    ),
}


def town(name: str) -> str:
    """Cities such as `toronto` and `toronto-bicycle` are one town, and are left out of a model together."""
    return name.partition("-")[0]


@cache
def real_city(data: Path | None, name: str) -> City:
    city = load_city(name if data is None else data / name).without_outliers()
    if name in CATALOGUE:
        return replace(city, credit=CATALOGUE[name].credit)
    if name in CREDITS:
        return replace(city, credit=CREDITS[name])
    return replace(city, label="real trips, assumed routes") if name == "manhattan" else city


def real_cities(data: Path | None, names: Iterable[str]) -> dict[str, City]:
    """Those of `names` that can be had."""
    return {name: real_city(data, name) for name in names if has_city(data, name)}


@cache
def has_city(data: Path | None, name: str) -> bool:
    """Not every city loads by name."""
    found = name in CATALOGUE if data is None else (data / name).is_dir()
    if not found:
        print(f"Skipping {name}: it is not in --data.")
    return found


def as_site_means(city: City) -> City:
    streets = replace(city.streets, times=None, time_features=pd.DataFrame(index=range(1)), varying={})
    return replace(city, streets=streets).with_counts(np.nanmean(city.counts, axis=1, keepdims=True))
