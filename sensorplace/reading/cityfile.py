"""A city file: its keys, checked for spelling and type."""

import dataclasses
import datetime
import json
import re
import tomllib
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from sensorplace.errors import InputError, choices
from sensorplace.reading.files.text import read_text
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import CountSource, SegmentSource, SiteSource, Source, TimedSource
from sensorplace.reading.streets.tagging import require_our_values
from sensorplace.storage import require_version
from sensorplace.words import quoted

FORMAT_VERSION = 1
_PASTED = str.maketrans({"\u00a0": " ", "\u201c": '"', "\u201d": '"', "\u201e": '"'})
_KINDS = {
    str: "text in quotation marks",
    bool: "true or false, without quotation marks",
    int: "a whole number",
    float: "a number",
    list: "a list in square brackets",
    dict: "a table of names and values",
}
_RANGES = {
    "header_row": (1, 1e6),
    "min_coverage": (0, 1),
    "max_distance": (0, 1e6),
    "interval_minutes": (0.01, 1440),
}

Section = TypeVar("Section")


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    format_version: int = FORMAT_VERSION
    name: str = "city"
    label: str = ""
    credit: str = ""
    mode: Literal["motor", "bicycle", "pedestrian"] | None = None
    derive: list[Literal["flow"]] = field(default_factory=list)
    segments: SegmentSource
    features: dict[str, str] | None = None  # our name: their column
    values: dict[str, dict[str, Any]] = field(default_factory=dict)  # for a feature, their value: ours
    categories: list[str] = field(default_factory=list)
    feature_sets: dict[str, list[str]] = field(default_factory=dict)
    counts: CountSource | None = None
    sites: SiteSource | None = None
    feature_tables: list[TimedSource] = field(default_factory=list)


def read_city_file(path: Path, log: Log) -> dict[str, Any]:
    text = read_text(path, Source(), log)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = text.translate(_PASTED)  # what a word processor or a web page makes of spaces and quotes
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        line = text.split("\n")[number - 1]
        remedy = (
            "Write paths with /." if "\\" in line else 'A line reads key = "text", or [section], once each.'
        )
        cause = str(error).split(" (at ")[0]
        raise InputError(f"{path}, line {number}: {quoted(line)} is not TOML ({cause}). {remedy}") from error


def toml_line(key: str, value: object, remark: str = "") -> str:
    key = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
    return f"{key} = {json.dumps(value, ensure_ascii=False)}" + (f"  # {remark}" if remark else "")


def settings_of(content: Mapping[str, Any], origin: str, folder: Path) -> Settings:
    """`origin` names the content in messages, and its paths are relative to `folder`."""
    version = content.get("format_version", FORMAT_VERSION)
    if isinstance(version, int):  # anything else is a slip in typing, and is named below
        require_version(origin, version, FORMAT_VERSION)
    _require_known(Settings, content, origin, "at the top")
    content = dict(content)
    tables = content.pop("feature_tables", [])
    sections: dict[str, Any] = {
        key: _section(kind, content.pop(key), origin, f"[{key}]", folder)
        for key, kind in (("segments", SegmentSource), ("counts", CountSource), ("sites", SiteSource))
        if key in content
    }
    sections["feature_tables"] = [
        _section(TimedSource, each, origin, "[[feature_tables]]", folder)
        for each in (tables if isinstance(tables, list) else [tables])
    ]
    if "segments" not in sections:
        raise InputError(f'{origin}: it names no streets. Add a line [segments], and below it file = "...".')
    settings = Settings(**_checked(Settings, content, origin, "at the top"), **sections)
    _require_complete(settings, origin)
    require_our_values(settings.values, origin)
    return settings


def count_source(file: object, keys: Mapping[str, Any]) -> CountSource:
    """A table of counts that is given on its own, with any keys of [counts]."""
    _require_known(CountSource, keys, "The counts", "of counts")
    return CountSource(file=file, **_checked(CountSource, keys, "The counts", "of counts"))


def _section(kind: type[Section], content: object, origin: str, name: str, folder: Path) -> Section:
    if not isinstance(content, Mapping):
        raise InputError(f"{origin}: {name} must be a section, with its keys on the lines below it.")
    _require_known(kind, content, origin, f"under {name}")
    values = _checked(kind, content, origin, f"under {name}")
    for key in {"file", "boundary", "matches"} & set(values):
        values[key] = _located(values[key], folder, f"{origin}: {key} under {name}")
    return kind(**values, section=name)  # type: ignore[call-arg]


