"""The page's first step: the city, what is counted, its columns, and any proxy."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import streamlit as st

from sensorplace.cities import City
from sensorplace.cities.catalogue import CATALOGUE
from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.reading.files.layers import layer_names
from sensorplace.reading.files.opening import read_pieces, read_table
from sensorplace.reading.files.osm import is_osm
from sensorplace.reading.guess.drafting import draft_city_file
from sensorplace.reading.load import load_city
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.reading.streets.tagging import TRAFFIC, road_columns
from sensorplace.storage import digest
from sensorplace.web.holding import Scope, upload, upload_city
from sensorplace.web.settings import more_settings
from sensorplace.web.widgets import AS_FOUND, column, remembered, say

OWN_FILE = "My own street file"
MODE = "mode"  # the key of its widget


@dataclass(frozen=True, repr=False)
class Loaded:
    """A city and how it was read. Its `repr` changes whenever the city does."""

    source: str | Path
    settings: dict[str, Any]
    city: City

    def __repr__(self) -> str:
        return repr((self.source, self.settings))

    @property
    def scope(self) -> Scope:
        """These streets and this traffic. Unlike `repr`, it outlasts a corrected column."""
        layer = self.settings.get("segments", {}).get("layer")
        return Scope(repr((self.source, layer)), TRAFFIC[self.city.streets.mode])


def choose_city() -> Loaded | None:
    left, right = st.columns(2)
    name = left.selectbox(
        "City", [OWN_FILE, "demo", *CATALOGUE], help="A real city is downloaded on first use."
    )
    mode = right.selectbox(
        "What is counted",
        list(TRAFFIC),
        None,
        lambda mode: TRAFFIC[mode].capitalize(),
        MODE,
        placeholder="What the city file says, or motor traffic",
    )
    source = upload_city("Street file, or a zipped folder with a city file") if name == OWN_FILE else name
    if source is None:
        st.write("Upload your streets, or pick a city. Your files stay on this computer.")
        return None
    bare = isinstance(source, Path) and source.suffix != ".toml" and not is_osm(source)
    settings = {"mode": mode, **(_columns(Path(source)) if bare else {})}
    loaded = _load("Reading the streets", source, settings)
    if bare:
        _offer_draft(Path(source), mode)
    if proxy := _proxy(loaded):
        loaded = _load("Reading the proxy", source, settings | {"proxy": proxy})
    city = loaded.city
    say([f"{city.title}: {city.described}.", *city.notes, *shipped_prior().notes(city.streets)])
    return loaded


def _load(task: str, source: str | Path, settings: dict[str, Any]) -> Loaded:
    return Loaded(
        source, settings, remembered(task, (source, settings), lambda: load_city(source, **settings))
    )


def columns_of(file: Path, label: str) -> list[str]:
    def read() -> list[str]:
        return [str(x) for x in next(read_pieces(Source(file=file), (), Log())).rows if x != "geometry"]

    columns: list[str] = remembered(f"Reading the columns: {label}", file, read)
    return columns


def _proxy(loaded: Loaded) -> dict[str, Any]:
    """The keys of [proxy]. None of them, unless the user gave a file or a column."""
    with st.expander("Do you have a transport model, app data or an old volume map?"):
        st.write(
            "Such a proxy improves the plan and the estimates. Upload it, or name a column of the streets."
        )
        file = upload("Proxy", loaded.scope)
        ours, of = list(map(str, loaded.city.attributes)), digest(loaded.scope, file)
        if file is None:
            value = column("Column of the proxy's volumes", ours, of=of)
            return {"file": None, "value": value} if value else {}
        columns = columns_of(file, "Proxy")
        with st.container(horizontal=True):
            keys = {
                "value": column("Column of the proxy's volumes", columns, blank=AS_FOUND, of=of),
                "id": column("Column of the proxy's IDs", columns, blank=AS_FOUND, of=of),
                "refers_to": column("Those IDs in the streets", ours, blank=AS_FOUND, of=of),
            }
        return {"file": file} | {key: x for key, x in keys.items() if x} | more_settings(of, "proxy")


def _offer_draft(file: Path, mode: str | None) -> None:
    st.download_button(
        "Draft a city file",
        lambda: draft_city_file([str(file)], file.parent, mode),
        "city.toml",
        help="For settings that this page has no input for. Edit it, and upload it after the street file.",
        icon=":material/download:",
        on_click="ignore",
    )


def _columns(file: Path) -> dict[str, Any]:
    """A city file's keys, for what the user corrects. Without any, the file is read as a command reads it."""
    layers = layer_names(file)
    layer = st.selectbox("Layer", layers) if len(layers) > 1 else None
    table = remembered(
        "Reading the columns", (file, layer), lambda: read_table(Source(file=file, layer=layer))
    )
    columns, usual = [str(name) for name in table.rows if name != "geometry"], road_columns(table, None)
    with st.container(border=True):
        st.write("Are these the right columns?")
        with st.container(horizontal=True):
            segments = {"layer": layer, "id": column("Segment ID", columns, table.find("segment_id"))}
            features = {
                name: column(name.replace("_", " ").capitalize(), columns, usual.get(name))
                for name in SHARED_FEATURES
            }
    with st.expander("Coordinates, if the file does not state them"), st.container(horizontal=True):
        segments |= {"x": column("x or longitude", columns), "y": column("y or latitude", columns)}
        segments["crs"] = st.text_input("Coordinate system", placeholder="such as EPSG:25833")
    named = {name: header for name, header in features.items() if header}
    keys = {"segments": {key: value for key, value in segments.items() if value}}
    return keys if named == usual else {**keys, "features": named}
