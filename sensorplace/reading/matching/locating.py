"""Which segment each row of a long table belongs to: by its ID, by its coordinates, or by way of its site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.cities.tags import is_known_class
from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_columns, geometry_of
from sensorplace.reading.cells.ids import IdIndex, id_text
from sensorplace.reading.files.table import Table, distinct, mapped, plain, single
from sensorplace.reading.guess.columns import site_columns
from sensorplace.reading.guess.names import has, header_words, named, words
from sensorplace.reading.matching.junctions import to_arms
from sensorplace.reading.matching.linking import Link
from sensorplace.reading.matching.matches import (
    BY_HAND,
    UNKNOWN_NAME,
    corrected,
    match_table,
    nearest_spellings,
    note_matches,
)
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.snapping import metres_to_nearest, middles, snap, too_far
from sensorplace.reading.matching.spelling import bearings, compass, direction_in, parts_of, suffixed
from sensorplace.words import examples, quoted

X, Y = "x in metres", "y in metres"  # the columns that `with_positions` adds
_LABELS = ("id", "site", "name", "direction", "lane", "part", "street", "road_class", "station")
SITE_METRES = 100  # the directions of one site stand no further apart
_SAMPLE_NAMES = 200


@dataclass(frozen=True, eq=False)
class Located:
    """Where each of a table's distinct places lies."""

    places: pd.DataFrame  # segment and partner (or -1), x, y, bearing, leg, and as text the _LABELS
    matches: pd.DataFrame | None = None  # for the user, where sites were snapped or names were not found
    unknown: Sequence[str] = ()  # the IDs that were not found
    hint: str = ""  # why they may have been missed


def with_positions(table: Table, roads: Roads) -> Table:
    if geometry_columns(table) is None:
        remedy = table.source.remedy(
            "id, or x and y,", "Add a column segment_id, or lon and lat, or name the IDs with --id-column."
        )
        raise InputError(
            f"{table.name}: none of the columns {examples(table.rows, 20)} is known to name a segment. "
            f"{remedy}"
        )
    xy = middles(geometry_of(table), roads.geometry.crs)
    return table.with_rows(table.rows.assign(**{X: xy[:, 0], Y: xy[:, 1]}))


def clue_columns(table: Table, roads: Roads) -> dict[str, str]:
    """The columns for the keys street and road_class: as the table's source sets them, or else found."""
    found = {"street": next(iter(named(table.rows, "street")), None) or _street_by_cells(table, roads)}
    found["road_class"] = next(
        (x for x in named(table.rows, "road_class") if (_classes(table.rows[x], roads) != "").any()), None
    )
    found["street"] = getattr(table.source, "location", None) or found["street"]
    for job in found:
        if (given := getattr(table.source, job, None)) is not None:
            found[job] = given and str(table.column(given).name)
    return {job: header for job, header in found.items() if header}


def _street_by_cells(table: Table, roads: Roads) -> str | None:
    """The column in which most cells start with the name of a street of the file."""
    cores = {street.core for name in set(roads.tag("name")) if name for street in parts_of(name)}
    shares = dict.fromkeys(named(table.rows, "label")[:1], 0.3)  # as much as such a header is worth
    for header in single(table.rows):
        cells = distinct(table.rows[header].iloc[: 50 * _SAMPLE_NAMES])[1][:_SAMPLE_NAMES]
        texts = [x for x in cells if isinstance(x, str) and any(map(str.isalpha, x))]
        if cores and texts and not has(header_words(header), "direction", "start", "end", "crossing"):
            hits = [any(street.core in cores for street in parts_of(text)[:1]) for text in texts]
            shares[header] = shares.get(header, 0) + float(np.mean(hits))
    return max((x for x in shares if shares[x] >= 0.3), key=lambda x: shares[x], default=None)


def _classes(column: pd.Series, roads: Roads) -> pd.Series:
    """In our words, or in the city's own where the street file has the same column."""
    ours = {}
    if column.name in roads.columns:
        ours = dict(zip(roads.texts(str(column.name)), roads.tag("road_class"), strict=True))
    return mapped(
        column, lambda x: ours.get(id_text(x)) or (text if is_known_class(text := str(x).lower()) else None)
    ).fillna("")


def described(table: Table, columns: Mapping[str, str], roads: Roads) -> pd.DataFrame:
    """The rows' labels as text, "" where there is none, with x and y where `with_positions` gave them."""
    places = pd.DataFrame("", table.rows.index, list(_LABELS), object)
    for job in set(columns) & set(_LABELS):
        places[job] = mapped(table.rows[columns[job]], id_text).fillna("")
    if "road_class" in columns:
        places["road_class"] = _classes(table.rows[columns["road_class"]], roads)
    for job, header in (("x", X), ("y", Y), ("leg", columns.get("leg"))):
        places[job] = table.rows[header].to_numpy(float) if header in table.rows else np.nan
    places = places.reset_index(drop=True)
    if "direction" not in columns and getattr(table.source, "direction", None) is None:
        ways = mapped(places["site"] + " " + places["street"].where(places["site"] == "", ""), direction_in)
        for job in filter(columns.get, ("site", "name", "street")):
            ways = ways.where(ways != "", _paired_ways(places, job))
        places["direction"] = ways
    for job in ("direction", "lane"):  # one spelling for "NB" and "nb"
        places[job] = places[job].groupby(mapped(places[job], plain).to_numpy()).transform("first")
    return places


