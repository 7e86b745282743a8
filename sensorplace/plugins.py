"""A user's own class or function, passed in or named as `package.module:Name`."""

import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sensorplace.errors import InputError, choices


def is_plugin(name: str) -> bool:
    return isinstance(name, Named) or re.fullmatch(r"[^\W\d][\w.]*:[^\W\d]\w*", name) is not None


def load_plugin(name: str) -> Any:
    """The module may be installed or lie in the current folder."""
    if isinstance(name, Named):
        return name.target
    module_name, _, attribute = name.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f'"{name}": the module {module_name} cannot be imported ({type(error).__name__}: {error}). '
            "Install it, or run from the folder that holds it."
        ) from error
    if not hasattr(module, attribute):
        public = (each for each in vars(module) if not each.startswith("_"))
        raise InputError(f'"{name}": {module_name} has no {attribute}. {choices(attribute, public)}')
    return getattr(module, attribute)


class Named(str):
    """The name of an object that was passed in. It carries the object, so that a lambda needs no import.

    Settings and policies hold names, which can be stored. This lets them hold a user's object too.
    """

    target: Any


def named(target: Any, text: str) -> Named:
    """`module:Name` for a function at the top of a module. Anything else is called by `text`."""
    module, name = getattr(target, "__module__", None), getattr(target, "__qualname__", "")
    importable = getattr(sys.modules.get(module or ""), name, None) is target
    found = Named(f"{module}:{name}" if importable else text)
    found.target = target
    return found


def load_callable(name: str, remedy: str) -> Callable[..., Any]:
    """A function, or an instance of a class that takes no arguments."""
    found = build_plugin(name, remedy)
    if not callable(found):
        raise InputError(f'"{name}" cannot be called. {remedy}')
    return found


def build_plugin(name: str, remedy: str) -> Any:
    """What `name` stands for. A class is built, without arguments."""
    found = load_plugin(name)
    try:
        return found() if isinstance(found, type) else found
    except TypeError as error:
        raise InputError(f'"{name}" cannot be built ({error}). {remedy}') from error
