"""Which counting site went to which segment: a table to correct, and a page with a map."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.cities import City
from sensorplace.cities.city import build_city
from sensorplace.errors import InputError
from sensorplace.reading.matching.matches import BY_HAND
from sensorplace.reading.matching.snapping import NO_SEGMENT
from sensorplace.reports.map_layers import STREET, Layer
from sensorplace.reports.page import BLUE, ORANGE, render
from sensorplace.reports.streetmap import street_map
from sensorplace.reports.tables import write_with_page
from sensorplace.storage import csv_text
from sensorplace.words import plural

MOST_LISTED = 300  # rows of the page's table; the file has all
_STYLES = [
    ("No site", STREET, 1),
    ("Matched", BLUE, 1.6),
    ("In doubt", ORANGE, 2),
    ("Unmatched", "#000000", 2),
    ("Site", "#56b4e9", 1.6),
]
_MATCHED, _IN_DOUBT, _UNMATCHED, _SITE = 1, 2, 3, 4


def write_matches(city: City, out: Path) -> None:
    """Write `city.matches` as CSV, and its map beside it. A table that may hold corrections is kept."""
    if city.matches is None:
        raise InputError(
            f"{city.name} has no counts that were placed by their coordinates, so there are no matches to "
            "write. Give --counts FILE, or leave out --out."
        )
    content = csv_text(city.matches)
    if out.is_file() and out.read_bytes() != content.encode():
        raise InputError(
            f"{out} exists, and may hold your corrections. To use them, give --matches {out}. To write a "
            "new table, give --out another name."
        )
    write_with_page(out, content, matches_page(city, city.matches, out.name))


def matches_summary(matches: pd.DataFrame) -> str:
    worst = _states(matches).groupby(matches["site"]).max()
    return (
        f"{plural(len(worst), 'site')}: {(worst == _MATCHED).sum():,} matched, "
        f"{(worst == _IN_DOUBT).sum():,} matched with a doubt, {(worst == _UNMATCHED).sum():,} unmatched"
    )


def _states(matches: pd.DataFrame) -> pd.Series:
    sure = matches["doubts"].isin(["", BY_HAND])
    return pd.Series(np.select([matches["segment_id"].isna(), sure], [_UNMATCHED, _MATCHED], _IN_DOUBT))


def matches_page(city: City, matches: pd.DataFrame, file: str) -> str:
    """The map draws each site as a dot with a line to its segment, after the streets."""
    streets = city.streets
    points = gpd.GeoSeries.from_xy(matches["lon"], matches["lat"], crs=4326).to_crs(streets.geometry.crs)
    seen = (
        matches["lon"].notna() & ((matches["doubts"] != NO_SEGMENT) | points.within(streets.area))
    ).to_numpy()
    sites, dots = matches[seen].reset_index(drop=True), np.asarray(points)[seen]
    rows, states = streets.ids.get_indexer(sites["segment_id"]), _states(sites).to_numpy()
    ties = shapely.shortest_line(dots[rows >= 0], np.asarray(streets.geometry)[rows[rows >= 0]])
    owners = np.r_[np.arange(len(sites)), np.flatnonzero(rows >= 0)]
    drawn = build_city(
        city.name,
        gpd.GeoSeries(np.r_[np.asarray(streets.geometry), dots, ties], crs=streets.geometry.crs),
        pd.DataFrame(index=range(len(streets) + len(owners))),
        tags=streets.roads[["name", "road_class"]].reindex(np.r_[: len(streets), rows[owners]]),
    )
    classes = np.r_[np.zeros(len(streets), int), np.where(states == _UNMATCHED, states, _SITE)[owners]]
    np.maximum.at(classes, rows[rows >= 0], states[rows >= 0])
    details = {"Segment": [*streets.ids, *sites["segment_id"].fillna("").iloc[owners]]}
    for label, name in {"Site": "site", "Its street": "street", "Doubts": "doubts"}.items():
        details[label] = [*[""] * len(streets), *sites[name].iloc[owners]]
    listed = sites.assign(state=states)[states > _MATCHED][:MOST_LISTED].fillna("")
    markers = [
        {"row": len(streets) + at, "label": str(number), "colour": _STYLES[state][1]}
        for number, (at, state) in enumerate(zip(listed.index.tolist(), listed["state"], strict=True), 1)
    ]
    return render(
        "matches.html",
        f"Counting sites: {city.title}",
        [city.credit],
        summary=matches_summary(matches),
        file=file,
        outside=matches["site"][~seen].nunique(),
        rows=listed.to_dict("records"),
        more=int((states > _MATCHED).sum()) - len(listed),
        map=street_map(drawn, [Layer("Sites", _STYLES, classes)], details, markers),
    )
