"""Decide where a city should put its traffic sensors."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from sensorplace.cities import City, load_city, simulate_city
    from sensorplace.errors import InputError

__all__ = ["City", "InputError", "load_city", "simulate_city"]

gymnasium.register("sensorplace/SensorPlacement-v0", entry_point="sensorplace.envs:SensorPlacementEnv")

# Imported on first use, so that `sensorplace --help` waits for neither pandas nor torch.
_HOMES = {
    "City": "cities",
    "InputError": "errors",
    "load_city": "cities",
    "simulate_city": "cities",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sensorplace' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sensorplace.{_HOMES[name]}"), name)
