"""What the parts of the page share. Text from a user's file never goes where Streamlit reads Markdown."""

import html
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st
from markupsafe import escape

from sensorplace.errors import InputError
from sensorplace.storage import digest
from sensorplace.web.advice import for_the_page
from sensorplace.web.server import FOLDER_SETTING
from sensorplace.web.uploads import without_folders

AS_FOUND = "As found"  # for a column that the user need not name
_SAID = "said"  # the key of the lines that this run has shown
_PARAGRAPH = re.compile(r"(?:(?<=<p>)|(?<=<p><b>))[^<]+(?=</[pb]>)")  # its text, in a report
# Streamlit leaves the last run's elements in place until a new run reaches them.
_NO_STALE_DOWNLOADS = "<style>[data-stale=true] .stDownloadButton { visibility: hidden; }</style>"


def start_run() -> None:
    st.session_state[_SAID] = set()
    st.html(_NO_STALE_DOWNLOADS)


def lasting(key: str) -> dict[str, Any]:
    """Arguments with which an input keeps its value while it is not shown, as between two street files."""
    return {"key": key, "persist_state": "session"}


def column(
    label: str, columns: Sequence[str], usual: str | None = None, blank: str = "None", of: object = ""
) -> str | None:
    """A choice among `columns`. It is forgotten when they change, or the file `of` which they are."""
    index = columns.index(usual) if usual in columns else None
    return st.selectbox(label, columns, index, placeholder=blank, key=digest(label, columns, usual, of))


def say(lines: Sequence[str]) -> None:
    """Show the lines that the page does not have yet."""
    said = st.session_state[_SAID]
    if new := [
        x for x in dict.fromkeys(without_folders(line, upload_folder()) for line in lines) if x not in said
    ]:
        said.update(new)
        _text("\n".join(new))


@contextmanager
def errors_shown() -> Iterator[None]:
    """Show the message that the command line would, and skip the rest of the block."""
    try:
        yield
    except InputError as error:
        show_error(error)


def show_error(error: InputError) -> None:
    with st.container(border=True):
        st.error("That did not work.")
        _text(without_folders(f"Error: {error}", upload_folder()))


def remembered(task: str, inputs: object, work: Callable[[], Any]) -> Any:
    """The result of `work`, done again only when `inputs` change."""
    # A click ends a run at its next call of Streamlit. A plain dict keeps the work that was done by then.
    results = st.session_state.setdefault("results", {})
    if results.get(task, (None,))[0] != repr(inputs):
        with st.spinner(f"{task}…", show_time=True):
            results[task] = (repr(inputs), work())
    return results[task][1]


def show_report(
    result: Any,
    inputs: object,
    page_of: Callable[[Any], str],
    write: Callable[[Any, Path], None],
    stem: str,
    suffixes: Sequence[str],
    more: Mapping[str, str | Callable[[], str]] = {},
) -> None:
    """A result's page, and a button for each file that its command writes. A file is made when asked for."""

    def content(name: str) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            write(result, Path(folder, name))
            return Path(folder, name).read_bytes()

    page = remembered(
        f"Drawing the {stem}", inputs, lambda: without_folders(page_of(result), upload_folder())
    )
    files: dict[str, Any] = {stem + suffix: partial(content, stem + suffix) for suffix in suffixes}
    files |= {**more, f"{stem}.html": lambda: page}
    with st.container(horizontal=True):
        for name, data in files.items():
            st.download_button(name, data, name, icon=":material/download:", on_click="ignore")
    show_frame(page)


def show_frame(page: str) -> None:
    """A report, without the notes that stand on the page already."""
    for note in st.session_state[_SAID]:
        for paragraph in ("<p>{}</p>", "<p><b>{}</b></p>"):
            page = page.replace(paragraph.format(escape(note)), "")
    st.iframe(_PARAGRAPH.sub(_advised, page), height="content")


def _advised(paragraph: re.Match[str]) -> str:
    return str(escape(for_the_page(html.unescape(paragraph[0]))))


def _text(text: str) -> None:
    st.text(for_the_page(text))


def upload_folder() -> Path:
    return Path(os.environ[FOLDER_SETTING])
