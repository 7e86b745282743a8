"""A city, and how one is put together from its parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities.counters import Counters, blank_outliers
from sensorplace.cities.description import COUNTED, described
from sensorplace.cities.features import calendar_features, joined, road_table
from sensorplace.cities.streets import DERIVABLE, MODES, Streets
from sensorplace.display import Mapped
from sensorplace.errors import InputError, choices
from sensorplace.storage import digest


@dataclass(frozen=True, eq=False, repr=False, init=False)
class City(Mapped):
    """Streets with their counts. A policy is given `streets` alone."""

    _coloured_by = "mean_count"

    name: str
    streets: Streets
    counters: Counters
    attributes: pd.DataFrame  # every column of the segments file; these are not features
    tally: Mapping[str, int]  # the numbers in the notes, by kind
    columns: Mapping[str, str]  # the attribute behind "id" and each feature
    observations: int = 0  # counts read, by segment and time step, before any filter
    total: float = 0.0  # their sum
    outliers: int = 0  # counts that `without_outliers` dropped
    keeps_outliers: bool = False  # its settings say so, or the filter has run already
    label: str = ""  # what kind of counts these are where they are not measured, such as "simulated"
    credit: str = ""
    notes: Sequence[str] = ()  # what was assumed or dropped in reading
    unit: str = ""  # of the counts, such as "per day", where their file tells
    minutes: float = np.nan  # the length of time that `unit` names
    matches: pd.DataFrame | None = None  # which site went to which segment, with any doubts
    stations: np.ndarray | None = None  # (N,) equal where segments repeat one measurement; None for no label
    files: tuple[Path, ...] = ()  # every file that it was read from

    def __init__(self, counts: FloatArray | None = None, **fields: Any) -> None:
        """`counts`, an (N, J) matrix, takes the place of `counters`."""
        if counts is not None:
            fields["counters"] = Counters.of_matrix(counts, fields["streets"].ids)
        vars(self).update(fields)

    @property
    def title(self) -> str:
        return f"{self.name} ({self.label})" if self.label else self.name

    @property
    def measure(self) -> str:
        """What its counts and estimates are, such as "bicycles per day"."""
        return f"{COUNTED[self.streets.mode]} {self.unit}".strip()

    @property
    def described(self) -> str:
        """What was read, such as "412 sites, bicycles, both directions, per day, 2019 to 2024"."""
        return described(self)

    @property
    def outages(self) -> pd.DataFrame:
        """The dead counters and outages that were left out: counter, segment_id, from, to and cause."""
        return self.counters.outages

    @property
    def counts(self) -> FloatArray:
        """(N, J), NaN where nothing was counted. It is built on first use; `counts_of` needs less memory."""
        return self.counters.matrix

    def counts_of(self, rows: Sequence[int] | IntArray) -> FloatArray:
        """(len(rows), J), NaN where nothing was counted. The counters of one segment are averaged."""
        return self.counters.on(rows)

    @cached_property
    def counted(self) -> BoolArray:
        """The segments that have at least one count."""
        return np.bincount(self.counters.segments, minlength=len(self.streets)) > 0

    def with_counts(self, counts: FloatArray) -> "City":
        """The same city with another (N, J) matrix of counts, and so one counter a segment."""
        return replace(self, counters=Counters.of_matrix(counts, self.streets.ids))

    def with_counters(self, counters: Counters) -> "City":
        """The same city with these counters, less any that have no count left."""
        return replace(self, counters=counters.keeping(np.ones(len(counters), bool)))

    def without_counters(self, names: Iterable[str]) -> "City":
        return replace(self, counters=self.counters.keeping(~pd.Index(self.counters.names).isin(list(names))))

    def without_outliers(self) -> "City":
        """After the study's filter, which blanks counts over 3 standard deviations from their segment's mean.

        It removes real peaks too, so it is for benchmarks and environments alone.
        """
        if self.keeps_outliers or self.streets.time_steps == 1:
            return self
        rows = np.flatnonzero(self.counted)
        values = self.counts_of(rows)
        outliers = blank_outliers(values)
        counters = Counters(np.asarray(self.streets.ids)[rows], rows, values, len(self.streets))
        counters = replace(counters, outages=self.outages) if outliers else self.counters
        return replace(self, counters=counters, outliers=outliers, keeps_outliers=True)

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that could change a score."""
        streets = self.streets
        return digest(
            list(streets.ids),
            streets.positions,
            streets.static.values,
            streets.temporal.values,
            *streets.varying.values(),
            dict(streets.feature_sets),
            streets.area.wkb,
            self.counts,
            *((streets.mode, streets.closed) if streets.mode != "motor" or streets.closed.any() else ()),
            *(() if streets.proxy is None else (streets.proxy,)),
        )

    def opened(self, rows: Sequence[int] | IntArray) -> "City":
        """The same city, with none of `rows` closed: the user has counted or listed them."""
        closed = self.streets.closed.copy()
        closed[np.asarray(rows, dtype=np.int64)] = False
        if (closed == self.streets.closed).all():
            return self
        return replace(self, streets=replace(self.streets, closed=closed))

    def _headline(self) -> str:
        steps = f" at {self.streets.time_steps:,} time steps" if self.streets.time_steps > 1 else ""
        return f"{self.title}, {len(self.streets):,} segments, {self.counted.sum():,} counted{steps}"

    def _shown(self) -> pd.DataFrame:
        means = np.full(len(self.streets), np.nan)
        means[self.counted] = np.nanmean(self.counts_of(np.flatnonzero(self.counted)), axis=1, dtype=float)
        table = pd.DataFrame({"segment_id": self.streets.ids, "mean_count": means})
        others = joined(self.attributes, self.streets.roads.dropna(axis=1, how="all"))
        return joined(table, others.drop(columns="geometry", errors="ignore"))

    def _places(self) -> gpd.GeoSeries:
        return self.streets.geometry

    _backdrop = _places

    def require_counts(self) -> None:
        if not self.counted.any():
            raise InputError(
                f"{self.name} has no counts, and this needs them. Name them under [counts] in a city.toml."
            )

    def rows_of(self, ids: Sequence[str]) -> list[int]:
        rows = self.streets.ids.get_indexer(ids)
        if (rows < 0).any():
            raise InputError(
                f'{self.name} has no segment "{ids[int(rows.argmin())]}". '
                f'Its IDs look like "{self.streets.ids[0]}".'
            )
        return list(rows.tolist())


