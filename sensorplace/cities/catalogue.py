"""The real cities that a name alone loads. Each is fetched once, checked, and kept in the cache."""

import hashlib
import logging
import os
import sys
import tempfile
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

from sensorplace.cities.published import ANNUAL_CITIES, NETWORKS, TEST_CITIES, Entry
from sensorplace.errors import InputError
from sensorplace.storage import cache_folder, write_files

MIRROR_SETTING = "SENSORPLACE_DATA_URL"  # another base URL, or a local folder
TIMEOUT_SECONDS = 20
_FOLDERS = ("", "as-published/")  # of a mirror, which may hold a folder for each city

CATALOGUE = {entry.name.lower(): entry for entry in (*ANNUAL_CITIES, *NETWORKS, *TEST_CITIES)}


def city_file_of(name: str) -> dict[str, Any]:
    """What a city file for this city would hold."""
    entry = CATALOGUE[name]
    paths = [fetch(each) for each in entry.downloads]
    return {"name": entry.name, "credit": entry.credit} | entry.settings(paths[0])


def url_of(entry: Entry, base: str | None = None) -> str:
    return f"{(base or _public_base(entry)).rstrip('/')}/{urllib.parse.quote(entry.address)}"


def _public_base(entry: Entry) -> str:
    return f"https://raw.githubusercontent.com/{entry.repository}/{entry.commit}"


def path_of(entry: Entry) -> Path:
    return cache_folder() / "cities" / entry.file


def is_cached(entry: Entry) -> bool:
    return path_of(entry).is_file() and _matches(entry, path_of(entry).read_bytes())


def _matches(entry: Entry, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == entry.sha256


def fetch(entry: Entry) -> Path:
    """The entry's file in the cache, which holds it whole and checked, or not at all."""
    if is_cached(entry):
        return path_of(entry)
    base = os.environ.get(MIRROR_SETTING) or _public_base(entry)
    remote = base.lower().startswith(("http://", "https://"))
    origin = url_of(entry, base) if remote else _in_folder(entry, base)
    try:
        content = _download(origin, entry) if remote else Path(origin).read_bytes()
        cause = None if _matches(entry, content) else "its SHA-256 is wrong, so it is damaged or another file"
    except (OSError, ValueError) as error:  # the errors of `requests` are OSErrors
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = (
            f"HTTP status {status}" if status else "no connection, or a broken one" if remote else "not there"
        )
    if cause:
        raise InputError(
            f"{entry.name} could not be fetched from {origin} ({cause}). Download {url_of(entry)} "
            f"by other means and save it as {path_of(entry)}, or set {MIRROR_SETTING} to a base URL or a "
            "folder that has it."
        )
    try:
        write_files(path_of(entry).parent, {entry.file: content})
    except InputError as error:
        raise InputError(f"{error} SENSORPLACE_CACHE names the folder for downloads.") from error
    return path_of(entry)


def _in_folder(entry: Entry, base: str) -> str:
    """A folder may be laid out as the repository is, by city, or flat."""
    if base.startswith("file://"):
        base = urllib.request.url2pathname(urllib.parse.urlparse(base).path)
    city = entry.name.lower()
    by_city = [f"{each}{name}/{entry.file}" for name in (city, city.partition("-")[0]) for each in _FOLDERS]
    paths = [Path(base) / name for name in (entry.address, *by_city, entry.file)]
    return str(next((path for path in paths if path.is_file()), paths[-1]))


def _download(url: str, entry: Entry) -> bytes:
    import pooch

    print(f"Fetching {entry.name} ({entry.size / 1e6:.1f} MB) from {url}", file=sys.stderr)
    logger, downloader = pooch.get_logger(), pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as folder:
            return Path(pooch.retrieve(url, None, entry.file, folder, downloader=downloader)).read_bytes()
    finally:
        logger.setLevel(level)
