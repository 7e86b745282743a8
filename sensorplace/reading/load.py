"""From a name, a path or data in memory to a city."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import pandas as pd

from sensorplace.cities.catalogue import CATALOGUE, city_file_of
from sensorplace.cities.city import City
from sensorplace.cities.long_demo import simulate_years
from sensorplace.cities.simulated import simulate_city
from sensorplace.errors import InputError, choices, require_at_least
from sensorplace.reading.assembly import assemble, recounted
from sensorplace.reading.cityfile import count_source, read_city_file, section_of, settings_of
from sensorplace.reading.files.formats import is_dataset
from sensorplace.reading.files.once import opened_once
from sensorplace.reading.guess.layout import Layout, open_counts, settled
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.notes import Log
from sensorplace.reading.proxy.joining import read_proxy
from sensorplace.reading.sources import CountSource
from sensorplace.storage import recording_inputs

if TYPE_CHECKING:
    import networkx as nx

CitySource: TypeAlias = Union[City, str, os.PathLike[str], pd.DataFrame, "nx.Graph"]

_SIMULATED = {"demo": lru_cache(maxsize=2)(simulate_city), "demo-long": lru_cache(maxsize=2)(simulate_years)}


@opened_once()
def load_city(source: CitySource, **settings: Any) -> City:
    """Load a city.toml, a folder that holds one, bare segments, or a built-in city such as `demo`.

    Args:
        source: one of those. Bare segments are a file, a GeoDataFrame, a DataFrame with coordinates or
            WKT, or a networkx graph.
        **settings: the keys of a city file, such as `mode`, which win over the file's own. Any `file` may
            be a data frame. `proxy` may also be a file, a data frame, or a column of the street file.

    Returns:
        The city. Its `notes` say what was assumed or dropped.

    Example:
        >>> sites = pd.DataFrame({"site": ["A", "B"], "lon": [13.40, 13.41], "lat": 52.5, "n": [900, 150]})
        >>> load_city(sites, segments={"id": "site"}, counts={"value": "n"}).total
        1050.0
    """
    with recording_inputs() as files:
        return _load(source, {key: value for key, value in settings.items() if value is not None}, files)


def _load(
    source: CitySource, settings: dict[str, Any], files: list[Path], others: Layout | None = None
) -> City:
    log = Log()
    if "proxy" in settings:
        settings = settings | {"proxy": _proxy_keys(settings["proxy"])}

    def load(content: Mapping[str, Any], origin: str, folder: Path = Path(), bare: bool = False) -> City:
        merged = {**content, **settings}
        for key in {"segments", "counts", "proxy"} & set(content) & set(settings):
            if isinstance(settings[key], Mapping) and isinstance(content[key], Mapping):
                merged[key] = {**content[key], **settings[key]}
        if "file" in settings.get("proxy", ()):  # another proxy, which the city file's keys do not describe
            merged["proxy"] = settings["proxy"]
        return assemble(settings_of(merged, origin, folder), log, files, bare, others)

    def built(city: City) -> City:
        keys = [x for x in settings if x != "proxy" and (x != "mode" or settings[x] != city.streets.mode)]
        if keys:
            raise InputError(f"{city.name} is built already, so {', '.join(keys)} cannot be set for it.")
        if "proxy" not in settings:
            return city
        proxy = read_proxy(
            section_of(CountSource, settings["proxy"], city.name, "[proxy]", Path()), Roads.of(city), log
        )
        read: dict[str, Any] = {
            "notes": (*city.notes, *log.notes),
            "tally": {**city.tally, **log.tally},
            "files": (*city.files, *files),
        }
        return replace(city, streets=replace(city.streets, proxy=proxy), **read)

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
    proxy: object = None,
    **keys: Any,
) -> City:
    """A city with the counts that a user gave, or else its own.

    Args:
        counts: a file, several, or a data frame, in place of the city's own.
        mode: by default the city file's, or else the one that the counts name.
        proxy: as in `load_city`.
        **keys: those of [counts] in a city file, and `id_column` as --id-column.
    """
    if counts is None:
        if column := keys.pop("id_column", None):
            keys["refers_to"] = column
        if isinstance(keys.get("matches"), str | os.PathLike):
            keys["matches"] = Path(keys["matches"]).resolve()
        return load_city(source, mode=mode, proxy=proxy, counts=keys or None)
    id_column = keys.pop("id_column", None)
    settings = {key: value for key, value in {"mode": mode, "proxy": proxy}.items() if value is not None}
    with recording_inputs() as files:
        opened = open_counts(count_source(counts, keys), Log())
        city = _load(source, settings, files, opened)
        layout = settled(opened, Roads.of(city), city.streets.mode, id_column=id_column)
        return recounted(city, layout, files)


def _proxy_keys(given: object) -> dict[str, Any]:
    """The keys of [proxy], from those keys, a file, a data frame, or a column of the street file."""
    keys = dict(given) if isinstance(given, Mapping) else {"file": given}
    if not isinstance(file := keys.get("file"), str | os.PathLike):
        return keys
    if is_dataset(Path(file)):
        return keys | {"file": Path(file).resolve()}
    if isinstance(file, str) and "value" not in keys and not re.search(r"[\\*]|\.[A-Za-z]\w{1,7}$", file):
        return keys | {"file": None, "value": file}
    return keys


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
