"""The real cities that a name alone loads. Each is fetched once, checked, and kept in the cache."""

import hashlib
import logging
import os
import sys
import tempfile
import urllib.parse
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sensorplace.errors import InputError
from sensorplace.storage import cache_folder, write_files

MIRROR_SETTING = "SENSORPLACE_DATA_URL"  # another base URL, or a local folder
REPOSITORY = "XavB64/traffic-volume-data-EU-cities"
PUBLIC_URL = f"https://raw.githubusercontent.com/{REPOSITORY}/9794ce61b3778a7999fdbb122e1c4e0150245b44"
SOURCE = (
    "Harmonized Annual Averaged Traffic Data at Street Segment Level for European Cities, "
    "doi:10.5281/zenodo.15796948, CC BY 4.0"
)
STREETS_CREDIT = "Street attributes © OpenStreetMap contributors, ODbL."
TIMEOUT_SECONDS = 20


@dataclass(frozen=True)
class Entry:
    country: str
    file: str
    value: str  # the column of counts
    segments: int
    size: int  # bytes
    licence: str  # the terms of the authority that published the counts
    sha256: str

    @property
    def name(self) -> str:
        return self.file.partition("_")[0]

    @property
    def address(self) -> str:
        return f"{self.country}/{self.name}/treated/{self.file}"

    @property
    def path(self) -> Path:
        return cache_folder() / "cities" / self.file

    @property
    def cached(self) -> bool:
        return self.path.is_file() and self.matches(self.path.read_bytes())

    @property
    def credit(self) -> str:
        return f"Counts: {SOURCE}; the publisher's terms: {self.licence}. {STREETS_CREDIT}"

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


_ENTRIES = (
    Entry(
        "France",
        "Bordeaux_AAWT_2020.geojson",
        "AAWT",
        504,
        238_161,
        "Open License",
        "0e9f53ec00bca4c3f13311a2e23af51c4430bc31a80ce0a361a52fc227b6c1e6",
    ),
    Entry(
        "Czechia",
        "Brno_AADT_2023.geojson",
        "AADT",
        589,
        265_414,
        "CC BY-SA 4.0",
        "bf6612c729fea3e7bd4296be2fb1c89a2151616a2c0a6875d31090c7e05dae11",
    ),
    Entry(
        "France",
        "Lille_AAWT_2019.geojson",
        "AAWT",
        924,
        439_477,
        "Licence Ouverte 2.0",
        "7e4eefe5f36f0040fa414e7d36095d637baaa02ef6765d0b175431fe34b4b52c",
    ),
    Entry(
        "United Kingdom",
        "London_AADT_2019.geojson",
        "AADT",
        2724,
        1_261_179,
        "Open Government Licence",
        "c3bfb49ff06b481a4f151cf23e2a34ad59c8e8a992b1c7a5b7b70e9a5e0be676",
    ),
    Entry(
        "France",
        "Lyon_AAWT_2023.geojson",
        "AAWT",
        1596,
        597_571,
        "Licence Ouverte 2.0",
        "b9e35e466a42bb15629e2374777e864cd677dd9ce0238c19f7420d19e36cce99",
    ),
    Entry(
        "Spain",
        "Madrid_AADT_AAWT_2024.geojson",
        "AADT",
        4744,
        2_503_048,
        "Madrid's own",
        "37400ed42406cc93f7e59894728600ffb668bdb9bf2f16a1e932625f312df611",
    ),
    Entry(
        "France",
        "Paris_AADT_AAWT_2023.geojson",
        "AADT",
        1887,
        971_633,
        "ODbL",
        "ec1d0555f992f8a8d5164375a5c0791ba6e3186c108b0b8e863cf32294602222",
    ),
    Entry(
        "France",
        "Toulouse_AAWT_2022.geojson",
        "AAWT",
        1315,
        715_047,
        "Licence Ouverte 2.0",
        "161b1998b6156cdf864b3c2d2d70e84162ff3e823751e3407ea9815ef28119b8",
    ),
)
CATALOGUE = {entry.name.lower(): entry for entry in _ENTRIES}


def city_file_of(name: str) -> dict[str, Any]:
    """What a city file for this city would hold."""
    entry = CATALOGUE[name]
    return {
        "name": entry.name,
        "credit": entry.credit,
        "segments": {"file": fetch(entry)},
        "features": {
            "road_class": "osm_type",
            "lanes": "osm_lanes",
            "speed_limit": "osm_maxspeed",
            "oneway": "osm_oneway",
        },
        "counts": {"value": entry.value},
    }


def url_of(entry: Entry, base: str = PUBLIC_URL) -> str:
    return f"{base.rstrip('/')}/{urllib.parse.quote(entry.address)}"


def fetch(entry: Entry) -> Path:
    """The city's file in the cache, which holds it whole and checked, or not at all."""
    if entry.cached:
        return entry.path
    base = os.environ.get(MIRROR_SETTING) or PUBLIC_URL
    remote = base.lower().startswith(("http://", "https://"))
    origin = url_of(entry, base) if remote else _in_folder(entry, base)
    try:
        content = _download(origin, entry) if remote else Path(origin).read_bytes()
        cause = None if entry.matches(content) else "its SHA-256 is wrong, so it is damaged or another file"
    except (OSError, ValueError) as error:  # the errors of `requests` are OSErrors
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = (
            f"HTTP status {status}" if status else "no connection, or a broken one" if remote else "not there"
        )
    if cause:
        raise InputError(
            f"{entry.name} could not be fetched from {origin} ({cause}). Download {url_of(entry)} "
            f"by other means and save it as {entry.path}, or set {MIRROR_SETTING} to a base URL or a "
            "folder that has it."
        )
    try:
        write_files(entry.path.parent, {entry.file: content})
    except InputError as error:
        raise InputError(f"{error} SENSORPLACE_CACHE names the folder for downloads.") from error
    return entry.path


def _in_folder(entry: Entry, base: str) -> str:
    """A folder may be laid out as the repository is, by city, or flat."""
    if base.startswith("file://"):
        base = urllib.request.url2pathname(urllib.parse.urlparse(base).path)
    paths = [Path(base) / name for name in (entry.address, f"{entry.name.lower()}/{entry.file}", entry.file)]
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
