"""What a street file says about each road, in OpenStreetMap's words, and which ways a mode may not use."""

import ast
import contextlib
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray
from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.cities.tags import (
    ACCESS_TAGS,
    ONEWAY_TAGS,
    USUAL_COLUMNS,
    direction_of,
    is_closed,
    is_known_class,
    is_ours,
    items_of,
    parse_feature,
)
from sensorplace.errors import InputError, choices
from sensorplace.reading.cells.geometry import whole_place_column
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.features.columns import feature_of, is_numeric
from sensorplace.reading.files.table import Table, distinct, mapped, plain, single
from sensorplace.reading.guess.names import about, is_id_name, named
from sensorplace.reading.streets.osm_tags import PACKED, STAND_INS, OsmTags
from sensorplace.words import examples, quoted

TRAFFIC = {"motor": "motor traffic", "bicycle": "bicycles", "pedestrian": "pedestrians"}
OSM_CREDIT = "Streets: © OpenStreetMap contributors, ODbL (openstreetmap.org/copyright)."
Values = Mapping[str, Mapping[str, object]]  # for a feature, their value: ours
_TYPOGRAPHY = str.maketrans("\u00a0\u2019\u2013", " '-")  # which would make two streets of one
_GEOFABRIK_ONEWAY = {"b": "no", "f": "yes", "t": "-1"}  # both ways, forwards, against the line
_ONEWAY_CODES = {"ft", "tf", "in direction", "sens direct"}
_ONEWAY_HEADER = re.compile(r"one ?way ?(dir(ection)?)? ?(code|cd|flag|ind)?|dir ?travel|traf ?dir")


class RoadAttributes(NamedTuple):
    table: pd.DataFrame  # `Streets.roads`, without the attributes that have no column
    columns: dict[str, str]  # the header of each of SHARED_FEATURES that was listed, or found by its name
    credit: str  # `Streets.credit`


def read_roads(
    table: Table, listed: Mapping[str, str] | None, values: Values, credit: str = ""
) -> RoadAttributes:
    """The one table of road attributes. Those that are features are its very columns.

    Args:
        table: a row for each segment.
        listed: the header of each feature, or None to find the road attributes by their usual names.
        values: the user's words for ours.
        credit: the city's own, which may name OpenStreetMap already.
    """
    columns = road_columns(table, listed)
    cells = {
        name: translated(table.rows[header], values.get(name, {}))
        for name, header in columns.items()
        if plain(header) not in (PACKED, *STAND_INS.get(name, ()))
    }
    tags = OsmTags(table)
    roads = pd.DataFrame({"name": street_names(table)}, index=range(len(table)))
    for ref in [*(table.rows[x] for x in named(table.rows, "ref")), *tags.packed("ref")][:1]:
        roads["ref"] = mapped(ref, _name).to_numpy()
    for name in SHARED_FEATURES[1:]:
        for column in tags.packed(USUAL_COLUMNS[name]):
            cells.setdefault(name, translated(column, values.get(name, {})))
    if "road_class" in cells:
        classes = _classes(table, cells["road_class"])
        by_name = listed is None and plain(columns["road_class"]) not in ("highway", "road class", "fclass")
        if by_name and not mapped(classes, is_known_class).any():
            del columns["road_class"]  # a column "class" may hold anything
        else:
            roads["road_class"] = classes
    direction = np.full(len(table), np.nan)
    if "oneway" in cells or "oneway" in columns:
        direction = tags.directions(_directions(table, cells["oneway"]) if "oneway" in cells else direction)
        roads["oneway"] = np.abs(direction)
    for name in ("lanes", "speed_limit"):
        if name in cells or name in columns:
            stated = feature_of(table, name, cells[name]) if name in cells else pd.Series(np.nan, roads.index)
            # Exports write 0 for unknown.
            roads[name] = stated.where(stated > 0).fillna(tags.from_directions(name, np.abs(direction) == 1))
    if (direction < 0).any():
        roads["backward"] = direction < 0
    for mode, tag in ONEWAY_TAGS.items():
        if not np.isnan(own := tags.directions_of(mode)).all():
            roads[tag] = own
    if "oneway" not in roads and (unlisted := road_columns(table).get("oneway")) and not tags.from_osm:
        table.log.note(
            f"{table.name}: {quoted(unlisted)} is not listed as oneway under [features], so it was not read."
        )
    credited = tags.from_osm and "openstreetmap" not in credit.lower()
    return RoadAttributes(roads, columns, OSM_CREDIT if credited else "")


def closed_ways(table: Table, columns: Mapping[str, str], values: Values, mode: str) -> BoolArray:
    """The rows that are no streets, or that their class or their access tags close to the mode."""
    tags, way = OsmTags(table), np.zeros(len(table), np.int64)
    cells = {key: tags.column(key) for key in (*ACCESS_TAGS, "highway")}
    if header := (road_columns(table) | dict(columns)).get("road_class"):
        cells["highway"] = translated(table.rows[header], values.get("road_class", {}))
    for codes, found in map(distinct, cells.values()):
        way = pd.factorize(way * (len(found) + 1) + codes + 1)[0]
    first = np.unique(way, return_index=True)[1]
    kinds = [{key: ";".join(items_of(column.iloc[row])) for key, column in cells.items()} for row in first]
    closed, classed = (
        np.array([(is_closed(x, mode), bool(x["highway"])) for x in kinds], bool).reshape(-1, 2)[way].T
    )
    return np.asarray(closed | tags.other_lines(classed))


