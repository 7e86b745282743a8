"""What a user can say about a file. Each field is a key of a city file; docs/city-file.md explains them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

Merge = Literal["sum", "mean", "max", "first", "last"]
SNAP_METRES = 50.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """A table or a file of geometry. From Python, `file` may be a data frame or a graph."""

    file: Any = None
    sheet: str | None = None
    layer: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: int | None = None
    where: dict[str, Any] = field(default_factory=dict)
    id: str | None = None
    x: str | None = None
    y: str | None = None
    wkt: str | None = None
    crs: str | int | None = None
    swap_xy: bool = False
    max_distance: float = SNAP_METRES
    section: str = ""  # where a city file says all this; empty for a file that is given on its own

    @property
    def name(self) -> str:
        if isinstance(self.file, list):
            return f"{self.file[0]} and {len(self.file) - 1} more"
        if isinstance(self.file, str | Path):
            return str(self.file)
        if isinstance(own := getattr(self.file, "name", None), str) and own:  # a graph's, or a table's
            return own
        return f"the {type(self.file).__name__} {self.section}".strip()

    def columns(self) -> list[str]:
        """The columns that the settings name."""
        return [name for name in (self.id, self.x, self.y, self.wkt, *self.where) if name]

    def remedy(self, setting: str, otherwise: str) -> str:
        """The setting that settles a doubt or, where there is no city file to put it in, another way."""
        return f"Set {setting} under {self.section} in city.toml." if self.section else otherwise


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentSource(Source):
    boundary: Any = None
    merge: Merge | None = None
    speed_unit: Literal["km/h", "mph"] = "km/h"


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteSource(Source):
    """A table of places to snap. A column that is not named is looked for, and "" says that there is none."""

    street: str | None = None
    road_class: str | None = None
    direction: str | None = None
    lane: str | None = None
    matches: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class TimedSource(Source):
    """A table whose rows belong to a segment, a time or both."""

    refers_to: str | None = None
    time: str | None = None
    hour: str | None = None
    minute: str | None = None
    year: str | None = None
    month: str | None = None
    day: str | None = None
    weekday: str | None = None
    weekdays: dict[str, int] = field(default_factory=dict)
    time_format: str | None = None
    day_first: bool | None = None
    hours: Literal["0-23", "1-24"] | None = None
    timezone: str | None = None
    file_timezone: str | None = None
    start: str | None = None
    end: str | None = None
    features: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)

    def time_columns(self) -> list[str]:
        names = self.time, self.hour, self.minute, self.year, self.month, self.day, self.weekday
        return [name for name in names if name]

    def columns(self) -> list[str]:
        return [*super().columns(), *self.time_columns()]


@dataclass(frozen=True, kw_only=True, eq=False)
class CountSource(TimedSource, SiteSource):
    value: str | None = None
    directions: list[str] = field(default_factory=list)
    site: str | None = None
    duration: str | None = None
    wide: Literal["segments", "times"] | None = None
    merge: Merge | None = None
    missing: list[float] = field(default_factory=list)
    resample: Literal["hour", "day"] | None = None
    interval_minutes: float | None = None
    min_coverage: float = 0.9
    drop_zero_runs: bool = False
    drop_outliers: bool = True

    def columns(self) -> list[str]:
        return [*super().columns(), *([self.value] if self.value else []), *self.directions]
