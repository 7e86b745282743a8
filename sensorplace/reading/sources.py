"""What a user can say about a file. Each field is a key of a city file; docs/city-file.md explains them."""

import datetime
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool

Merge = Literal["sum", "mean", "max", "first", "last"]
Names = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
Moment = Annotated[str | None, BeforeValidator(lambda x: str(x) if isinstance(x, datetime.date) else x)]
KEYS_ONLY = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
SNAP_METRES = 50.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """A table or a file of geometry. From Python, `file` may be a data frame or a graph."""

    __pydantic_config__ = KEYS_ONLY

    file: Any = None
    sheet: str | None = None
    layer: str | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    where: dict[str, Any] = field(default_factory=dict)
    id: str | None = None
    x: str | None = None
    y: str | None = None
    wkt: str | None = None
    crs: str | int | None = None
    swap_xy: StrictBool = False
    max_distance: Annotated[float, Field(ge=0, le=1_000_000)] = SNAP_METRES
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
        option = ", or with --proxy-key KEY=VALUE" * (self.section == "[proxy]")
        return f"Set {setting} under {self.section} in city.toml{option}." if self.section else otherwise

    def setting(self, key: str, value: str) -> str:
        """A key as this user would write it. `value` is as in a city file."""
        if self.section:
            return f"{key} = {value} under {self.section}"
        value = re.sub(r'^"([\w-]*)"$', r"\1", value)
        return f"--counts-key {shlex.quote(f'{key}={value}')}"


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentSource(Source):
    boundary: Any = None
    merge: Merge | None = None
    speed_unit: Literal["km/h", "mph"] = "km/h"


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteSource(Source):
    """A table of places to snap. A column that is not named is looked for, and "" says that there is none."""

    site_name: str | None = None
    street: str | None = None
    location: str | None = None
    road_class: str | None = None
    direction: str | None = None
    lane: str | None = None
    leg: str | None = None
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
    day_first: StrictBool | None = None
    hours: Literal["0-23", "1-24"] | None = None
    timezone: str | None = None
    file_timezone: str | None = None
    start: Moment = None
    end: Moment = None
    features: Names = field(default_factory=list)
    ignore: Names = field(default_factory=list)

    def time_columns(self) -> list[str]:
        names = self.time, self.hour, self.minute, self.year, self.month, self.day, self.weekday
        return [name for name in names if name]

    def columns(self) -> list[str]:
        return [*super().columns(), *self.time_columns()]


@dataclass(frozen=True, kw_only=True, eq=False)
class CountSource(TimedSource, SiteSource):
    """What a row of counts is. `guess.roles` fills in the keys that the user left open."""

    # What was counted, and in which unit.
    value: str | None = None
    directions: Names = field(default_factory=list)
    wide: Literal["segments", "times"] | None = None
    vehicles: StrictBool | None = None
    modes: str | None = None
    add: Names = field(default_factory=list)
    unit: Literal["per minute", "per hour", "per day", ""] | None = None
    totals: StrictBool | None = None
    # Where.
    site: str | None = None
    station: str | None = None
    legs: StrictBool | None = None
    turn: str | None = None
    exit_leg: str | None = None
    # When.
    start_date: str | None = None
    end_date: str | None = None
    duration: str | None = None
    interval_minutes: Annotated[float, Field(ge=0.01, le=1440)] | None = None
    time_steps: StrictBool | None = None
    resample: Literal["hour", "day"] | None = None
    min_coverage: Annotated[float, Field(ge=0, le=1)] = 0.9
    # Which rows are valid.
    uptime: str | None = None
    merge: Merge | None = None
    missing: Annotated[list[float], BeforeValidator(lambda x: x if isinstance(x, list) else [x])] = field(
        default_factory=list
    )
    drop_zero_runs: StrictBool = True
    drop_outliers: StrictBool = True

    def remedy(self, setting: str, otherwise: str) -> str:
        typed = " = " in setting and "--" not in otherwise
        return super().remedy(setting, f"Set {setting} with --counts-key." if typed else otherwise)

    @property
    def timed(self) -> bool:
        """Whether its dates make time steps. Otherwise they only say when each count was taken."""
        return bool(self.time_columns()) and self.time_steps is not False

    def columns(self) -> list[str]:
        return [*super().columns(), *([self.value] if self.value else []), *self.directions]

    def parts(self) -> list[str]:
        """The columns that tell apart the rows of one place and time."""
        names = self.site, self.direction, self.lane, self.leg, self.turn, self.exit_leg, self.modes
        return [name for name in (*names, *self.add) if name]

    def used(self) -> list[str]:
        """Every column that has a role."""
        names = self.site_name, self.street, self.location, self.road_class, self.station, self.uptime
        periods = self.start_date, self.end_date, self.duration
        return [*self.columns(), *self.parts(), *filter(None, (*names, *periods))]
