"""The options of every environment's `reset`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensorplace.errors import InputError, choices

OPTIONS = ("city", "split")


def checked_options(options: Any, cities: Sequence[str], known: Sequence[str] = OPTIONS) -> dict[str, Any]:
    """Those that are not None. A city is given by its name, or by its place in `cities`."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"The options of reset are {options!r}. Give a dictionary, such as {{'split': 1}}.")
    for key in options or ():
        if key not in known:
            raise InputError(f'reset has no option "{key}". {choices(str(key), known)}')
    given = {key: value for key, value in (options or {}).items() if value is not None}
    city, split = given.get("city"), given.get("split", 0)
    if isinstance(city, int | np.integer) and 0 <= city < len(cities):
        given["city"] = city = cities[int(city)]
    if city is not None and city not in cities:
        raise InputError(f'The environment has no city named "{city}". {choices(str(city), cities)}')
    if cities.count(city) > 1:
        raise InputError(f'Several of the cities are named "{city}". Give each a name of its own.')
    if not isinstance(split, int | np.integer) or split < 0:
        raise InputError(f"The option split is {split!r}. Give a whole number, at least 0.")
    return given
