"""Which streets a proxy reached: a table of the others, and a page with a map."""

import numpy as np
import pandas as pd

from sensorplace.cities import City
from sensorplace.planning.sites import site_table
from sensorplace.reading.proxy.joining import coverage
from sensorplace.reports.map_layers import Layer, graded_layer
from sensorplace.reports.page import BLUE, ORANGE, render
from sensorplace.reports.streetmap import street_map

_STYLES = [
    ("Closed to this traffic", "#dfe5d8", 0.7),
    ("No proxy value", ORANGE, 1.2),
    ("Matched", BLUE, 1.4),
]


def without_proxy(city: City) -> pd.DataFrame:
    """The open segments for which the proxy has no value."""
    rows = np.flatnonzero(np.isnan(_proxy(city)) & ~city.streets.closed)
    return site_table(city, rows).assign(road_class=city.streets.roads["road_class"].to_numpy()[rows])


def proxy_page(city: City) -> str:
    streets, proxy = city.streets, _proxy(city)
    known = ~np.isnan(proxy)
    used, classes = np.unique(np.where(streets.closed, 0, 1 + known), return_inverse=True)
    layers = [
        Layer("Matched or not", [_STYLES[kind] for kind in used], classes),
        graded_layer("Proxy", proxy),
    ]
    kinds = streets.roads["road_class"].astype(object).fillna("unknown").astype(str).str.replace("_", " ")
    groups = pd.Series(known[~streets.closed]).groupby(kinds.to_numpy()[~streets.closed])
    by_class = groups.agg(Segments="size", Matched="sum").sort_values("Segments", ascending=False)
    return render(
        "proxy.html",
        f"Streets with a proxy: {city.title}",
        [city.credit, streets.credit],
        covered=coverage(known, np.asarray(streets.geometry), streets.closed),
        by_class=by_class.map("{:,}".format).reset_index(names="Road class"),
        map=street_map(city, layers, {"Proxy's value": np.where(known, "", "none").tolist()}),
    )


def _proxy(city: City) -> np.ndarray:
    return np.asarray(city.streets.proxy, float)
