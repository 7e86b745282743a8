"""The page's fourth step: the counts, earlier counts, and how they reach the streets."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import streamlit as st

from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.reading.load import load_counted
from sensorplace.reading.notes import Question
from sensorplace.reading.streets.tagging import TRAFFIC
from sensorplace.storage import csv_text, digest
from sensorplace.web.holding import move, upload, upload_tables
from sensorplace.web.settings import ask, more_settings
from sensorplace.web.streets import MODE, Loaded, columns_of
from sensorplace.web.widgets import AS_FOUND, column, remembered, say, show_error

COUNTS, EARLIER = "Counts", "Earlier counts"


@dataclass(frozen=True)
class Counted:
    """Counts on a city: those of `files`, read with the `keys` of [counts], or else the city's own."""

    loaded: Loaded
    label: str
    files: list[Path]
    keys: dict[str, Any]
    settings_key: str = ""  # of the input for further keys

    def city(self) -> City:
        if not self.files:
            return self.loaded.city
        files = self.files if len(self.files) > 1 else self.files[0]
        city: City = remembered(
            f"Reading the {self.label.lower()}",
            self,
            lambda: load_counted(self.loaded.city, files, **self.keys),
        )
        return city


def choose_counts(loaded: Loaded, label: str) -> Counted | None:
    """Reads no more than the columns, so that the other steps need not wait."""
    own = label == COUNTS and loaded.city.counted.any()
    st.write(
        "Counts of earlier years, with their dates. Steps 2, 3 and 5 use them. A plan may repeat them."
        if label == EARLIER
        else "Upload a table with each site's ID or coordinates, its count and, if you have it, the time."
        + " Until then, the city's own counts are used." * bool(own)
    )
    if not (files := upload_tables(label, loaded.scope)):
        return Counted(loaded, label, [], {}) if own else None
    columns = columns_of(files[0], label)
    key = digest(label, columns, loaded.scope)  # the inputs are forgotten for a file with other columns
    return Counted(loaded, label, files, _keys(label, columns, loaded, key), key)


def show_counts(counted: Counted) -> bool:
    """What was read, or else what the reader asks. Returns whether the counts could be read."""
    try:
        city = counted.city()
    except Question as question:
        show_error(question)
        _ask_mode(counted, question) if question.key == "mode" else ask(question, counted.settings_key)
        return False
    if not city.counted.any():
        say(city.notes)
        raise InputError("None of the counts lies on these streets. Check the two files.")
    say([f"{counted.label}: {city.described}.", *city.notes])
    if city.matches is not None:
        st.download_button(
            "matches.csv",
            csv_text(city.matches),
            "matches.csv",
            key=f"matches of {counted.label}",
            help="Each site's segment, those in doubt first. Correct it, and upload it above.",
            icon=":material/download:",
            on_click="ignore",
        )
    return True


def _ask_mode(counted: Counted, question: Question) -> None:
    def change(mode: str) -> None:
        st.session_state[MODE] = mode
        move(counted.label, counted.loaded.scope, replace(counted.loaded.scope, traffic=TRAFFIC[mode]))

    for mode in map(str, question.options):
        st.button(f"Switch to {TRAFFIC[mode]}", f"{counted.label} {mode}", on_click=change, args=(mode,))


def _keys(label: str, columns: list[str], loaded: Loaded, of: str) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    with st.container(border=True), st.container(horizontal=True):
        for key, words in (
            ("value", "Column of counts"),
            ("time", "Column of times"),
            ("id", "Column of IDs"),
        ):
            keys[key] = column(words, columns, blank=AS_FOUND, of=of)
        ours = list(map(str, loaded.city.attributes))
        keys["refers_to"] = column("The same IDs in the streets", ours, blank=AS_FOUND, of=of)
    with st.expander("Dates, repeats, corrected sites and more settings"):
        with st.container(horizontal=True):
            order = {True: "Day, then month", False: "Month, then day"}
            keys["day_first"] = st.selectbox(
                "Dates", list(order), None, order.__getitem__, f"dates {of}", placeholder=AS_FOUND
            )
            keys["merge"] = column(
                "Of several counts for one segment and time, take the",
                ["sum", "mean", "max", "first", "last"],
                blank=AS_FOUND,
                of=of,
            )
        whose = " of the earlier counts" * (label == EARLIER)
        keys["matches"] = upload(f"Corrected matches.csv{whose}", loaded.scope)
        return {key: value for key, value in keys.items() if value is not None} | more_settings(of, "counts")
