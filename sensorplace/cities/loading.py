"""From a name or a path to a city."""

import os
import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.cities.city import City, build_city
from sensorplace.cities.simulated import simulate_city
from sensorplace.cities.tags import USUAL_COLUMNS, parse_feature
from sensorplace.errors import InputError, choices

CitySource = City | str | os.PathLike[str]

_demo = lru_cache(maxsize=2)(simulate_city)


def load_city(source: CitySource) -> City:
    """Load a city.toml, a folder that holds one, a bare segments file, `demo`, or `demo:SIZE`."""
    if isinstance(source, City):
        return source
    path = Path(source)
    if path.is_dir() and (path / "city.toml").exists():
        path = path / "city.toml"
    if path.is_file():
        if path.suffix == ".toml":
            return _from_settings(tomllib.loads(path.read_text()), path)
        return _from_settings({"name": path.stem, "segments": {"file": path.name}}, path)
    name, _, size = str(source).partition(":")
    if name == "demo" and (size.isdecimal() or not size):
        return _demo(int(size)) if size else _demo()
    raise InputError(f"{source}: no such city. Give a city.toml, its folder, a segments file, or demo.")


def _column(table: pd.DataFrame, name: str, file: Path) -> pd.Series:
    if name not in table:
        raise InputError(f'{file}: there is no column "{name}". {choices(name, table.columns)}')
    return table[name]


def _existing(file: Path) -> Path:
    if not file.is_file():
        raise InputError(f"{file}: no such file. Paths in a city file are relative to it.")
    return file


def _from_settings(settings: dict[str, Any], path: Path) -> City:
    file = _existing(path.parent / settings["segments"]["file"])
    segments = gpd.read_file(file)
    ids = pd.Index(map(str, range(len(segments))))
    if "id" in settings["segments"]:
        ids = pd.Index(_column(segments, settings["segments"]["id"], file).astype(str))
    notes = []
    columns = settings.get("features", {})
    if path == file:
        columns = {name: column for name, column in USUAL_COLUMNS.items() if column in segments}
        notes.append(f"Features taken by their usual names: {', '.join(columns.values()) or 'none'}.")
    features = pd.DataFrame(index=range(len(segments)))
    for name, column in columns.items():
        features[name], unreadable = parse_feature(name, _column(segments, column, file))
        if unreadable:
            notes.append(f'{len(unreadable)} values of "{column}", such as "{unreadable[0]}", are unknown.')

    counts, times, section = None, None, settings.get("counts", {})
    if "file" in section:
        counts_file = _existing(path.parent / section["file"])
        table = pd.read_parquet(counts_file)
        rows = ids.get_indexer(_column(table, section["id"], counts_file).astype(str))
        steps = np.zeros(len(table), int)
        if "time" in section:
            steps, times = pd.factorize(pd.to_datetime(table[section["time"]]), sort=True)
        counts = np.full((len(ids), steps.max() + 1), np.nan)
        counts[rows, steps] = _column(table, section["value"], counts_file)
    elif section:
        counts = _column(segments, section["value"], file).to_numpy(float)
    boundary = settings["segments"].get("boundary")
    return build_city(
        settings.get("name", path.resolve().parent.name),
        segments.geometry,
        features,
        counts,
        ids=list(ids),
        times=times,
        feature_sets=settings.get("feature_sets"),
        boundary=gpd.read_file(_existing(path.parent / boundary)).geometry if boundary else None,
        attributes=pd.DataFrame(segments.drop(columns="geometry")),
        drop_outliers=section.get("drop_outliers", True),
        label=settings.get("label", ""),
        credit=settings.get("credit", ""),
        notes=notes,
    )