def _paired_ways(places: pd.DataFrame, job: str) -> pd.Series:
    """The directions in names that differ in nothing else and stand at one place, as 12-N and 12-S do."""
    found = mapped(places[job], suffixed).dropna()
    own = places.loc[found.index].assign(
        stem=[" ".join(words(x[0])) for x in found], way=[x[1] for x in found]
    )
    groups = own.groupby(["id", "stem"])
    apart = (groups[["x", "y"]].transform("max") - groups[["x", "y"]].transform("min")).max(axis=1)
    paired = (groups["way"].transform("nunique") > 1) & ~(apart > SITE_METRES)
    return own["way"][paired].astype(object).reindex(places.index, fill_value="")


def snapped(places: pd.DataFrame, table: Table, columns: Mapping[str, str], roads: Roads) -> pd.DataFrame:
    """`places` with the columns of `snap`.

    Directions of one site that lie on two segments share its total.
    """
    places, clues = _with_bearings(places), ["x", "y", "street", "road_class", "bearing"]
    if places["leg"].notna().any():
        return places.join(to_arms(places, roads, table.source.max_distance))
    # Directions that do not say where they point, such as 1 and 2, are both ways together.
    several = places.groupby(["x", "y"], dropna=False)["direction"].transform("nunique") > 1
    asked = places.assign(bearing=places["bearing"].mask(several & places["bearing"].isna(), np.inf))
    codes = asked.groupby(clues, dropna=False, sort=False).ngroup().to_numpy()
    are_streets = bool(getattr(table.source, "street", None) or named([columns.get("street", "")], "street"))
    found = snap(asked.drop_duplicates(clues), roads, table.source.max_distance, are_streets)
    places = places.join(found.iloc[codes].set_axis(places.index))
    site = places["site"]
    pointing, matched = np.isfinite(places["bearing"]), places["segment"] >= 0
    ways = places["segment"][pointing & matched].groupby(site).agg(["first", "last", "nunique"])
    whole = ~pointing & matched & site.isin(ways.index[ways["nunique"] <= 2])
    first, last = (site[whole].map(ways[end]).astype(int) for end in ("first", "last"))
    kept = (first == last) & (places["partner"][whole] >= 0)  # only one of two carriageways has its own row
    first, last = first[~kept], last[~kept]
    places.loc[first.index, "segment"] = first
    places.loc[first.index, "partner"] = last.where(last != first, -1)
    return places


def _with_bearings(places: pd.DataFrame) -> pd.DataFrame:
    return places.assign(
        bearing=places["direction"].map(bearings(places["direction"].unique())).astype(float)
    )


def _found(places: pd.DataFrame, ids: pd.Series, index: IdIndex) -> IntArray:
    """Each place's row in `index`, or -1. An ID such as 12-N is a direction of 12, which `places` gets."""
    rows = index.rows(ids)
    parted = mapped(places["id"][rows < 0], suffixed).dropna()
    stems = parted.map(lambda pair: pair[0])
    if not parted.groupby(stems).nunique().max() > 1:  # 12n alone may be a new 12
        return rows
    rows[parted.index] = index.rows(stems)
    parted = parted[(rows[parted.index] >= 0) & (places["direction"][parted.index] == "").to_numpy()]
    places.loc[parted.index, "direction"] = [way for _, way in parted]
    return rows


def _with_unknown(places: pd.DataFrame, index: IdIndex, roads: Roads) -> Located:
    """`places` has the doubt UNKNOWN_NAME where `index` lacks its ID."""
    lost = (places["doubts"] == UNKNOWN_NAME) & (places["id"] != "")
    unknown = list(places["id"][lost].unique())
    places["nearest"] = places["id"].map(
        dict(zip(unknown, nearest_spellings(unknown, index.ids), strict=True))
    )
    return Located(places, match_table(places, roads), unknown, index.hint(unknown))