def _located(file: object, folder: Path, place: str) -> object:
    if isinstance(file, list) and file:
        return [_located(each, folder, place) for each in file]
    if isinstance(file, int | float | dict | list | datetime.date) or (
        isinstance(file, str) and not file.strip()
    ):
        raise InputError(f"{place} is {file!r}. Give a file's name in quotation marks.")
    if isinstance(file, str) and re.search("[\0-\x1f]", file):
        raise InputError(f"{place} is {file!r}: a backslash became a control character. Write paths with /.")
    return folder / Path(file.replace("\\", "/")).expanduser() if isinstance(file, str) else file


def _keys(kind: Any) -> list[str]:
    return [each.name for each in dataclasses.fields(kind) if each.name != "section"]


def _require_known(kind: type, content: Mapping[str, Any], origin: str, where: str) -> None:
    homes = {
        "at the top, above every [section]": Settings,
        "under [segments]": SegmentSource,
        "under [counts]": CountSource,
    }
    for key in content:
        if key not in _keys(kind):
            home = next((home for home, other in homes.items() if key in _keys(other)), None)
            remedy = f"It belongs {home}." if home else choices(str(key).lower(), _keys(kind))
            raise InputError(f"{origin}: {quoted(key)} is not a key {where}. {remedy}")


def _checked(kind: type, content: Mapping[str, Any], origin: str, where: str) -> dict[str, Any]:
    hints, values = typing.get_type_hints(kind), {}
    for key, value in content.items():
        if key in ("start", "end") and isinstance(value, datetime.date | int):
            value = str(value)
        if isinstance(value, str) and typing.get_origin(hints[key]) is list:
            value = [value]
        if wanted := _misfit(value, hints[key]):
            raise InputError(f"{origin}: {key} {where} is {value!r}, but must be {wanted}.")
        low, high = _RANGES.get(key, (0, 0))
        if high and value is not None and not low <= value <= high:
            raise InputError(f"{origin}: {key} {where} is {value}, but must be from {low} to {high:,.0f}.")
        if key == "separator" and (len(value) != 1 or not value.isascii() or value in '"\r\n\0'):
            raise InputError(
                f'{origin}: separator {where} is {value!r}. Give one character, such as ";" or "\\t".'
            )
        values[key] = value
    if values.get("directions") and (values.get("value") or values.get("wide")):
        raise InputError(f"{origin}: directions {where} takes the place of value and wide. Set only one.")
    return values


def _misfit(value: object, hint: Any) -> str | None:
    """What the value should have been, or None where it fits the type."""
    kind, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if hint is Any:
        return None
    if kind in (typing.Union, types.UnionType):
        wanted = [_misfit(value, part) for part in parts if part is not types.NoneType]
        return None if value is None or None in wanted else " or ".join(map(str, wanted))
    if kind is Literal:
        return None if value in parts else " or ".join(map(quoted, parts))
    if not isinstance(value, (int, float) if kind is float else kind) or isinstance(value, bool) != (
        kind is bool
    ):
        return _KINDS[kind]
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    inner = next(filter(None, (_misfit(item, parts[-1]) for item in items)), None)
    return inner and f"{_KINDS[kind]}, each {inner}"


def _require_complete(settings: Settings, origin: str) -> None:
    def lacks(source: Source, key: str, purpose: str) -> InputError:
        return InputError(f"{origin}: {source.section} has no {key}. Set it to {purpose}.")

    for source in (settings.segments, settings.sites, *settings.feature_tables):
        if source and source.file is None:
            raise lacks(source, "file", "the file's name")
    if settings.sites and not settings.sites.id:
        raise lacks(settings.sites, "id", "the column that names each site")
    for table in settings.feature_tables:
        if not table.id and not table.time_columns():
            raise lacks(table, "id or time", "the column that says what a row belongs to")
        if not table.features:
            raise lacks(table, "features", 'a list of columns, or ["*"] for all')
    counts = settings.counts
    if counts and not (counts.value or counts.wide or counts.directions):
        raise lacks(counts, "value", "the column of counts")
    if counts and not counts.time_columns() and counts.wide != "times":
        for key in ("resample", "start", "end", "drop_zero_runs"):
            if getattr(counts, key):
                raise lacks(counts, f"time, which {key} needs", "the column of dates")
    if counts and (counts.wide or counts.directions) and counts.features:
        raise InputError(f"{origin}: a wide table of counts holds no features. Use [[feature_tables]].")
