"""Uploaded files on disk. None can make the reader follow a pointer to another file or address."""

import io
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from sensorplace.errors import InputError
from sensorplace.reading.cityfile import read_city_file
from sensorplace.reading.notes import Log
from sensorplace.storage import digest, write_files
from sensorplace.words import examples, quoted

MOST_UNPACKED_BYTES = 2_000_000_000
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
SUFFIXES = (
    *(".geojson", ".json", ".gpkg", ".zip", ".shp", *SIDECARS, ".graphml", ".osm", ".osm.pbf", ".osm.bz2"),
    *(".kml", ".kmz", ".gml", ".fgb"),
    *(".csv", ".csv.gz", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".geoparquet"),
)
_PATH_KEYS = ("file", "boundary", "matches")  # of a city file

# GDAL goes by content, not by name, and some of its formats are a pointer to other data. It looks for their
# marks as far as the first zero byte, which these starts hold. KML and GML are made safe as they are read.
_STARTS = {".gpkg": rb"SQLite format 3\0", ".shp": rb"\0\0\x27\x0a", ".fgb": rb"fgb\x03fgb.{4}\0"}
_IN_GEODATABASE = re.compile(r"(?i).*?\.gdb/(.*)", re.DOTALL)
_GEODATABASE_PART = re.compile(
    r"(?i)(a[0-9a-f]{8}\.([\w.-]+\.)?(gdb[a-z]+|atx|spx|freelist|horizon|cdf)|gdb|timestamps|[\w.-]+\.lock|\.DS_Store)?"
)


def store_upload(folder: Path, files: Mapping[str, bytes]) -> Path:
    """Store one file, or a Shapefile with its other parts, and return the one to read."""
    safe = {_safe(name): content for name, content in files.items()}
    for name, content in safe.items():
        _require_kind(name)
        _require_harmless(name, content)
    main = [name for name in safe if Path(name).suffix.lower() not in SIDECARS]
    if len(main) != 1:
        raise InputError(f"{', '.join(safe)}: upload one file, or one Shapefile with its other parts.")
    return _stored(folder, safe) / main[0]


def store_city(folder: Path, files: Mapping[str, bytes]) -> Path:
    """As `store_upload`, or a city file with the files that it names, loose or as a zipped folder."""
    title, members = "city", files
    if len(files) == 1 and (first := next(iter(files))).lower().endswith(".zip"):
        title, members = Path(first).stem, _city_archive(first, files[first])
    found = [PurePosixPath(name) for name in members if is_city_file(name)]
    if not found:
        return store_upload(folder, files)
    if len(found) > 1:
        raise InputError(f"There are several city files: {examples(map(str, found))}. Upload one.")
    home, title = found[0].parent, _safe(found[0].parent.name or title) or "city"
    city_file = f"{title}/{found[0].name[: found[0].name.lower().rindex('.toml')] or 'city'}.toml"
    inside = {city_file: members[str(found[0])]}
    for name, content in members.items():
        _require_inside(name, "The upload holds")
        if PurePosixPath(name).is_relative_to(home) and (
            name.lower().endswith(SUFFIXES) or _IN_GEODATABASE.match(name)
        ):
            _require_harmless(name, content)
            inside[f"{title}/{PurePosixPath(name).relative_to(home)}"] = content
    path = _stored(folder, inside) / city_file
    for named in _paths_in(read_city_file(path, Log())):
        _require_inside(named, f"{path.name} names")
        if not named.lower().rstrip("/\\").endswith(".gdb"):
            _require_kind(named)
    return path


def require_no_paths(keys: dict[str, Any]) -> dict[str, Any]:
    """Settings that were typed on the page, which may name no file."""
    if named := [key for key in keys if key in _PATH_KEYS]:
        raise InputError(
            f"{named[0]} names a file, and the page reads only what you upload. Remove that line."
        )
    return keys


