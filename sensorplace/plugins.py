"""A user's own class, named as `package.module:Name`."""

import importlib
import re
import sys
from pathlib import Path
from typing import Any

from sensorplace.errors import InputError, choices


def is_plugin(name: str) -> bool:
    return re.fullmatch(r"[^\W\d][\w.]*:[^\W\d]\w*", name) is not None


def load_plugin(name: str) -> Any:
    """The module may be installed or lie in the current folder."""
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
