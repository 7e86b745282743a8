"""What a street file says about each road, in our own names and codes, and which ways a mode may not use."""

import ast
import contextlib
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray
from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.cities.tags import ACCESS_TAGS, is_closed, is_known_class, is_ours, items_of, parse_feature
from sensorplace.errors import InputError, choices
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.features.columns import feature_of, is_numeric
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.guess.names import about, is_id_name, named
from sensorplace.reading.notes import Log
from sensorplace.words import examples, quoted

TRAFFIC = {"motor": "motor traffic", "bicycle": "bicycles", "pedestrian": "pedestrians"}
Values = Mapping[str, Mapping[str, object]]  # for a feature, their value: ours
_TYPOGRAPHY = str.maketrans("\u00a0\u2019\u2013", " '-")  # which would make two streets of one
_GEOFABRIK_ONEWAY = {"b": "no", "f": "yes", "t": "-1"}  # both ways, forwards, against the line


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


def road_columns(table: Table, listed: Mapping[str, str] | None) -> dict[str, str]:
    """The column behind each road attribute: the listed one or, without a list, one of a usual name."""
    if listed is not None:
        return {name: listed[name] for name in SHARED_FEATURES if name in listed}
    return {name: found[0] for name in SHARED_FEATURES if (found := named(table.rows, name))}


def read_tags(table: Table, columns: Mapping[str, str], values: Values) -> pd.DataFrame:
    """`Streets.tags`. A column in which no road class is known is left out."""
    quiet = Table(_with_other_tags(table.rows), table.files, table.unit, table.source, Log(), table.separator)
    columns = {**road_columns(quiet.with_rows(quiet.rows.iloc[:, table.rows.shape[1] :]), None), **columns}
    tags = pd.DataFrame({"name": street_names(quiet)}, index=range(len(table)))
    for header in named(quiet.rows, "ref")[:1]:
        tags["ref"] = mapped(quiet.rows[header], _name).to_numpy()
    for name, header in columns.items():
        column = translated(quiet.rows[header], values.get(name, {}))
        if name == "oneway":
            column = with_geofabrik_codes(quiet, column)
            backward = mapped(column, lambda cell: items_of(cell) in (["-1"], ["-1.0"])).eq(True).to_numpy()
            tags = tags.assign(backward=backward) if backward.any() else tags
        if name == "road_class":
            tag = mapped(parse_feature(name, column)[0], _class)
            if not mapped(tag, is_known_class).any():
                continue
        else:
            tag = feature_of(quiet, name, column)
            tag = tag if name == "oneway" else tag.where(tag > 0)  # exports write 0 for unknown
        tags[name] = tag
    return tags


def with_geofabrik_codes(table: Table, oneway: pd.Series) -> pd.Series:
    """Elsewhere F and T may well be false and true, so it takes a B or Geofabrik's column fclass."""
    codes = set(mapped(oneway, plain).dropna())
    theirs = codes <= set(_GEOFABRIK_ONEWAY) and ("b" in codes or "fclass" in map(plain, table.rows))
    return translated(oneway, _GEOFABRIK_ONEWAY) if theirs else oneway


def _class(text: str) -> str | None:
    return None if text in ("unknown", "road") else re.sub(r"^track_grade\d$", "track", text)


def _with_other_tags(rows: pd.DataFrame) -> pd.DataFrame:
    """GDAL, and so QGIS, packs most tags into one column, as "oneway"=>"yes","lanes"=>"2"."""
    if list(rows).count("other_tags") != 1:
        return rows
    texts = rows["other_tags"].astype(object).fillna("").astype(str)
    keys = [key for key in ("oneway", "lanes", "maxspeed", "ref", *ACCESS_TAGS) if key not in rows]
    return rows.assign(**{key: texts.str.extract(f'"{key}"=>"([^"]*)"')[0].astype(object) for key in keys})


def street_names(table: Table) -> np.ndarray:
    """Each row's name from the first of the usual columns that has one, or else None."""
    names = np.full(len(table), None)
    plainly = [x for x in named(table.rows, "label") if plain(x) == "name"]
    usual = [*plainly, *named(table.rows, "street", "label")]
    loosely = (
        x
        for x in about(table.rows, "street", "label")
        if not (is_id_name(x) or is_numeric(table, table.rows[x]))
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


def closed_ways(table: Table, columns: Mapping[str, str], values: Values, mode: str) -> BoolArray:
    """The rows that their class or their access tags close to the mode."""
    rows = _with_other_tags(table.rows)
    cells = {tag: rows[tag] for tag in ACCESS_TAGS if list(rows).count(tag) == 1}
    if header := (road_columns(table, None) | dict(columns)).get("road_class"):
        cells["highway"] = translated(rows[header], values.get("road_class", {}))
    texts = [mapped(column, lambda cell: ";".join(items_of(cell))).fillna("") for column in cells.values()]
    ways = list(zip(*texts, strict=True)) or [()] * len(rows)
    closed = {way: is_closed(dict(zip(cells, way, strict=True)), mode) for way in set(ways)}
    return np.array([closed[way] for way in ways], dtype=bool)


def note_unknown_classes(table: Table, columns: Mapping[str, str], values: Values) -> None:
    if not (header := columns.get("road_class")):
        return
    column = translated(table.rows[header], values.get("road_class", {}))
    classes = mapped(parse_feature("road_class", column)[0], _class)
    unknown = mapped(classes, is_known_class).eq(False).to_numpy()
    such = examples(mapped(column[unknown], id_text).unique(), 5)
    table.log.count(
        "unknown_road_classes",
        unknown.sum(),
        f"{table.name}: {unknown.sum():,} of {len(table):,} road classes in "
        f"{quoted(header)} are unknown to the prior ({such}). "
        "Map them to OpenStreetMap's under [values.road_class] in a city.toml, which check --init drafts.",
    )
