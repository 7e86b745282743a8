"""Keys of a city file as a user types them, on the command line or on the page."""

import tomllib
from collections.abc import Iterable
from typing import Any

from sensorplace.errors import InputError


def typed_keys(texts: Iterable[str] | None, option: str) -> dict[str, Any]:
    """From texts such as "day_first=true". `option` is where the user typed them."""
    keys = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'{option} is "{text}". Give a key and its value, such as day_first=true.')
        keys[key] = _typed(value)
    return keys


def _typed(text: str) -> object:
    """A value as a city file would hold it. Text needs no quotation marks, which a shell takes off."""
    if text.startswith("{") and text.endswith("}") and '"' not in text and "[" not in text:
        pairs = (pair.partition("=") for pair in text[1:-1].split(","))
        return {key.strip(): value.strip() for key, _, value in pairs}
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
