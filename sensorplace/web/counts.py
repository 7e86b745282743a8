"""The page's fourth step: the counts, and how they reach the streets."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import streamlit as st

from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.load import load_counted
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.reading.typed_keys import typed_keys
from sensorplace.storage import csv_text, digest
from sensorplace.web.advice import MORE_SETTINGS
from sensorplace.web.holding import upload, upload_tables
from sensorplace.web.streets import Loaded
from sensorplace.web.uploads import require_no_paths
from sensorplace.web.widgets import AS_FOUND, column, remembered, say
from sensorplace.words import plural


@dataclass(frozen=True)
class Counted:
    """Counts on a city: those of `files`, read with the `keys` of [counts], or else the city's own."""

    loaded: Loaded
    files: list[Path]
    keys: dict[str, Any]

    def city(self, dated: bool = False) -> City:
        def load() -> City:
            if not self.files:
                return load_counted(self.loaded.source, None, self.loaded.settings["mode"], dated)
            files = self.files if len(self.files) > 1 else self.files[0]
            return load_counted(self.loaded.city, files, None, dated, **self.keys)

        city: City = remembered(f"Reading the counts{' and their dates' * dated}", self, load)
        return city


def choose_counts(loaded: Loaded) -> Counted | None:
    """Reads no more than the columns, so that the other steps need not wait."""
    own = loaded.city.counted.any()
    st.write(
        "Upload a table with each site's ID or coordinates, its count and, if you have it, the time."
        + " Until then, the city's own counts are used." * bool(own)
    )
    if files := upload_tables("Counts", loaded.scope):
        return Counted(loaded, files, _keys(files[0], loaded))
    return Counted(loaded, [], {}) if own else None


def show_counts(counted: Counted) -> None:
    city = counted.city()
    if not city.counted.any():
        say(city.notes)
        raise InputError("None of the counts lies on these streets. Check the two files.")
    sensors, unit = plural(city.counted.sum(), "segment"), f", {city.unit}" if city.unit else ""
    say([f"{plural(city.observations, 'count')} on {sensors}{unit}.", *city.notes])
    if city.matches is not None:
        st.download_button(
            "matches.csv",
            csv_text(city.matches),
            "matches.csv",
            help="Each site's segment, those in doubt first. Correct it, and upload it above.",
            icon=":material/download:",
            on_click="ignore",
        )


def _keys(file: Path, loaded: Loaded) -> dict[str, Any]:
    def read() -> list[str]:
        return [str(x) for x in next(read_pieces(Source(file=file), (), Log())).rows if x != "geometry"]

    columns = remembered("Reading the columns of the counts", file, read)
    keys: dict[str, Any] = {}
    with st.container(border=True), st.container(horizontal=True):
        for key, label in (
            ("value", "Column of counts"),
            ("time", "Column of times"),
            ("id", "Column of IDs"),
        ):
            keys[key] = column(label, columns, blank=AS_FOUND)
        keys["refers_to"] = column(
            "The same IDs in the streets", list(map(str, loaded.city.attributes)), blank=AS_FOUND
        )
    with st.expander("Dates, repeats, corrected sites and more settings"):
        with st.container(horizontal=True):
            order = {True: "Day, then month", False: "Month, then day"}
            keys["day_first"] = st.selectbox(
                "Dates", list(order), None, order.__getitem__, placeholder=AS_FOUND
            )
            keys["merge"] = st.selectbox(
                "Of several counts for one segment and time, take the",
                ["sum", "mean", "max", "first", "last"],
                None,
                placeholder=AS_FOUND,
            )
        keys["matches"] = upload("Corrected matches.csv", loaded.scope)
        keys = {key: value for key, value in keys.items() if value is not None}
        return keys | more_settings("counts", columns)


def more_settings(section: str, columns: list[str]) -> dict[str, Any]:
    """Any other keys of a city file's `section`. They are forgotten for a file with other `columns`."""
    lines = st.text_area(
        MORE_SETTINGS,
        placeholder="such as day_first = true",
        help=f"One a line, as under [{section}] in a city file.",
        key=digest(MORE_SETTINGS, section, columns),
    )
    return require_no_paths(typed_keys(filter(str.strip, lines.splitlines()), "A line of the settings"))
