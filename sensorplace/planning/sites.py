"""What a planner calls a segment, and which others could stand in for it."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from sensorplace.arrays import IntArray
from sensorplace.cities import City, Streets
from sensorplace.envs.constraints import Limits
from sensorplace.interpolation.prior.spaces import street_type
from sensorplace.reading.files.table import mapped

REPLACEMENTS = 3
NEARBY_METRES = 1500
_SAME_SPOT_METRES = 5
_METRES_PER_UNLIKENESS = 1200  # so one step in road class weighs as much as 300 m


def street_names(city: City) -> pd.Series:
    """Each segment's name, or else empty. A placeholder such as "-" is none."""
    names = mapped(
        city.streets.roads["name"], lambda name: name if any(map(str.isalnum, str(name))) else None
    )
    return names.fillna("")


def site_table(city: City, rows: IntArray) -> pd.DataFrame:
    lonlat = city.streets.lonlat[rows].round(6)
    return pd.DataFrame(
        {
            "segment_id": city.streets.ids[rows],
            "lon": lonlat[:, 0],
            "lat": lonlat[:, 1],
            "name": street_names(city).to_numpy()[rows],
        }
    )


def points_of(table: pd.DataFrame) -> gpd.GeoSeries:
    return gpd.GeoSeries.from_xy(table["lon"], table["lat"], crs=4326)


def replacements(streets: Streets, limits: Limits, sensors: IntArray, existing: int, at: int) -> list[int]:
    """The best stand-ins for sensor number `at`, each valid as the plan's only change.

    They are the nearest neighbours by: metres apart + _METRES_PER_UNLIKENESS * distance in kind of street.
    """
    sensor, others = sensors[at], np.delete(sensors, at)
    metres = np.hypot(*(streets.positions - streets.positions[sensor]).T)
    allowed = (metres > _SAME_SPOT_METRES) & (metres <= NEARBY_METRES) & ~streets.closed
    allowed &= ~limits.excluded & ~limits.ineligible
    allowed[sensors] = False
    allowed &= limits.costs <= limits.money - limits.costs[others[existing:]].sum()
    held, home = np.bincount(limits.districts[others], minlength=len(limits.least)), limits.districts[sensor]
    allowed &= (held < limits.most)[limits.districts]
    if held[home] < limits.least[home]:
        allowed &= limits.districts == home
    rows = np.flatnonzero(allowed)
    rows = rows[(cdist(streets.positions[rows], streets.positions[others]) >= limits.spacing).all(axis=1)]
    kinds = street_type(streets)
    unlike = cdist(kinds[rows], kinds[[sensor]])[:, 0]
    rows = rows[np.argsort(metres[rows] + _METRES_PER_UNLIKENESS * unlike, kind="stable")]
    # Of a street's two directions, one is enough.
    return list(rows[~pd.Index(streets.twins[rows]).duplicated()][:REPLACEMENTS].tolist())
