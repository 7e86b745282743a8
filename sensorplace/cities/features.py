"""Features as numbers: encoding, road attributes, the calendar, and the named feature sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.errors import InputError, choices

SHARED_FEATURES = ("road_class", "lanes", "speed_limit", "oneway")
ROAD_LEVELS = (
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "minor",
)
_LEVELS = {name: level for level, name in enumerate(ROAD_LEVELS)} | dict.fromkeys(
    ("living_street", "service", "pedestrian", "track"), ROAD_LEVELS.index("minor")
)

# The study's sets besides `all`. No column name is standard for the last two, so a city file fills them.
STUDY_SETS: dict[str, tuple[str, ...]] = {
    "streets": ("lanes", "road_class", "surface", "speed_limit"),
    "connectivity": ("betweenness", "degree", "closeness", "clustering"),
    "infrastructure": (),
    "poi": (),
}


@dataclass(frozen=True, eq=False)
class Encoded:
    values: FloatArray  # float32, NaN where a number is unknown
    columns: tuple[str, ...]  # "lanes", "road_class=primary"
    sources: tuple[str, ...]  # the feature that each column comes from


def encode(features: pd.DataFrame) -> Encoded:
    """Standardise numbers and one-hot encode text. An unknown category is a row of zeros."""
    columns: list[tuple[str, str, FloatArray]] = []
    for name, feature in features.items():
        if pd.api.types.is_numeric_dtype(feature):
            numbers = feature.astype(float)
            spread = numbers.std(ddof=0) if numbers.nunique() > 1 else np.inf
            columns.append((name, name, ((numbers - numbers.mean()) / spread).to_numpy()))
        else:
            codes, categories = pd.factorize(feature.astype(object), sort=True)
            columns += [(name, f"{name}={text}", codes == code) for code, text in enumerate(categories)]
    values = np.empty((len(features), len(columns)), dtype=np.float32)
    for index, (_, _, column) in enumerate(columns):
        values[:, index] = column
    return Encoded(values, tuple(column[1] for column in columns), tuple(column[0] for column in columns))


@dataclass(frozen=True, eq=False)
class ScaledRoads:
    """Road attributes on scales that mean the same in every city. All are (N,), and NaN where unknown.

    Attributes:
        level: the class's place in `ROAD_LEVELS`. A slip road has that of its road.
        link: 1 for a slip road, else 0.
        lanes: log2(lanes / 2), from 1 to 8 lanes.
        speed: (limit - 45 km/h) / 20 km/h, from 10 to 130 km/h.
        oneway: 1 or 0.
        classed: whether the segment has a class at all, if only the city's own.
    """

    level: FloatArray
    link: FloatArray
    lanes: FloatArray
    speed: FloatArray
    oneway: FloatArray
    classed: BoolArray

    @property
    def rank(self) -> FloatArray:
        """From 1.75 for a motorway to -1.75 for a minor road, and 0 where the level is unknown."""
        return np.asarray(np.nan_to_num((3.5 - self.level) / 2))


def scale_roads(roads: pd.DataFrame) -> ScaledRoads:
    """Scale the columns of `SHARED_FEATURES`, as `Streets.roads` has them. One that is absent is unknown."""
    table = roads.reindex(columns=list(SHARED_FEATURES))
    classes = table["road_class"].astype("string")
    return ScaledRoads(
        level=classes.str.removesuffix("_link").map(_LEVELS).to_numpy(float, na_value=np.nan),
        link=classes.str.endswith("_link").fillna(False).to_numpy(float),
        lanes=np.log2(table["lanes"].to_numpy(float).clip(1, 8) / 2),
        speed=(table["speed_limit"].to_numpy(float).clip(10, 130) - 45) / 20,
        oneway=table["oneway"].to_numpy(float),
        classed=classes.notna().to_numpy(),
    )


def road_table(tags: pd.DataFrame | None, features: pd.DataFrame) -> pd.DataFrame:
    """`Streets.roads`, from what the street file says and from road attributes that are features only."""
    roads = joined(
        features[[]] if tags is None else tags,
        features.filter(["name", *SHARED_FEATURES]).reset_index(drop=True),
    )
    return roads.reindex(columns=list(dict.fromkeys(["name", *SHARED_FEATURES, *roads])))


def joined(given: pd.DataFrame, derived: pd.DataFrame) -> pd.DataFrame:
    """`given`, followed by the columns of `derived` that it lacks."""
    new = derived.drop(columns=given.columns, errors="ignore")
    return pd.concat([given.reset_index(drop=True), new], axis=1)


def calendar_features(times: pd.DatetimeIndex) -> pd.DataFrame:
    """Hour, weekday, month and year, where they vary."""
    parts = pd.DataFrame(
        {"hour": times.hour, "weekday": times.day_of_week, "month": times.month, "year": times.year}
    )
    return parts.loc[:, parts.nunique() > 1]


def feature_sets_of(features: Sequence[str], own: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """The study's sets, as far as the city has their features, replaced or joined by the city's own."""
    for name, members in own.items():
        for member in members:
            if member not in features:
                raise InputError(
                    f'The feature set "{name}" lists "{member}", which is not a feature. '
                    f"{choices(member, features)}"
                )
    sets = {name: tuple(each for each in members if each in features) for name, members in STUDY_SETS.items()}
    return {"all": tuple(features), **sets, **{name: tuple(members) for name, members in own.items()}}