def build_city(
    name: str,
    geometry: gpd.GeoSeries,
    features: pd.DataFrame,
    counts: FloatArray | Counters | None = None,
    *,
    ids: Sequence[str] | None = None,
    times: pd.DatetimeIndex | None = None,
    time_features: pd.DataFrame | None = None,
    varying: Mapping[str, FloatArray] | None = None,
    feature_sets: Mapping[str, Sequence[str]] | None = None,
    boundary: gpd.GeoSeries | None = None,
    attributes: pd.DataFrame | None = None,
    drop_outliers: bool = True,
    label: str = "",
    credit: str = "",
    notes: Sequence[str] = (),
    mode: str = "motor",
    closed: BoolArray | None = None,
    tags: pd.DataFrame | None = None,
    streets_credit: str = "",
    derive: Sequence[str] = (),
    proxy: FloatArray | None = None,
    **fields: Any,
) -> City:
    """Project the geometry, and add position and calendar to the features.

    A segment with a count is never closed. Without `drop_outliers`, `City.without_outliers` drops nothing.
    `fields` are further ones of `City`, such as `unit`.
    """
    for key, value, known in (("mode", mode, MODES), *(("derive", each, DERIVABLE) for each in derive)):
        if value not in known:
            raise InputError(f'Unknown {key} "{value}". {choices(value, known)}')
    geometry = geometry.to_crs(local_crs(geometry)).reset_index(drop=True)
    shapes = np.asarray(geometry)
    positions = _midpoints(shapes)
    features = joined(features, pd.DataFrame(positions, columns=["x", "y"]))

    calendar = pd.DataFrame(index=range(1)) if times is None else calendar_features(times)
    index = pd.Index(map(str, range(len(shapes))) if ids is None else ids, dtype=object)
    if counts is None:
        counts = Counters(
            np.empty(0, object), np.empty(0, int), np.empty((0, len(calendar)), "f4"), len(index)
        )
    elif not isinstance(counts, Counters):
        counts = Counters.of_matrix(np.reshape(counts, (len(index), len(calendar))).astype("f4"), index)
    closed = np.zeros(len(shapes), bool) if closed is None else closed.copy()
    closed[counts.segments] = False
    if boundary is None:
        area = shapely.convex_hull(shapely.geometrycollections(shapes))
    else:
        area = boundary.to_crs(geometry.crs).make_valid().union_all()
    streets = Streets(
        ids=index,
        geometry=geometry,
        positions=positions,
        given=features,
        given_sets=feature_sets or {},
        roads=road_table(tags, features),
        credit=streets_credit,
        closed=closed,
        proxy=proxy,
        area=area,
        mode=mode,
        derive=tuple(derive),
        times=times,
        time_features=calendar if time_features is None else joined(time_features, calendar),
        varying={key: np.asarray(values, dtype=np.float32) for key, values in (varying or {}).items()},
    )
    if feature_sets:
        _ = streets.feature_sets  # a misspelt member is reported now
    read: dict[str, Any] = {"tally": {}, "columns": {}, "total": float(np.nansum(counts.values, dtype=float))}
    read["observations"] = int(np.count_nonzero(~np.isnan(counts.values)))
    return City(
        name=name,
        streets=streets,
        counters=counts,
        attributes=(features[[]] if attributes is None else attributes).reset_index(drop=True),
        keeps_outliers=not drop_outliers,
        label=label,
        credit=f"{credit} {streets_credit}".strip(),
        notes=tuple(notes),
        **read | fields,
    )


def local_crs(geometry: gpd.GeoSeries) -> pyproj.CRS:
    """The UTM zone of the segments. A projected CRS may be in feet, or stretched as Web Mercator is."""
    lon, lat = shapely.get_coordinates(geometry.to_crs(4326).to_numpy()).T
    if np.ptp(lon) > 180:  # across the date line
        lon = lon % 360
    zone = int((lon.min() + lon.max()) / 2 + 180) // 6 % 60 + 1
    return pyproj.CRS.from_epsg((32600 if lat.min() + lat.max() >= 0 else 32700) + zone)


def _midpoints(shapes: np.ndarray) -> FloatArray:
    lines = (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)
    points = shapely.centroid(shapes)
    points[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
    # To the millimetre, so that the two directions of one street get the very same position.
    return np.asarray(shapely.get_coordinates(points).round(3))
