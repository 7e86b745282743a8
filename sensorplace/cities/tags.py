"""What OpenStreetMap's tags mean, as they come: with lists, blanks and miles an hour."""

import functools
import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

# From the most important road to the least. A link ranks just below its road.
ROAD_CLASSES = (
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "service",
)
USUAL_COLUMNS = {"road_class": "highway", "lanes": "lanes", "speed_limit": "maxspeed", "oneway": "oneway"}

_UNBUILT = ("construction", "proposed", "planned", "abandoned", "disused", "razed", "no")
_NOT_PUBLIC = (*_UNBUILT, "raceway", "bus_guideway", "escape", "centroid_connector")
_ON_FOOT = ("footway", "steps", "corridor", "platform", "elevator", "escalator", "bridleway", "via_ferrata")
_PATHS = ("cycleway", "path", "trail", "pedestrian")
_MOTORWAYS = ("motorway", "motorway_link")
# For each mode: the classes closed to it, and the access tags that overrule them, the narrowest first.
_CLOSED = {
    "motor": ((*_ON_FOOT, *_PATHS, "busway"), ("motorcar", "motor_vehicle", "vehicle", "access")),
    "bicycle": ((*_ON_FOOT, *_MOTORWAYS, "busway"), ("bicycle", "vehicle", "access")),
    "pedestrian": ((*_MOTORWAYS, "busway"), ("foot", "access")),
}
ACCESS_TAGS = ("motorcar", "motor_vehicle", "bicycle", "foot", "vehicle", "access", "motorroad", "service")
ONEWAY_TAGS = {"bicycle": "oneway:bicycle", "pedestrian": "oneway:foot"}
_BARRED = {"no", "private", "use_sidepath", "agricultural", "forestry", "military"}
_BARRED |= {"emergency", "psv", "bus", "taxi"}  # as a value, each means "for these alone"
_ALLOWED = {"yes", "designated", "permissive", "destination"}
_NO_STREET = re.compile(
    r"(?<![a-z])(rail(way|road)?|tram(way)?|subway|monorail|funicular|gauge"
    r"|river|stream|creek|canal|drain|ditch|waterway|shoreline|ferry)(?![a-z])"
)

KMH_PER_MPH = 1.609344
_KMH_PER = {"mph": KMH_PER_MPH, "knots": 1.852}
_QUANTITY = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|knots|km/h|kmh|kph)?")
_ZONE = re.compile(r"([a-z]{2})(?:-[a-z]+)?:(?:zone:?)?(\d+)")  # DE:zone30
# The limit in km/h that a sign such as DE:urban stands for: that of most countries, and the exceptions.
_IMPLICIT_LIMITS = {
    **{"urban": 50, "rural": 90, "trunk": 110, "motorway": 130},
    **{"living_street": 20, "bicycle_road": 30, "walk": 7},
    **{"nsl_restricted": 30 * KMH_PER_MPH, "nsl_single": 60 * KMH_PER_MPH, "nsl_dual": 70 * KMH_PER_MPH},
    **{"be-bru:urban": 30, "ph:urban": 40, "by:urban": 60, "ru:urban": 60, "za:urban": 60},
    **{"be-bru:rural": 70, "be-vlg:rural": 70, "at:rural": 100, "de:rural": 100, "za:rural": 100},
    **{f"{country}:rural": 80 for country in ("ca-on", "ch", "dk", "fi", "fr", "nl", "no", "ph")},
    **{f"{country}:trunk": 100 for country in ("at", "ch", "nl", "ro")},
    **{"ph:motorway": 100, "by:motorway": 110, "no:motorway": 110, "ru:motorway": 110},
    **{"be:motorway": 120, "ch:motorway": 120, "es:motorway": 120, "bg:motorway": 140, "pl:motorway": 140},
    **{"gb:motorway": 70 * KMH_PER_MPH, "es:trunk": 90, "at:living_street": 7, "de:living_street": 7},
}
_BLANKS = {"", "nan", "none", "null", "<na>"}
# 1: along the line only, -1: against it only, 0: both ways, if only by turns. FT and TF are "from-to" and
# "to-from", as street centrelines have them.
_DIRECTIONS = {
    **dict.fromkeys(
        ("yes", "y", "true", "1", "1.0", "ft", "forward", "with", "oneway", "ja", "oui", "si"), 1
    ),
    **dict.fromkeys(("-1", "-1.0", "tf", "reverse", "backward", "against"), -1),
    **dict.fromkeys(("no", "n", "false", "0", "0.0", "b", "both", "twoway", "nein", "nee", "non"), 0),
    **dict.fromkeys(("reversible", "alternating", "bidirectional"), 0),
    **{"fromto": 1, "indirection": 1, "sensdirect": 1, "einbahn": 1, "sensunique": 1},
    **{"tofrom": -1, "inoppositedirection": -1, "sensinverse": -1, "bothdirections": 0, "doublesens": 0},
}


