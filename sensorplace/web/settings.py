"""Keys of a city file that the page has no input for, and the answers to what the reader asks."""

import json
from typing import Any

import streamlit as st

from sensorplace.reading.notes import Question
from sensorplace.reading.typed_keys import typed_keys
from sensorplace.web.advice import MORE_SETTINGS, settings_advised
from sensorplace.web.uploads import require_no_paths

_MOST_ANSWERS = 200
_IN_WORDS = {
    "value": "The counts are in {}",
    "time": "The times are in {}",
    "direction": "The directions are in {}",
    "add": "Add up the rows that differ in {}",
    "merge": "Take their {}",
}
_TOTALS = {True: "Each count is a sum over its days", False: "Each count is one day's"}


def more_settings(key: str, section: str) -> dict[str, Any]:
    """What the user typed, or answered, in the input of that `key`."""
    lines = st.text_area(
        MORE_SETTINGS,
        placeholder="such as day_first = true",
        help=f"One a line, as under [{section}] in a city file.",
        key=key,
    )
    return require_no_paths(_keys(lines))


def ask(question: Question, key: str) -> None:
    """Offer the answers. The one that is chosen joins the settings of that `key`, where it can be changed."""
    answers = {_in_words(*answer): answer for answer in _answers(question)}

    def answered() -> None:
        (name, value), keys = answers[st.session_state.pop(f"answer {key}")], _keys(st.session_state[key])
        keys[name] = keys.get(name, {}) | value if name == "where" else value
        st.session_state[key] = "\n".join(f"{name} = {_toml(value)}" for name, value in keys.items())

    if answers:
        st.selectbox("Your answer", answers, None, key=f"answer {key}", on_change=answered)


def _keys(lines: str) -> dict[str, Any]:
    return typed_keys(filter(str.strip, lines.splitlines()), "A line of the settings")


def _answers(question: Question) -> list[tuple[str, Any]]:
    """Its options, and the other settings that its message advises."""
    options, column = list(question.options)[:_MOST_ANSWERS], question.column
    if question.key == "where":
        options = [{column: str(option)} for option in options]
    elif question.key == "time" and column:  # the options are then that column's cells
        options = [column]
    advised = [pair for line in settings_advised(str(question)) for pair in _keys(line).items()]
    return [*((question.key, option) for option in options), *advised]


def _in_words(name: str, value: Any) -> str:
    if name == "where":
        return "Keep only the rows where " + " and ".join(f"{x} is {cell}" for x, cell in value.items())
    if name == "totals":
        return _TOTALS[bool(value)]
    return _IN_WORDS[name].format(value) if name in _IN_WORDS else f"{name} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False, default=str)
