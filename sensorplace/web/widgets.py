"""What the parts of the page share. Text from a user's file never goes where Streamlit reads Markdown."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import streamlit as st

from sensorplace.errors import InputError
from sensorplace.web.server import FOLDER_SETTING
from sensorplace.web.uploads import SUFFIXES, store_upload, without_folders


def upload(label: str) -> Path | None:
    files = st.file_uploader(label, list(SUFFIXES), accept_multiple_files=True)
    return store_upload(_folder(), {file.name: file.getvalue() for file in files}) if files else None


def column(label: str, columns: Sequence[str], usual: str | None = None) -> str | None:
    index = columns.index(usual) if usual in columns else None
    return st.selectbox(label, columns, index, placeholder="None")


def say(lines: Sequence[str]) -> None:
    if lines:
        st.text(without_folders("\n".join(lines), _folder()))


@contextmanager
def errors_shown() -> Iterator[None]:
    """Show the message that the command line would, and skip the rest of the block."""
    try:
        yield
    except InputError as error:
        with st.container(border=True):
            st.error("That did not work.")
            say([f"Error: {error}"])


def remembered(task: str, inputs: object, work: Callable[[], Any]) -> Any:
    """The result of `work`, done again only when `inputs` change."""
    if st.session_state.get(task, (None,))[0] != repr(inputs):
        with st.spinner(f"{task}…", show_time=True):
            st.session_state[task] = (repr(inputs), work())
    return st.session_state[task][1]


def written(write: Callable[[Path], None], stem: str, suffixes: Sequence[str]) -> dict[str, bytes]:
    """The files that a command would write for each of these endings, by name."""
    with tempfile.TemporaryDirectory() as folder:
        for suffix in suffixes:
            write(Path(folder, stem + suffix))
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def show_files(files: dict[str, bytes]) -> None:
    """A button for each file, and the one that is a page."""
    with st.container(horizontal=True):
        for name, content in files.items():
            st.download_button(f"Download {name}", content, name, on_click="ignore")
    st.iframe(next(content for name, content in files.items() if name.endswith(".html")).decode(), height=900)


def _folder() -> Path:
    return Path(os.environ[FOLDER_SETTING])