def road_columns(table: Table, listed: Mapping[str, str] | None = None) -> dict[str, str]:
    """The column behind each road attribute: the listed one or, without a list, one of a usual name."""
    if listed is not None:
        return {name: listed[name] for name in SHARED_FEATURES if name in listed}
    tags, found = OsmTags(table), {}
    for name, usual in USUAL_COLUMNS.items():
        headers = [x for own in (usual, name) for x in single(table.rows) if plain(x) == plain(own)]
        headers += [*named(table.rows, name), *(_oneway_headers(table) if name == "oneway" else ())]
        found[name] = next(iter(headers), None) or table.find(*tags.stand_ins(name))
    return {name: header for name, header in found.items() if header}


def _oneway_headers(table: Table) -> list[str]:
    """A column called direction may hold a compass point or a lane, so it takes a code such as FT."""
    loosely = [*about(table.rows, "direction"), *named(table.rows, "maybe_oneway")]
    coded = (x for x in loosely if _ONEWAY_CODES & set(mapped(table.rows[x], plain)))
    return [*(x for x in single(table.rows) if _ONEWAY_HEADER.fullmatch(plain(x))), *coded]


def _classes(table: Table, column: pd.Series) -> pd.Series:
    classes = parse_feature("road_class", column)[0].replace({"unknown": np.nan, "road": np.nan})
    unknown = mapped(classes, is_known_class).eq(False).to_numpy()
    such = examples(mapped(column[unknown], id_text).unique(), 5)
    table.log.count(
        "unknown_road_classes",
        unknown.sum(),
        f"{table.name}: {unknown.sum():,} of {len(table):,} road classes in "
        f"{quoted(column.name)} are unknown to the prior ({such}). "
        "Map them to OpenStreetMap's under [values.road_class] in a city.toml, which check --init drafts.",
    )
    return classes.astype(object)


def _directions(table: Table, column: pd.Series) -> np.ndarray:
    read = mapped(with_geofabrik_codes(table, column), direction_of).to_numpy(float)
    unknown = np.isnan(read) & mapped(column, lambda cell: bool(items_of(cell))).eq(True).to_numpy()
    table.log.count(
        "unknown_directions",
        unknown.sum(),
        f"{table.name}: {unknown.sum():,} of {len(table):,} values in {quoted(column.name)} are unknown "
        f"({examples(mapped(column[unknown], id_text).unique(), 5)}), so those streets count as two-way. "
        'Map them to "yes", "no" or "-1" (against the line) under [values.oneway] in a city.toml.',
        "warning",
    )
    return read


def with_geofabrik_codes(table: Table, oneway: pd.Series) -> pd.Series:
    """Elsewhere F and T may well be false and true, so it takes a B or Geofabrik's column fclass."""
    codes = set(mapped(oneway, plain).dropna()) - {"no", "yes"}
    theirs = codes <= set(_GEOFABRIK_ONEWAY) and ("b" in codes or "fclass" in map(plain, table.rows))
    return translated(oneway, _GEOFABRIK_ONEWAY) if theirs else oneway


def translated(column: pd.Series, values: Mapping[str, object]) -> pd.Series:
    """A column in our words. A value that is not listed stays as it is, and "" stands for unknown."""
    ours = {_code(theirs): None if value == "" else value for theirs, value in values.items()}
    return mapped(column, lambda cell: ours.get(_code(cell), cell)) if ours else column


def _code(cell: object) -> str:
    return re.sub(r"^(-?\d+)\.0+$", r"\1", plain(id_text(cell)))


def require_our_values(values: Values, origin: str) -> None:
    for name, pairs in values.items():
        if name not in SHARED_FEATURES:
            raise InputError(
                f"{origin}: [values.{name}] names no road attribute. {choices(name, SHARED_FEATURES)}"
            )
        for theirs, ours in pairs.items():
            if ours != "" and not is_ours(name, ours):
                allowed = {"road_class": "a class of OpenStreetMap, such as primary or residential"}
                allowed["oneway"] = '"yes", "no", or "-1" for against the line'
                raise InputError(
                    f"{origin}: {quoted(theirs)} under [values.{name}] is {quoted(ours)}. "
                    f'Give {allowed.get(name, "a number")}, or "" for unknown.'
                )


def street_names(table: Table) -> np.ndarray:
    """Each row's name from the first of the usual columns that has one, or else None."""
    names, place = np.full(len(table), None), whole_place_column(table)
    plainly = [x for x in named(table.rows, "label") if plain(x) == "name"]
    usual = [x for x in (*plainly, *named(table.rows, "street", "label")) if x != place]
    loosely = (
        x
        for x in about(table.rows, "street", "label")
        if not (is_id_name(x) or is_numeric(table, table.rows[x]) or x == place)
    )
    for header in usual or list(loosely)[:1]:
        names = np.where(pd.isna(names), mapped(table.rows[header], _name), names)
    return names


def _name(cell: object) -> str | None:
    """OpenStreetMap exports hold lists of names, often as text."""
    if isinstance(cell, str) and cell.startswith(("['", '["')) and len(cell) < 1000:
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            cell = ast.literal_eval(cell)
    text = " / ".join(map(str, cell)) if isinstance(cell, list | tuple) else id_text(cell).strip()
    return text.translate(_TYPOGRAPHY) if items_of(text) else None
