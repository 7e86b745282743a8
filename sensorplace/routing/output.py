"""Routed trips as a city's folder."""

import io
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.cities.city import City
from sensorplace.outputs import write_output
from sensorplace.reading.cityfile import FORMAT_VERSION, toml_line
from sensorplace.routing.counting import REASONS, RoutedTrips

LABEL = "routed trips"
_HEADING = "# Written by sensorplace route."
_FILES = ("city.toml", "segments.parquet", "counts.parquet", "boundary.geojson")


def write_routed_city(city: City, routed: RoutedTrips, folder: Path) -> None:
    """The city's segments with their static features, and the passages as its counts."""
    streets = city.streets
    given = [name for name in streets.given if name not in ("x", "y") or name in city.columns]
    columns = {name: f"{name} feature" if name in ("segment_id", "geometry") else name for name in given}
    segments = streets.given[given].rename(columns=columns).assign(segment_id=streets.ids.to_numpy())
    if "oneway" in segments and "backward" in streets.roads:
        segments["oneway"] = segments["oneway"].mask(streets.roads["backward"], -1)
    for name, column in city.attributes.items():  # names, access tags and the like
        if name not in segments and name not in ("geometry", city.columns.get("id")):
            segments[name] = column.astype("string") if column.dtype == object else column

    size, width = routed.counts.shape
    counts = pd.DataFrame({"segment_id": pd.Categorical(streets.ids).take(np.repeat(range(size), width))})
    if routed.times is not None:
        counts["time"] = np.tile(routed.times, size)
    counts["count"] = routed.counts.ravel()
    counts = counts[np.repeat(~streets.closed, width)]  # a count, even of zero, would open the way

    texts = [name for name in given if not pd.api.types.is_numeric_dtype(streets.given[name])]
    lines = [
        f"{_HEADING} Of {routed.trips:,} trips, {routed.routed:,} were routed.",
        *(f"# Dropped: {number:,} {REASONS[key]}" for key, number in routed.dropped.items() if number),
        toml_line("format_version", FORMAT_VERSION),
        toml_line("name", city.name),
        toml_line("label", f"{LABEL} on simulated streets" if "simulated" in city.label else LABEL),
        toml_line("credit", city.credit),
        *([toml_line("mode", streets.mode)] if streets.mode != "motor" or streets.closed.any() else []),
        *([toml_line("derive", list(streets.derive))] if streets.derive else []),
        toml_line("categories", texts),
        '\n[segments]\nfile = "segments.parquet"\nid = "segment_id"\nboundary = "boundary.geojson"',
        "\n[features]",
        *(toml_line(name, column) for name, column in columns.items()),
        "\n[feature_sets]",
        *(
            toml_line(name, list(each))
            for name, each in streets.feature_sets.items()
            if each and name != "all"
        ),
        '\n[counts]\nfile = "counts.parquet"\nid = "segment_id"\nvalue = "count"\ndrop_zero_runs = false',
        *(['time = "time"'] if routed.times is not None else []),
    ]
    area = streets.area if streets.area.area > 0 else streets.area.buffer(1)
    contents = (
        "\n".join(lines) + "\n",
        _parquet(gpd.GeoDataFrame(segments, geometry=streets.geometry)),
        _parquet(counts),
        gpd.GeoSeries([shapely.orient_polygons(area)], crs=streets.geometry.crs).to_json(to_wgs84=True),
    )
    write_output("routing", folder, dict(zip(_FILES, contents, strict=True)), city.files)


def _parquet(frame: pd.DataFrame) -> bytes:
    stream = io.BytesIO()
    frame.to_parquet(stream, index=False)
    return stream.getvalue()
