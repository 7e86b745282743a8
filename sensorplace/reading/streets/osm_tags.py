"""OpenStreetMap's tags in a table, under whatever name an export gave them, and what they imply."""

from functools import cached_property

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.cities.tags import ONEWAY_TAGS, USUAL_COLUMNS, direction_of, items_of, parse_feature
from sensorplace.reading.files.table import Table, distinct, mapped, plain, single

PACKED = "other tags"  # where GDAL, and so QGIS, puts most tags, as "oneway"=>"yes","lanes"=>"2"
# The headers that give a road attribute where its own tag has no column.
STAND_INS = {
    "lanes": ("lanes:forward", "lanes forward"),
    "speed_limit": ("maxspeed:forward", "maxspeed forward"),
    "oneway": ("junction",),
}
_RAW_IDS = ("osm id", "@id", "full id", PACKED)  # of an export that holds the tags as they are mapped
# A line with one of these keys and no `highway` is something else than a street.
_OTHER_KEYS = (
    *("railway", "waterway", "aerialway", "aeroway", "power", "barrier", "man_made", "natural"),
    *("boundary", "building", "landuse", "leisure", "amenity", "route", "admin_level"),
)
_OTHER_KINDS = (
    *("rail", "railway", "railroad", "water", "waterway", "river", "canal", "stream", "ferry"),
    *("major railway", "minor railway", "creek/tributary", "major shoreline", "hydro line"),
)
_KINDS = ("subtype", "type", "kind", "category", "feature type", "feature code desc")  # whose cells say so
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right")


class OsmTags:
    """A tag is a column of its name, with a colon or an underscore, or a part of GDAL's packed column."""

    def __init__(self, table: Table) -> None:
        self._rows = table.rows
        self._headers = {plain(header).replace(":", " "): header for header in single(table.rows)}
        self.from_osm = any(header in self._headers for header in (*_RAW_IDS, "osmid", "osm way id"))
        self.raw = "highway" in self._headers and any(header in self._headers for header in _RAW_IDS[1:])

    def packed(self, key: str) -> list[pd.Series]:
        """The tag's column out of GDAL's packed one, if any row has it there."""
        if self._packed is None or not self._packed.str.contains(f'"{key}"=>', regex=False).any():
            return []
        return [self._packed.str.extract(f'"{key}"=>"([^"]*)"')[0].astype(object).rename(key)]

    def stand_ins(self, name: str) -> list[str]:
        """The headers that tell a road attribute without being its own."""
        keys = (USUAL_COLUMNS[name], *STAND_INS.get(name, ())[:1])
        implied = name == "oneway" and self._packed is not None
        packed = [PACKED] if implied or any(map(self.packed, keys)) else []
        if name == "oneway" and not self._is("junction", "roundabout", "circular").any():
            return packed  # a column "junction" may hold anything
        return [*packed, *STAND_INS.get(name, ())]

    def directions(self, stated: FloatArray) -> FloatArray:
        """Roundabouts and motorways are one-way unless they say no, and any other way is two-way.

        A file that only borrows the classes may draw a motorway as one line, so there a blank stays.
        """
        implied = np.full(len(stated), 0.0 if self.from_osm and "highway" in self._headers else np.nan)
        if "highway" in self._headers and (self.from_osm or "junction" in self._headers):
            implied[self._is("highway", "motorway")] = 1
        implied[self._is("junction", "roundabout", "circular")] = 1
        return np.where(np.isnan(stated), implied, stated)

    def directions_of(self, mode: str) -> FloatArray:
        """As `direction_of`, from the mode's own tags alone."""
        own = mapped(self.column(ONEWAY_TAGS[mode]), direction_of).to_numpy(float)
        for key in _CYCLEWAYS if mode == "bicycle" else ():  # the older way to tag contraflow cycling
            contraflow = self._is(key, "opposite", "opposite_lane", "opposite_track", "opposite_share_busway")
            own = np.where(np.isnan(own) & contraflow, 0, own)
        return own

    def from_directions(self, name: str, oneway: BoolArray) -> pd.Series:
        """The mean of `maxspeed:forward` and `:backward`, or the sum of the lanes, one at least each way."""
        key = USUAL_COLUMNS[name]
        if all(self.column(f"{key}:{x}").isna().all() for x in ("forward", "backward")):
            return pd.Series(np.nan, range(len(oneway)))
        parts = pd.DataFrame(
            {x: parse_feature(name, self.column(f"{key}:{x}"))[0] for x in ("forward", "backward")}
        )
        if name == "speed_limit":
            return parts.mean(axis=1)
        middle = parse_feature(name, self.column("lanes:both_ways"))[0].fillna(0)
        return parts.sum(axis=1, min_count=1) + (parts.isna().any(axis=1) & ~oneway) + middle

    def other_lines(self, classed: BoolArray) -> BoolArray:
        """Railways, rivers, fences and whatever else an export of all lines holds, unless `classed`."""
        keys = _OTHER_KEYS if "highway" in self._headers else _OTHER_KEYS[:3]
        tagged = np.any([~self._is(key, "", "no", "n", "0", "0.0", "false") for key in keys], axis=0)
        kinds = [self._is(key, *_OTHER_KINDS) for key in _KINDS]
        return np.asarray(np.any(kinds, axis=0) | ~classed & (self.raw or tagged))

    @cached_property
    def _packed(self) -> pd.Series | None:
        header = self._headers.get(PACKED)
        return self._rows[header].astype(object).fillna("").astype(str) if header else None

    def column(self, key: str) -> pd.Series:
        if header := self._headers.get(plain(key).replace(":", " ")):
            return self._rows[header]
        return next(iter(self.packed(key)), pd.Series(None, self._rows.index, dtype=object))

    def _is(self, key: str, *values: str) -> BoolArray:
        codes, cells = distinct(self.column(key))
        return np.array([";".join(items_of(cell)) in values for cell in (*cells, "")])[codes]
