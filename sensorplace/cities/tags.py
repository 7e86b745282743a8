"""OpenStreetMap tags as they come: lists, blanks and miles an hour."""

import re
from collections.abc import Callable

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

KMH_PER_MPH = 1.609344
_BLANKS = {"", "nan", "none", "null", "<na>"}
_ONEWAY = dict.fromkeys(("yes", "y", "true", "1", "1.0", "-1", "-1.0", "reversible", "alternating"), 1.0)
_ONEWAY |= dict.fromkeys(("no", "n", "false", "0", "0.0"), 0.0)
_QUANTITY = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|km/h|kmh|kph)?")


def parse_feature(name: str, column: pd.Series) -> tuple[pd.Series, list[str]]:
    """A feature's values, and the cells that could not be understood and so became unknown."""
    if name not in _PARSERS:
        return _ordinary(column), []
    cells = [tuple(_items(cell)) for cell in column]
    parsed = {cell: _PARSERS[name](cell) if cell else np.nan for cell in set(cells)}
    unreadable = [";".join(cell) for cell in cells if cell and pd.isna(parsed[cell])]
    kind = object if name == "road_class" else float
    return pd.Series([parsed[cell] for cell in cells], dtype=kind), unreadable


def _items(cell: object) -> list[str]:
    """The values in a cell: a list, its text as Python prints it, or several joined by semicolons."""
    if isinstance(cell, list | tuple | np.ndarray):
        return [item for each in cell for item in _items(each)]
    text = str(cell).strip().lower()
    pieces = text[1:-1].split(",") if text.startswith("[") and text.endswith("]") else re.split("[;|]", text)
    return [item for piece in pieces if (item := piece.strip(" '\"")) not in _BLANKS]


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

    return min(items, key=importance)


def _mean_quantity(items: tuple[str, ...]) -> float:
    matches = [match for item in items if (match := _QUANTITY.fullmatch(item))]
    values = [float(match[1]) * (KMH_PER_MPH if match[2] == "mph" else 1) for match in matches]
    return float(np.mean(values)) if values else np.nan


def _oneway(items: tuple[str, ...]) -> float:
    return max((_ONEWAY[item] for item in items if item in _ONEWAY), default=np.nan)


_PARSERS: dict[str, Callable[[tuple[str, ...]], object]] = {
    "road_class": _road_class,
    "lanes": _mean_quantity,
    "speed_limit": _mean_quantity,
    "oneway": _oneway,
}