def parse_feature(name: str, column: pd.Series) -> tuple[pd.Series, list[str]]:
    """A feature's values, and the cells that could not be understood and so became unknown."""
    if name not in _PARSERS:
        return _ordinary(column), []
    codes, texts = pd.factorize(
        np.array([x if isinstance(x, str) else _text(x) for x in column.tolist()], object)
    )
    cells = [_items_in(text) for text in texts]
    parsed = [_PARSERS[name](cell) if cell else np.nan for cell in cells]
    failed = np.array(
        [bool(cell) and pd.isna(value) for cell, value in zip(cells, parsed, strict=True)], bool
    )
    values = pd.Series(parsed, dtype=object if name == "road_class" else float).take(codes)
    return values.reset_index(drop=True), [";".join(cells[code]) for code in codes[failed[codes]]]


def _text(cell: object) -> str:
    return "" if cell is None else str(cell) if isinstance(cell, int | float) else ";".join(items_of(cell))


def is_known_class(road_class: str) -> bool:
    known = (*ROAD_CLASSES, *_CLOSED["motor"][0], *_NOT_PUBLIC, "track")
    return road_class.removesuffix("_link") in known or bool(_NO_STREET.search(road_class))


def direction_of(cell: object) -> float:
    """From a cell of `oneway`: 1 along the line only, -1 against it only, 0 both ways, NaN if unknown.

    >>> [direction_of(cell) for cell in ("yes", "TF", "two-way", [False, True])]
    [1, -1, 0, 1]
    """
    words = (re.sub(r"(?<=[a-z])[-_ ]", "", item) for item in items_of(cell))
    return max((_DIRECTIONS[word] for word in words if word in _DIRECTIONS), key=abs, default=np.nan)


def is_ours(name: str, value: object) -> bool:
    """Whether a value of a road attribute is written as OpenStreetMap would."""
    parsed = parse_feature(name, pd.Series([value], dtype=object))[0][0]
    return pd.notna(parsed) and (name != "road_class" or is_known_class(parsed))


def is_closed(tags: Mapping[str, str], mode: str) -> bool:
    """Whether a way is closed to a mode. A merged way is closed only where all its parts are.

    >>> [is_closed({"highway": "footway", "bicycle": "yes"}, mode) for mode in ("motor", "bicycle")]
    [True, False]
    """
    own = set(items_of(tags.get("highway")))
    if own and all(each in _NOT_PUBLIC or _NO_STREET.search(each) for each in own):
        return True
    classes, keys = _CLOSED[mode]
    for key in keys:
        if (access := set(items_of(tags.get(key)))) and access <= _BARRED:
            return True
        if access & _ALLOWED:
            if key not in ("vehicle", "access"):  # access=yes lets no car onto steps
                return False
            break
    if bool(own) and own <= {*classes, *_NOT_PUBLIC}:
        return True
    return tags.get("service") == "emergency_access" if mode == "motor" else tags.get("motorroad") == "yes"


def items_of(cell: object) -> list[str]:
    """The values in a cell: a list, its text as Python prints it, or several joined by semicolons."""
    if isinstance(cell, list | tuple | np.ndarray):
        return [item for each in cell for item in items_of(each)]
    return list(_items_in(str(cell)))


@functools.lru_cache(maxsize=4096)
def _items_in(text: str) -> tuple[str, ...]:
    text = text.strip().lower()
    pieces = text[1:-1].split(",") if text.startswith("[") and text.endswith("]") else re.split("[;|]", text)
    return tuple(item for piece in pieces if (item := piece.strip(" '\"")) not in _BLANKS)


def _ordinary(column: pd.Series) -> pd.Series:
    """Numbers if every filled cell is one, otherwise categories."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float).replace([np.inf, -np.inf], np.nan).reset_index(drop=True)
    cells = (
        ";".join(sorted(map(str, cell))) if isinstance(cell, list | tuple | np.ndarray) else cell
        for cell in column
    )
    text = pd.Series([None if pd.isna(cell) else str(cell).strip() or None for cell in cells], dtype=object)
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    return _ordinary(numbers) if numbers.count() == text.count() else text


def _road_class(items: tuple[str, ...]) -> str:
    def importance(item: str) -> tuple[int, str]:
        road = item.removesuffix("_link")
        return ROAD_CLASSES.index(road) if road in ROAD_CLASSES else len(ROAD_CLASSES), item

    return re.sub(r"^track_grade\d$", "track", min(items, key=importance))  # as Geofabrik writes it


def _quantity(item: str) -> float:
    match = _QUANTITY.fullmatch(item)
    return float(match[1]) * _KMH_PER.get(match[2], 1) if match else np.nan


def _speed_limit(item: str) -> float:
    if zone := _ZONE.fullmatch(item):
        return float(zone[2]) * (KMH_PER_MPH if zone[1] in ("gb", "uk", "us") else 1)
    kind = item.partition(":")[2] or ("walk" if item == "walk" else "")
    return _IMPLICIT_LIMITS.get(item, _IMPLICIT_LIMITS[kind]) if kind in _IMPLICIT_LIMITS else _quantity(item)


def _mean(read: Callable[[str], float], items: tuple[str, ...]) -> float:
    values = [value for value in map(read, items) if not np.isnan(value)]
    return float(np.mean(values)) if values else np.nan


_PARSERS: dict[str, Callable[[tuple[str, ...]], object]] = {
    "road_class": _road_class,
    "lanes": functools.partial(_mean, _quantity),
    "speed_limit": functools.partial(_mean, _speed_limit),
    "oneway": lambda items: abs(direction_of(items)),
}
