"""A city file: its keys, checked for spelling and type."""

import dataclasses
import datetime
import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

import pydantic

from sensorplace.errors import InputError, choices
from sensorplace.reading.files.text import read_text
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import (
    KEYS_ONLY,
    CountSource,
    Names,
    SegmentSource,
    SiteSource,
    Source,
    TimedSource,
)
from sensorplace.reading.streets.tagging import require_our_values
from sensorplace.storage import require_version
from sensorplace.words import quoted

FORMAT_VERSION = 1
_PASTED = str.maketrans({"\u00a0": " ", "\u201c": '"', "\u201d": '"', "\u201e": '"'})
_SECTIONS = {"segments": SegmentSource, "counts": CountSource, "proxy": CountSource, "sites": SiteSource}
_WANTED = {  # by the first word of pydantic's kind of error
    "string": "text in quotation marks",
    "string_pattern_mismatch": 'one character, such as ";" or "\\t"',
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "list": "a list in square brackets",
    "less": "at most {le:g}",
    "greater": "at least {ge:g}",
    "dict": "a table of names and values",
}

Section = TypeVar("Section", bound=Source)
Keys = TypeVar("Keys")


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    __pydantic_config__ = KEYS_ONLY

    format_version: int = FORMAT_VERSION
    name: str = "city"
    label: str = ""
    credit: str = ""
    mode: Literal["motor", "bicycle", "pedestrian"] | None = None
    derive: Names = field(default_factory=list)
    segments: SegmentSource
    features: dict[str, str] | None = None  # our name: their column
    values: dict[str, dict[str, Any]] = field(default_factory=dict)  # for a feature, their value: ours
    categories: Names = field(default_factory=list)
    feature_sets: dict[str, list[str]] = field(default_factory=dict)
    counts: CountSource | None = None
    proxy: CountSource | None = None
    sites: SiteSource | None = None
    feature_tables: list[TimedSource] = field(default_factory=list)


def read_city_file(path: Path, log: Log) -> dict[str, Any]:
    text = read_text(path, Source(), log)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists and tables are nested too deep for a city file.") from None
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
    sections: dict[str, Any] = {
        key: section_of(kind, content[key], origin, f"[{key}]", folder)
        for key, kind in _SECTIONS.items()
        if key in content
    }
    tables = content.get("feature_tables", [])
    sections["feature_tables"] = [
        section_of(TimedSource, each, origin, "[[feature_tables]]", folder)
        for each in (tables if isinstance(tables, list) else [tables])
    ]
    settings = _validated(
        Settings, {"segments": SegmentSource(), **content, **sections}, origin, "at the top"
    )
    if "segments" not in sections:
        raise InputError(f'{origin}: it names no streets. Add a line [segments], and below it file = "...".')
    _require_complete(settings, origin)
    require_our_values(settings.values, origin)
    return settings


def count_source(file: object, keys: Mapping[str, Any]) -> CountSource:
    """A table of counts that is given on its own, with any keys of [counts]."""
    return _validated(CountSource, {**keys, "file": file}, "The counts", "of counts")


def section_of(kind: type[Section], content: object, origin: str, name: str, folder: Path) -> Section:
    if not isinstance(content, Mapping):
        raise InputError(f"{origin}: {name} must be a section, with its keys on the lines below it.")
    paths = {
        key: _located(content[key], folder, f"{origin}: {key} under {name}")
        for key in {"file", "boundary", "matches"} & set(content)
    }
    return replace(_validated(kind, {**content, **paths}, origin, f"under {name}"), section=name)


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


_adapter = cache(pydantic.TypeAdapter)


def _validated(kind: type[Keys], content: Mapping[str, Any], origin: str, where: str) -> Keys:
    try:
        return _adapter(kind).validate_python(content)  # type: ignore[arg-type]
    except pydantic.ValidationError as errors:
        error = errors.errors()[0]
    key, cause = str(error["loc"][0]), error["type"]
    if key not in _keys(kind):
        homes = {"at the top, above every [section]": Settings}
        homes |= {f"under [{name}]": other for name, other in _SECTIONS.items()}  # type: ignore[misc]
        home = next((home for home, other in homes.items() if key in _keys(other)), None)
        remedy = f"It belongs {home}." if home else choices(key.lower(), _keys(kind))
        raise InputError(f"{origin}: {quoted(key)} is not a key {where}. {remedy}")
    wanted = _WANTED.get(cause) or _WANTED.get(cause.partition("_")[0])
    wanted = wanted.format(**error.get("ctx", {})) if wanted else None
    wanted = wanted or error["msg"].removeprefix("Input should be ").replace("'", '"')
    raise InputError(f"{origin}: {key} {where} has {error['input']!r}, but must be {wanted}.")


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
    for source in (settings.counts, settings.proxy):
        if source and source.file is None and not (source.value or source.wide or source.directions):
            raise lacks(source, "value", "its column in the street file, or set file")