def without_folders(text: str, folder: Path) -> str:
    """A message with uploads named as the user knows them."""
    return re.sub(re.escape(str(folder)) + r"[/\\]\w+[/\\]", "", text)


def _require_honest(name: str, start: bytes) -> None:
    """A geodatabase must be a folder of its own parts: GDAL would open any other file there."""
    name = name.replace("\\", "/")
    part = _IN_GEODATABASE.match(name)
    if name.lower().endswith(".gdb") or (part and not _GEODATABASE_PART.fullmatch(part[1])):
        raise InputError(f"{name}: this is no part of a file geodatabase. Remove it, or export a GeoPackage.")
    if not re.match(_STARTS.get(Path(name).suffix.lower(), b""), start, re.DOTALL):
        raise InputError(f"{name}: its content is not what its ending says. Export it again.")


def _require_harmless(name: str, content: bytes) -> None:
    _require_honest(name, content)
    if not name.lower().endswith((".zip", ".kmz")):
        return
    with _archive(name, content) as archive:
        for member in archive.infolist():
            if member.filename.lower().endswith(".kmz"):  # whose size, unpacked, is not known
                raise InputError(f"{name}: unpack it, and upload {member.filename} itself.")
            if not member.filename.startswith("__MACOSX"):
                with archive.open(member) as stream:
                    _require_honest(member.filename, stream.read(16))


def _require_kind(name: str) -> None:
    if not name.lower().endswith(SUFFIXES):
        kinds = f"{', '.join(SUFFIXES)}, or a zipped .gdb folder"
        raise InputError(f"{name}: the page does not read this kind of file. Use {kinds}.")


def _require_inside(name: str, who: str) -> None:
    """By the rules of Windows, which are the stricter."""
    path = PureWindowsPath(name)
    if path.anchor or name.startswith("~") or any(re.fullmatch(r"\.\.[. ]*", part) for part in path.parts):
        raise InputError(
            f"{who} {quoted(name)}, which lies outside its folder. Put every file in the folder of the city "
            "file, name it from there, and zip that folder."
        )


def _paths_in(content: object, is_path: bool = False) -> Iterator[str]:
    if isinstance(content, dict):
        for key, value in content.items():
            if key not in ("features", "values", "where"):  # their keys are the user's own words
                yield from _paths_in(value, key in _PATH_KEYS)
    elif isinstance(content, list):
        for each in content:
            yield from _paths_in(each, is_path)
    elif is_path and isinstance(content, str):
        yield content


def _city_archive(name: str, content: bytes) -> dict[str, bytes]:
    """The files of an archive by their paths. None of them, unless one is a city file."""
    with _archive(name, content) as archive:
        members = {_path_of(each): each for each in archive.infolist() if not each.is_dir()}
        members = {path: each for path, each in members.items() if not re.search(r"(^|/)(\._|~\$)", path)}
        wanted = members if any(map(is_city_file, members)) else {}
        return {path: archive.read(member) for path, member in wanted.items()}


def _path_of(member: zipfile.ZipInfo) -> str:
    name = member.filename.replace("\\", "/")
    if not member.flag_bits & 0x800:  # macOS writes UTF-8 without setting the flag for it
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return str(PurePosixPath(unicodedata.normalize("NFC", name)))


def is_city_file(name: str) -> bool:
    return name.lower().endswith((".toml", ".toml.txt"))


def _safe(name: str) -> str:
    return re.sub(r"[^\w .-]", "_", name).lstrip(". ")


def _stored(folder: Path, files: Mapping[str, bytes]) -> Path:
    own = folder / digest(*files, *files.values())
    if not all(os.path.isfile(own / name) for name in files):  # noqa: PTH113 (Path raises on a long name)
        write_files(own, files)
    return own


@contextmanager
def _archive(name: str, content: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"{name}: unpacked, it is too large for the page. Use the command line.")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{name}: cannot be unpacked ({error}). Pack it again.") from error
