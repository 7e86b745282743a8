"""Any interpolator as text that covers every setting, and as a short name."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Mapping
from types import CodeType
from typing import Any

import numpy as np

from sensorplace.plugins import Named, named
from sensorplace.storage import digest

MAX_NAME = 80  # characters


def settings_text(value: Any, within: tuple[int, ...] = ()) -> str:
    """Like `repr`, but never cut short, and the same in every process.

    A model with a method `text()` stands for that text. An estimator lists the settings that differ from
    its defaults, so that a library's new ones change nothing. `within` holds the enclosing objects' ids.
    """
    if id(value) in within:
        return "..."
    text = functools.partial(settings_text, within=(*within, id(value)))

    def call(name: str, settings: Mapping[str, Any]) -> str:
        return f"{name}({', '.join(f'{key}={text(settings[key])}' for key in sorted(settings))})"

    kind = type(value).__name__
    if isinstance(value, np.generic):
        return repr(value.item())
    if value is None or isinstance(value, str | bytes | int | float | os.PathLike):
        return repr(value)
    if isinstance(value, list | tuple):
        return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(text, value)))
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(text, value))) + "}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{text(key)}: {text(each)}" for key, each in value.items())) + "}"
    if isinstance(value, CodeType):
        return digest(value.co_code, value.co_names, text(value.co_consts))
    if inspect.isfunction(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = (value.__code__, value.__defaults__, value.__kwdefaults__, cells)
        return f"{value.__name__}#{digest(text(parts))[:8]}"
    if inspect.ismethod(value):
        return f"{text(value.__self__)}.{value.__name__}"
    if isinstance(value, type | np.ufunc) or inspect.isbuiltin(value) or inspect.ismodule(value):
        return str(value.__name__)
    if callable(getattr(value, "text", None)):
        return f"{kind}#{digest(value.text())}"
    if hasattr(value, "get_params"):
        return call(kind, _changed_settings(value))
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
        return call(kind, getattr(value, "__dict__", {}) | fields)
    if hasattr(value, "__array__"):
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        return f"{kind}#{digest(text(array.tolist()) if array.dtype == object else array)}"
    try:
        _, *state = value.__reduce_ex__(2)
    except TypeError:  # a lock or an open file, which is no setting
        return kind
    return kind + text([list(part) if hasattr(part, "__next__") else part for part in state])


def name_of(target: Any) -> Named:
    """A user's function or object as a name: `module:Name` if it has one, or else its settings."""
    return named(target, short_name(settings_text(target)))


def short_name(text: str) -> str:
    """`text`, or its start and a hash of the whole."""
    return text if len(text) <= MAX_NAME else f"{text[: MAX_NAME - 13]}... #{digest(text)[:8]}"


def _changed_settings(estimator: Any) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    for kind in reversed(type(estimator).__mro__):  # XGBoost's estimators pass **kwargs to their bases
        parameters = inspect.signature(kind.__init__).parameters  # type: ignore[misc]
        defaults |= {name: each.default for name, each in parameters.items()}
    return {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if settings_text(value) != settings_text(defaults.get(name))
    }
