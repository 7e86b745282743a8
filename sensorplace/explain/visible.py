"""What an engineer can see of a street, or compute in a GIS."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.cities import Streets
from sensorplace.cities.features import scale_roads

_MINOR = 7  # the level of a minor road, where a motorway has 0


class Visible(NamedTuple):
    """The words for one visible feature."""

    title: str
    high: str  # "it prefers ..."
    low: str
    middle: str


VISIBLE = {
    "road_class": Visible("Road class", "major roads", "minor roads", "roads of a middling class"),
    "lanes": Visible("Lanes", "streets with many lanes", "streets with few lanes", "a usual number of lanes"),
    "through_street_m": Visible(
        "Length of the through-street",
        "long through-streets",
        "short streets",
        "through-streets of middling length",
    ),
    "centre_m": Visible(
        "Distance to the centre",
        "streets far from the centre",
        "streets near the centre",
        "streets halfway out",
    ),
    "sensor_m": Visible(
        "Distance to the nearest sensor",
        "places far from a sensor",
        "places near a sensor",
        "a middling distance from the sensors",
    ),
    "proxy": Visible(
        "Proxy", "streets that the proxy calls busy", "streets that the proxy calls quiet", "a middling proxy"
    ),
}


def visible_features(streets: Streets, candidates: IntArray) -> pd.DataFrame:
    """(N, 5): those of `VISIBLE` that do not depend on the sensors. NaN where unknown.

    The road class is a number, from 0 for a minor road up to 7 for a motorway. A through-street is a
    stroke: the line that runs straight on through junctions. The centre is the candidates' median point.
    """
    centre = np.median(streets.positions[candidates], axis=0)
    flow = streets.flow
    return pd.DataFrame(
        {
            "road_class": _MINOR - scale_roads(streets.roads).level,
            "lanes": streets.roads["lanes"].to_numpy(float),
            "through_street_m": np.nan
            if flow is None
            else np.exp(flow.features["stroke_length"].to_numpy(float)),
            "centre_m": np.hypot(*(streets.positions - centre).T),
            "proxy": np.nan if streets.proxy is None else streets.proxy,
        }
    )
