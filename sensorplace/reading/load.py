"""From a name, a path or data in memory to a city."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
import pandas as pd

from sensorplace.cities.catalogue import CATALOGUE, city_file_of
from sensorplace.cities.city import City
from sensorplace.cities.features import calendar_features
from sensorplace.cities.long_demo import simulate_years
from sensorplace.cities.simulated import simulate_city
from sensorplace.errors import InputError, choices, require_at_least
from sensorplace.reading.assembly import assemble
from sensorplace.reading.cityfile import read_city_file, settings_of
from sensorplace.reading.files.formats import is_dataset
from sensorplace.reading.files.once import opened_once
from sensorplace.reading.guess.loose_counts import read_counts
from sensorplace.reading.notes import Log

if TYPE_CHECKING:
    import networkx as nx

CitySource: TypeAlias = Union[City, str, os.PathLike[str], pd.DataFrame, "nx.Graph"]

TIME_KEYS = ("time", "hour", "minute", "year", "month", "day")
_SIMULATED = {"demo": lru_cache(maxsize=2)(simulate_city), "demo-long": lru_cache(maxsize=2)(simulate_years)}


@opened_once()
def load_city(source: CitySource, **settings: Any) -> City:
    """Load a city.toml, a folder that holds one, bare segments, or a built-in city such as `demo`.

    Args:
        source: one of those. Bare segments are a file, a GeoDataFrame, a DataFrame with coordinates or
            WKT, or a networkx graph.
        **settings: the keys of a city file, such as `mode`, which win over the file's own. Any `file` may
            be a data frame.

    Returns:
        The city. Its `notes` say what was assumed or dropped.

    Example:
        >>> sites = pd.DataFrame({"site": ["A", "B"], "lon": [13.40, 13.41], "lat": 52.5, "n": [900, 150]})
        >>> load_city(sites, segments={"id": "site"}, counts={"value": "n"}).total
        1050.0
    """
    log = Log()
    settings = {key: value for key, value in settings.items() if value is not None}

    def load(content: Mapping[str, Any], origin: str, folder: Path = Path(), bare: bool = False) -> City:
        merged = {**content, **settings}
        for key in {"segments", "counts"} & set(content) & set(settings):
            if isinstance(settings[key], Mapping) and isinstance(content[key], Mapping):
                merged[key] = {**content[key], **settings[key]}
        return assemble(settings_of(merged, origin, folder), log, bare)

    def built(city: City) -> City:
        if keys := [key for key, value in settings.items() if key != "mode" or value != city.streets.mode]:
            raise InputError(f"{city.name} is built already, so {', '.join(keys)} cannot be set for it.")
        return city

    if isinstance(source, City):
        return built(source)
    if not isinstance(source, str | os.PathLike):
        return load({"segments": {"file": source}}, "load_city", bare=True)
    path = Path(source)
    if file := _city_file(path):
        stem = file.name[: file.name.lower().rindex(".toml")]
        default = file.resolve().parent.name if stem.lower() in ("city", "") else stem
        return load({"name": default} | read_city_file(file, log), str(file), file.parent)
    if is_dataset(path):
        return load({"name": path.stem, "segments": {"file": path}}, str(path), bare=True)
    name, colon, size = str(source).lower().partition(":")
    if name in _SIMULATED and (size.isdecimal() or not size):
        return built(_SIMULATED[name](int(size)) if size else _SIMULATED[name]())
    if name in CATALOGUE and not colon:
        return load(city_file_of(name), name)
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(
            f"{source}: this folder holds no city.toml. Draft one: sensorplace check FILE... --init"
        )
    raise InputError(
        f"{source}: no such city. Give a city.toml, its folder, a segments file, or a built-in name. "
        + choices(name, [*_SIMULATED, *CATALOGUE])
    )


@opened_once()
def load_counted(
    source: CitySource,
    counts: object = None,
    mode: str | None = None,
    dated: bool = False,
    proxy: object = None,
    **keys: Any,
) -> City:
    """A city with the counts that a user gave, or else its own. No outlier is dropped from either.

    Args:
        counts: a file or data frame, in place of the city's own.
        dated: the dates of the counts matter, so they are taken under any header.
        **keys: those of [counts] in a city file, and `id_column` as --id-column.
    """
    if counts is not None:
        city = load_city(source, mode=mode)
        read, streets = read_counts(counts, city, dated, **keys), city.streets
        if read.times is None or streets.times is None or not read.times.equals(streets.times):
            calendar = pd.DataFrame(index=range(1)) if read.times is None else calendar_features(read.times)
            streets = replace(streets, times=read.times, time_features=calendar, varying={})
        figures = {x: getattr(read, x) for x in ("observations", "total", "unit", "matches")}
        city = replace(
            city,
            streets=streets,
            counts=read.values,
            outliers=0,
            notes=(*city.notes, *read.notes),
            tally={**city.tally, **read.tally},
            columns={**city.columns, "counts.dates": read.unused_times.get("dates", "")},
            **figures,
        )
        city = city.opened(np.flatnonzero(city.counted))
    else:
        if column := keys.pop("id_column", None):
            keys["refers_to"] = column
        if "matches" in keys:
            keys["matches"] = Path(keys["matches"]).resolve()
        city = load_city(source, mode=mode, **({"counts": keys} if keys else {}))
        if not (isinstance(source, City) or city.label == "simulated"):
            more: dict[str, Any] = {}
            if dated and city.streets.times is None:
                more |= {key: x for key in TIME_KEYS if (x := city.columns.get(f"counts.{key}"))}
            city = load_city(source, mode=mode, counts=keys | more) if more else city
    if dated and city.streets.times is None and city.counted.any():
        if dates := city.columns.get("counts.dates"):
            raise InputError(
                f"The counts have dates in {dates}. Name the day of counting with --time-column, or leave "
                "out --per year."
            )
        note = "The counts have no dates, so they were not corrected to an average day of the year."
        city = replace(city, notes=(*city.notes, note))
    return city


def load_cities(sources: CitySource | Sequence[CitySource]) -> list[City]:
    several: Sequence[Any] = sources if isinstance(sources, list | tuple) else [sources]
    require_at_least("The number of cities", len(several), 1)
    return [load_city(source) for source in several]


def _city_file(path: Path) -> Path | None:
    """Notepad may add .txt to the name."""
    if os.path.isdir(path):  # noqa: PTH112
        return min(
            (x for x in path.glob("*") if x.name.lower() in ("city.toml", "city.toml.txt")), default=None
        )
    named = path.name.lower().endswith((".toml", ".toml.txt"))
    return path if named and os.path.isfile(path) else None  # noqa: PTH113