def by_id(table: Table, columns: Mapping[str, str], link: Link, roads: Roads) -> Located:
    places = described(table, columns, roads)
    rows = _found(places, table.rows[columns.get("row") or columns["id"]], link.index)
    if len(reverse := roads.reverse_ids(link.refers_to)):  # a street's two edges are its two directions
        against = IdIndex(list(reverse)).rows(places["id"]) >= 0
        edges = np.isin(rows, reverse.index) & (against.any() or link.refers_to != roads.id_column)
        places.loc[edges, "direction"] = np.where(against, "backward", "forward")[edges]
    places = _with_bearings(places).assign(segment=rows, partner=-1)
    placed = places["x"].notna() & (places["site"] == "")
    places.loc[placed, "name"] = places["name"].where(places["name"] != "", places["id"])[placed]
    places.loc[placed, "site"] = _lonlat_labels(places[placed], roads)
    handed_back = getattr(table.source, "matches", None)
    if handed_back is None and (places["id"][rows < 0] == "").all():
        return Located(places)
    places = places.assign(label=places["id"], doubts=np.where(rows < 0, UNKNOWN_NAME, ""), metres=0.0)
    if handed_back is not None:
        places = corrected(places, handed_back, roads, table.log)
        moved = (places["doubts"] == BY_HAND) & (places["site"] == "")
        places.loc[moved, "site"] = places["id"][moved]
    return _with_unknown(places, link.index, roads)


def by_position(table: Table, columns: Mapping[str, str], head: Table, roads: Roads) -> Located:
    """`head` are the table's first rows."""
    places = _matched(described(table, columns, roads), head, columns, roads)
    return Located(places, match_table(places, roads))


def by_site(table: Table, columns: Mapping[str, str], sites: Table, roads: Roads) -> Located:
    """Each row lies where its site does, which `sites` says.

    Of a site's rows there, the first in reach counts.
    """
    source = sites.source
    own = clue_columns(sites, roads) | site_columns(sites, source, ())
    own["site"] = str(sites.column(str(source.id)).name)
    own |= dict(zip(["name"], named(sites.rows, "label"), strict=False))
    known = described(with_positions(sites, roads), own, roads)
    known.loc[known.groupby("site")["direction"].transform("nunique") > 1, "direction"] = ""
    far = metres_to_nearest(known[["x", "y"]].to_numpy(), roads.geometry) > source.max_distance
    known = known.iloc[np.argsort(far, kind="stable")].query("site != ''").drop_duplicates("site")
    places, index = described(table, columns, roads), IdIndex(list(known["site"]))
    rows = _found(places, table.rows[columns["id"]], index)
    theirs = known.iloc[rows[rows >= 0]].set_axis(places.index[rows >= 0])
    for job in ("direction", "lane", "part", "station", "id"):
        theirs[job] = places[job].where(places[job] != "", theirs[job])
    lost = places[rows < 0].assign(segment=-1, partner=-1, metres=np.nan, doubts=UNKNOWN_NAME)
    lost = _with_bearings(lost.assign(site=lost["id"], label=lost["id"]))
    places = _matched(theirs.assign(leg=places["leg"]), sites, own, roads, lost) if len(theirs) else lost
    return _with_unknown(places, index, roads)


def _matched(
    places: pd.DataFrame,
    table: Table,
    columns: Mapping[str, str],
    roads: Roads,
    lost: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """`places` on their segments, and with them those that are `lost`, which the user may have corrected."""
    labels = _lonlat_labels(places, roads)
    legs = mapped(places["leg"], lambda bearing: f" {compass(bearing)} leg").fillna("")
    names = places["site"].where(places["site"] != "", places["name"])
    places = places.assign(site=places["site"].where(places["site"] != "", labels) + legs)
    places["name"] = (names + legs).where(names != "", places["site"])
    places = snapped(places, table, columns, roads)
    # A name that stands at several places gets its coordinates too, so that each can be corrected.
    spread = labels.groupby([places["site"], places["direction"]]).transform("nunique") > 1
    places["label"] = places["site"].where(~spread, places["site"] + " " + labels)
    if not (getattr(table.source, "merge", None) or (places["lane"] != "").any()):
        places["site"] = places["label"]
    if lost is not None and len(lost):
        places = pd.concat([places, lost]).sort_index()
    handed_back = getattr(table.source, "matches", None)
    if handed_back is None and table.find("doubts") and table.find("segment_id"):
        handed_back = table
    if handed_back is not None:
        places = corrected(places, handed_back, roads, table.log)
    shapes = geometry_of(table)
    near = (places["segment"] >= 0) | (places["metres"] <= table.source.max_distance)
    if shapes.notna().any() and not near.any():
        raise too_far(table, shapes, roads.geometry, int(shapes.notna().argmax()))
    if (street := columns.get("street")) and pd.isna(roads.tag("name")).all():
        table.log.note(f"{table.name}: {quoted(street)} was not used, as the street file has no column name.")
        street = None
    note_matches(places, table, street)
    return places


def _lonlat_labels(places: pd.DataFrame, roads: Roads) -> pd.Series:
    """What a site without a name is called."""
    if not len(places):
        return pd.Series([], dtype=object)
    lonlat = roads.lonlat(places[["x", "y"]].to_numpy())
    return pd.Series([f"{x:.6f} {y:.6f}" if np.isfinite(x) else "" for x, y in lonlat], places.index, object)
