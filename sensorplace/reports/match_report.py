"""Which counting site went to which segment: a table to correct, and a page with a map."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sensorplace.cities import City
from sensorplace.cities.city import build_city
from sensorplace.errors import InputError
from sensorplace.outputs import require_free
from sensorplace.reading.matching.matches import BY_HAND
from sensorplace.reading.matching.snapping import NO_SEGMENT
from sensorplace.reports.map_layers import STREET, Layer
from sensorplace.reports.page import BLUE, ORANGE, render
from sensorplace.reports.proxy_report import proxy_page, without_proxy
from sensorplace.reports.streetmap import street_map
from sensorplace.reports.tables import page_beside, write_named
from sensorplace.storage import csv_text
from sensorplace.words import plural

_STYLES = [
    ("No site", STREET, 1),
    ("Matched", BLUE, 1.6),
    ("In doubt", ORANGE, 2),
    ("Unmatched", "#000000", 2),
    ("Site", "#56b4e9", 1.6),
]
_MATCHED, _IN_DOUBT, _UNMATCHED, _SITE = 1, 2, 3, 4


def write_matches(city: City, out: Path) -> list[str]:
    """Write `city.matches` as CSV, and its map beside it. A table that may hold corrections is kept.

    The streets that a proxy missed and their map go to NAME-proxy.csv and .html, or take the place of the
    matches where there are none. Returns a sentence on each pair of files.
    """
    missed = {}
    if city.streets.proxy is not None:
        missed = {".csv": csv_text(without_proxy(city)), ".html": proxy_page(city)}
    if city.matches is None and missed:
        write_named("matches", out, missed[".csv"], missed[".html"], city.files)
        return [_wrote(out, "the streets without a proxy value")]
    if city.matches is None:
        raise InputError(
            f"{city.name} has no counts that were placed by their coordinates, and no proxy, so there are no "
            "matches to write. Give --counts FILE, or leave out --out."
        )
    content = csv_text(city.matches)
    require_free("matches", out.parent, [out.name], city.files, named=[out.name])
    if out.is_file() and out.read_bytes() != content.encode():
        raise InputError(
            f"{out} exists, and may hold your corrections. To use them, give --matches {out}. To write a "
            "new table, give --out another name."
        )
    page, beside = matches_page(city, city.matches, out.name), {f"-proxy{x}": missed[x] for x in missed}
    write_named("matches", out, content, page, city.files, beside=beside)
    proxy = _wrote(out.with_stem(f"{out.stem}-proxy"), "the streets without a proxy value")
    return [_wrote(out, "each site's segment"), *[proxy] * bool(missed)]


def _wrote(out: Path, what: str) -> str:
    return f"Wrote {out}, with {what}, and its map {page_beside(out)}"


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
    placed = matches["lon"].notna().to_numpy()
    outside = placed & ((matches["doubts"] == NO_SEGMENT) & ~points.within(streets.area)).to_numpy()
    seen = placed & ~outside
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
    for label, name in {"Counting site": "site", "Its street": "street", "Doubts": "doubts"}.items():
        details[label] = [*[""] * len(streets), *sites[name].iloc[owners]]
    listed = matches.assign(state=_states(matches).to_numpy(), dot=np.where(seen, seen.cumsum() - 1, -1))
    listed = listed[(listed["state"] > _MATCHED) & ~outside].sort_values("state", kind="stable")
    numbers = (listed["dot"] >= 0).cumsum().astype(str).where(listed["dot"] >= 0, "")
    listed = listed.assign(number=numbers, unmatched=listed["state"] == _UNMATCHED).astype(object).fillna("")
    markers = [
        {"row": len(streets) + site["dot"], "label": site["number"], "colour": _STYLES[site["state"]][1]}
        for site in listed[listed["number"] != ""].to_dict("records")
    ]
    return render(
        "matches.html",
        f"Counting sites: {city.title}",
        [city.credit, streets.credit],
        summary=matches_summary(matches),
        file=file,
        outside=matches["site"][outside].nunique(),
        rows=listed.to_dict("records"),
        map=street_map(drawn, [Layer("Sites", _STYLES, classes)], details, markers),
    )
