"""The files that the page holds. A new upload replaces the last, and stays with its streets and traffic.

Streamlit's uploader only takes them in: it is emptied at once, since a program cannot edit its list.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import streamlit as st

from sensorplace.web.uploads import SIDECARS, is_city_file, store_city, store_upload
from sensorplace.web.widgets import remembered, upload_folder

Files = dict[str, bytes]


@dataclass(frozen=True)
class Scope:
    """What an upload or a verdict is about. With no `traffic`, it holds for all."""

    streets: str = ""  # differs for two files of one name
    traffic: str = ""

    def other_than(self, now: "Scope") -> str:
        return self.traffic if self.streets == now.streets else "other streets"


@dataclass
class _Held:
    files: dict[Scope, Files] = field(default_factory=dict)  # the latest last
    replaced: dict[Scope, Files] = field(default_factory=dict)
    turn: int = 0  # changes whenever the files do

    def put(self, scope: Scope, files: Files, replaced: Files | None = None) -> None:
        self.files.pop(scope, None)
        self.files |= {scope: files} if files else {}
        self.replaced[scope], self.turn = replaced or {}, self.turn + 1

    def take(self, scope: Scope, key: str) -> None:
        new, old = (
            _together([(x.name, x.getvalue()) for x in st.session_state[key]]),
            self.files.get(scope, {}),
        )
        if _completes(new, old):
            self.put(scope, old | new)
        elif new:
            self.put(scope, new, {name: each for name, each in old.items() if each not in new.values()})


def upload(label: str, scope: Scope) -> Path | None:
    """One file, or a Shapefile's parts."""
    path: Path | None = _stored(label, scope, store_upload)
    return path


def upload_city(label: str) -> Path | None:
    """As `upload`, or a city file with the files that it names."""
    path: Path | None = _stored(label, Scope(), store_city)
    return path


def upload_tables(label: str, scope: Scope) -> list[Path]:
    """As `upload`, or several tables that are read as one."""

    def store(folder: Path, files: Files) -> list[Path]:
        if any(map(_is_shapefile_part, files)):
            return [store_upload(folder, files)]
        return [store_upload(folder, {name: content}) for name, content in files.items()]

    return _stored(label, scope, store, several=True) or []


def move(label: str, scope: Scope, to: Scope) -> None:
    held: _Held = st.session_state["held"][label]
    held.put(to, held.files.pop(scope))


def _stored(label: str, scope: Scope, store: Callable[[Path, Files], Any], several: bool = False) -> Any:
    held: _Held = st.session_state.setdefault("held", {}).setdefault(label, _Held())
    key, files, replaced = f"{label} {held.turn}", held.files.get(scope, {}), held.replaced.get(scope)
    st.file_uploader(label, accept_multiple_files=True, key=key, on_change=held.take, args=(scope, key))
    with st.container(horizontal=True, vertical_alignment="center"):
        if files:
            st.text(
                f"In use: {', '.join(files)}" + (f", in place of {', '.join(replaced)}" if replaced else "")
            )
            if replaced and several:
                both = _together([*replaced.items(), *files.items()])
                st.button("Use both", f"both {label}", on_click=held.put, args=(scope, both))
            st.button("Remove", f"remove {label}", on_click=held.put, args=(scope, {}))
        elif held.files:
            other, aside = list(held.files.items())[-1]
            st.text(f"Not in use: {', '.join(aside)}, which you gave for {other.other_than(scope)}.")
            st.button("Use it here too", f"too {label}", on_click=held.put, args=(scope, aside))
    if not files:
        return None
    return remembered(f"Storing: {label}", (scope, held.turn), lambda: store(upload_folder(), files))


def _together(files: list[tuple[str, bytes]]) -> Files:
    """Two files of one name both stay, the second as "2-name". A copy does not."""
    found: Files = {}
    for name, content in dict.fromkeys(files):
        names = (name, *(f"{number}-{name}" for number in range(2, len(files) + 2)))
        found[next(each for each in names if each not in found)] = content
    return found


def _completes(new: Mapping[str, bytes], old: Mapping[str, bytes]) -> bool:
    """Whether `new` brings missing parts of the Shapefile in `old`, a city file, or a file that one names."""
    both = {**old, **new}
    if all(map(_is_shapefile_part, both)):
        return len({Path(name).stem for name in both}) == 1 and not set(new) & set(old)
    city_files = [name for name in both if is_city_file(name)]
    if len(city_files) != 1:
        return False
    text = both[city_files[0]]
    return city_files[0] in new or b"*" in text or all(Path(name).stem.encode() in text for name in new)


def _is_shapefile_part(name: str) -> bool:
    return name.lower().endswith((".shp", *SIDECARS))
